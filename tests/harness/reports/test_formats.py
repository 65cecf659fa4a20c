"""Names stay text, and numbers stay true, in every format."""

import csv
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bendersbench.harness.reports.formatting import count, number, slugs, wrap
from bendersbench.harness.reports.report import Report

AWKWARD = ["=1+1", r"_a%b&c#d$e$\f", "<script>x</script>", "Moré Ångström łß", "[x] *{y}~^|--", "λ 中"]

pytestmark = pytest.mark.filterwarnings("error:Glyph")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_latex(folder, name="report"):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    log = (folder / f"{name}.log").read_text("latin-1")
    assert not re.findall(r"Overfull.*|Float too large.*|Missing character.*", log)
    return log


@pytest.fixture(scope="module")
def awkward(study, tmp_path_factory):
    place = tmp_path_factory.mktemp("awkward")
    results = study(place / "results", AWKWARD, [r"=f_%&#$\<é>"], [12, 16], 3)
    return Report(results).write(place / "report").parent


@pytest.mark.parametrize(
    ("value", "qualifier", "text"),
    [
        (0.012345, "", "0.0123"),
        (999.6, "", "1,000"),
        (9.996, "at least", "9.99"),
        (0.2501, "at most", "0.251"),
        (4.999999999999999, "at least", "5.00"),
        (1.5e-7, "", "1.50×10⁻⁷"),
        (float("nan"), "", "–"),
    ],
)
def test_numbers(value, qualifier, text):
    assert number(value, qualifier) == text


def test_a_count_is_exact_or_plainly_not():
    assert [count(456_789), count(1_456_789)] == ["456,789", "1.5×10⁶"]


@given(st.text("ab ,/[(\n"), st.integers(1, 20))
def test_wrapping_loses_nothing(text, width):
    lines = wrap(text, width)
    assert max(map(len, lines)) <= width
    assert "".join("".join(lines).split()) == "".join(text.split())


@given(st.sets(st.text("aA2-_é中", max_size=3)))
def test_slugs_are_distinct_and_plain(names):
    made = slugs(sorted(names))
    assert len(set(made.values())) == len(names)
    assert all(re.fullmatch("[a-z0-9-]+", slug) for slug in made.values())


def test_a_spreadsheet_sees_text(awkward):
    assert (awkward / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (awkward / "summary.csv").open(encoding="utf-8-sig") as file:
        assert {row["method"] for row in csv.DictReader(file)} == {"'=1+1", *AWKWARD[1:]}


def test_markdown_keeps_its_columns(awkward):
    rows = [line for line in (awkward / "summary.md").read_text("utf-8").splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", row)) for row in rows} == {9}
    assert any(r"\<script\>" in row for row in rows)


def test_the_page_shows_names_as_text_and_needs_no_other_file(awkward):
    texts, tags, links = set(), [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            links.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, text):
            texts.add(text)

    Reader().feed((awkward / "index.html").read_text("utf-8"))
    assert texts >= set(AWKWARD)
    assert tags.count("script") == 1
    assert tags.count("img") == len(list(awkward.glob("figures/*.svg")))
    assert all(link.startswith(("#", "data:")) for link in links)


@needs_latex
def test_awkward_names_compile_in_two_columns_with_only_the_packages_promised(awkward):
    compile_latex(awkward)
    tables = "".join(rf"\input{{{path.stem}}}\clearpage" for path in awkward.glob("*.md"))
    (awkward / "paper.tex").write_text(
        r"\documentclass[twocolumn,12pt]{article}\usepackage{booktabs,graphicx}\input{macros}\begin{document}"
        rf"\BenchBaseline\typeout{{<\BenchSolved{{1-1}} of \BenchInstances>}}{tables}\end{{document}}"
    )
    assert "<6 of 6>" in compile_latex(awkward, "paper")


@needs_latex
def test_ten_methods_on_a_hundred_instances_stay_on_the_page(study, tmp_path):
    methods = ["bd", *(f"bd-e-implicit cuts=multi reuse_duals=false depth={depth}" for depth in range(9))]
    results = study(tmp_path / "results", methods, ["facility-location"], range(12, 32, 2), 10)
    folder = Report(results).write(tmp_path / "report").parent
    compile_latex(folder)
    assert (folder / "instances.tex").read_text().count("facilities=30 seed=9 &") == 4  # three methods to a part
