"""The report as one HTML page that needs no other file and no network."""

import base64
import functools
import math
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import markupsafe

from bendersbench.harness.campaigns.records import with_permutation
from bendersbench.harness.reports import drawing, measures
from bendersbench.harness.reports.formatting import NOTHING, number, plural
from bendersbench.harness.reports.mathematics import FORMULA, rendered
from bendersbench.harness.reports.race import Race
from bendersbench.harness.reports.table import Cell, Column, Section, Table

MOST_FAILURES = 500


def to_html(race: Race, pictures: Mapping[str, bytes], **content: Any) -> str:
    """`pictures` holds each figure as SVG. `content` is the findings, warnings, tables, charts and what is left out."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: _with_formulas(value) if isinstance(value, str) and FORMULA.search(value) else value,
    )
    environment.filters["spans"] = lambda columns: [(g, len(list(c))) for g, c in groupby(columns, lambda c: c.group)]
    environment.filters["order"] = lambda cell: (
        "" if cell.order is None or math.isnan(cell.order) else f"{cell.order:.6g}"
    )
    made, skipped = race.run_counts()
    sizes = (len(race.methods), "method"), (len(race.instances), "instance"), (made, "run")
    return environment.get_template("index.html.jinja").render(
        title=", ".join(race.results.campaigns),
        scope=", ".join(plural(*size) for size in sizes) + _and_skipped(skipped),
        pictures={name: base64.b64encode(svg).decode() for name, svg in pictures.items()},
        failures=_failures(race),
        machines=[{k: v for k, v in one.items() if v and k != "id"} for one in race.results.provenance],
        campaigns={name: text for name, text in race.results.campaigns.items() if text},
        conditions=_conditions(race),
        shift=f"{race.shift:g}",
        baseline=race.baseline,
        **content,
    )


def _with_formulas(text: str) -> markupsafe.Markup:
    return markupsafe.Markup(rendered(text, markupsafe.escape, _formula))


@functools.cache
def _formula(formula: str) -> str:
    typed = markupsafe.escape(f"${formula}$")
    try:
        svg, height, depth = drawing.formula_picture(formula)
    except ValueError:  # a caption may use any of LaTeX
        return typed
    style = f"height:{1.1 * height:.2f}em;vertical-align:{-1.1 * depth:.2f}em"  # STIX is small beside the page's font
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img class="formula" style="{style}" alt="{typed}" src="{source}">'


def _failures(race: Race) -> Table:
    data = measures.failures(race)
    rows = [
        [
            Cell(with_permutation(run.instance, getattr(run, "permutation", 0))),
            *(Cell(text) for text in (run.method, run.status.replace("_", " "))),
            Cell(str(run.repeat), run.repeat),
            Cell(number(run.time_total), run.time_total),
            Cell(NOTHING if math.isnan(run.gap) else f"{number(100 * run.gap)}%", run.gap),
            Cell(run.cause),
        ]
        for run in data.head(MOST_FAILURES).itertuples()
    ]
    columns = [Column(head, numeric=False) for head in ("Instance", "Method", "Status")]
    columns += [*map(Column, ("Repeat", "Time (s)", "Gap")), Column("Cause", numeric=False)]
    notes = [f"These are the first {MOST_FAILURES}; failures.csv has them all."] if len(data) > MOST_FAILURES else []
    _, skipped = race.run_counts()
    caption = f"{plural(len(data) - skipped, 'unsolved run')}{_and_skipped(skipped)}."
    return Table(caption, notes, data, columns, [Section("", rows)])


def _and_skipped(skipped: int) -> str:
    return f" and {skipped:,} skipped" if skipped else ""


def _conditions(race: Race) -> dict[str, str]:
    started = sorted(filter(None, race.runs["started"]))
    load = race.runs["load"].dropna()
    conditions = {"first run": started[0], "last run": started[-1]} if started else {}
    return conditions | ({"load average": f"{load.min():.2f} to {load.max():.2f}"} if len(load) else {})
