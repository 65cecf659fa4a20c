import bz2
import gzip
import lzma
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bendersbench.errors import InputError
from bendersbench.instances.formats import export
from bendersbench.instances.formats.export import write_problem
from bendersbench.instances.formats.recognise import read_problem, source_files
from bendersbench.instances.problem import Problem, Scenario
from tests.instances.formats.optima import assert_same_model, optimum, optimum_of_file

ENDINGS = [".mps", ".lp", ".smps"]
ODD_NAMES = [
    "x[1]",
    "x(1)",
    "a b",
    "a_b",
    "",
    "1st",
    "e5",
    "inf",
    "End",
    "st",
    "RHS",
    "objective",
    "é",
    "*",
    "SC",
    "free",
]


def random_problem(seed):
    """Feasible at a planted point, with every kind of row and bound, and scenarios that may differ in shape."""
    generator = np.random.default_rng(seed)
    binaries, count = generator.integers(0, 4), generator.integers(0, 4)
    binaries = binaries or int(count == 0)
    x = generator.integers(0, 2, binaries)

    def matrix(rows, columns):
        return generator.integers(-2, 3, (rows, columns)) / 3

    def around(centre, slacks):
        return centre - generator.choice(slacks, len(centre)), centre + generator.choice(slacks, len(centre))

    def names(size):
        return list(generator.choice(ODD_NAMES, size))

    shape, scenarios = generator.integers(1, 4, 2), []
    for probability in generator.dirichlet(np.ones(count)) if count else ():
        rows, columns = generator.integers(0, 4, 2) if seed % 2 else shape
        y, link, block = generator.normal(size=columns), matrix(rows, binaries), matrix(rows, columns)
        row_lower, row_upper = around(link @ x + block @ y, [0, 0, 1.1, math.inf])
        lower, upper = around(y, [0, 0.7, 2, 3, 4, math.inf])
        scenarios.append(
            Scenario(
                cost=generator.normal(size=columns),
                link=link,
                matrix=block,
                row_lower=row_lower,
                row_upper=row_upper,
                lower=lower,
                upper=upper,
                probability=probability,
                names=names(columns),
                row_names=names(rows),
            )
        )
    master = matrix(generator.integers(0, 3), binaries)
    row_lower, row_upper = around(master @ x, [0, 1, math.inf])
    return Problem(
        cost=generator.normal(size=binaries),
        scenarios=scenarios,
        matrix=master,
        row_lower=row_lower,
        row_upper=row_upper,
        constant=generator.normal(),
        maximise=bool(generator.integers(2)),
        names=list(generator.choice(ODD_NAMES, binaries, replace=False)),
        name="odd (MAX) name",
    )


@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=50)
@given(seed=st.integers(0, 10**6))
def test_reading_back_gives_the_same_optimum(tmp_path, ending, seed):
    problem, path = random_problem(seed), tmp_path / f"model{ending}"
    assume(len(problem.extensive_form().cost))
    write_problem(problem, path)
    value = pytest.approx(optimum(problem))
    assert optimum(read_problem(path, {})) == value
    if ending != ".smps":
        assert optimum_of_file(path) == value


def mixed_problem(seed):
    """Feasible at a planted point, with every kind of variable in both stages, and kinds that vary by scenario."""
    generator = np.random.default_rng(seed)

    def variables(size):
        point = generator.integers(-2, 3, size)
        lower, upper = (point + sign * generator.choice([0, 1, 1.5, 3, math.inf], size) for sign in (-1, 1))
        lower = np.where(generator.integers(0, 2, size), lower, np.minimum(point, 0))
        return point, {"lower": lower, "upper": upper, "integer": generator.integers(0, 2, size)}

    x, first = variables(3)
    scenarios = []
    for _ in range(2):
        (y, second), link = variables(3), generator.integers(-2, 3, (5, 3)) / 3
        block = np.vstack([np.eye(3), generator.integers(-2, 3, (2, 3)) / 3])
        centre = link @ x + block @ y
        rows = {"row_lower": centre - 2.2, "row_upper": centre + 3.1}
        scenarios.append(
            Scenario(cost=generator.normal(size=3), link=link, matrix=block, probability=0.5, **rows, **second)
        )
    rows = {"matrix": np.eye(3), "row_lower": x - 4.5, "row_upper": x + 4.5}
    return Problem(cost=generator.normal(size=3), scenarios=scenarios, **rows, **first)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_variables_means_the_same_to_us_highs_and_scip(tmp_path, ending, seed):
    problem, path = mixed_problem(seed), tmp_path / f"model{ending}"
    write_problem(problem, path)
    value = pytest.approx(optimum(problem), abs=1e-5)
    assert optimum(read_problem(path, {})) == value
    if ending != ".smps":
        assert optimum_of_file(path) == value
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getObjVal() == value


def awkward_numbers():
    scenario = Scenario(
        cost=[math.pi, 1e-17],
        link=[[1 / 3], [0]],
        matrix=[[0.1 + 0.2, 1e14 / 7], [2e-12, -1]],
        row_lower=[-math.e, -math.inf],
        row_upper=[math.inf, 1 / 7],
        lower=[-math.inf, -1 / 9],
        upper=[-2 / 3, 1e19],
    )
    return Problem(cost=[2**0.5], scenarios=[scenario], constant=-1 / 11, maximise=True, names=["open"])


@pytest.mark.parametrize(
    "ending", [*ENDINGS, ".MPS.GZ", ".lp.gz", ".smps.gz", ".mps.bz2", ".LP.XZ", ".smps.bz2", ".smps.xz"]
)
def test_every_digit_survives(tmp_path, ending):
    path = tmp_path / f"time modèle{ending}"
    files = write_problem(awkward_numbers(), path)
    assert files == source_files(path)
    assert sorted(files) == sorted(tmp_path.iterdir())
    unpack = {".gz": gzip.decompress, ".bz2": bz2.decompress, ".xz": lzma.decompress}.get(path.suffix.lower(), bytes)
    assert all(unpack(file.read_bytes()).decode().endswith("\n") for file in files)
    assert_same_model(read_problem(path, {}), awkward_numbers())


def test_a_wide_range_keeps_its_small_end(tmp_path):
    scenario = Scenario(cost=[1], link=np.zeros((1, 0)), matrix=[[1]], row_lower=-1e15, row_upper=0.1)
    write_problem(Problem(cost=[], scenarios=[scenario]), tmp_path / "wide.mps")
    assert read_problem(tmp_path / "wide.mps", {}).scenarios[0].row_upper == [0.1]


@pytest.mark.parametrize("ending", ENDINGS)
def test_scenarios_keep_their_order_of_rows_and_columns(tmp_path, data, ending):
    problem = read_problem(data / "smps/cap101_5.cor", {})
    write_problem(problem, tmp_path / f"cap{ending}")
    back = read_problem(tmp_path / f"cap{ending}", {})
    assert_same_model(back, problem)
    assert back.names == problem.names
    assert len(back.scenarios) == (5 if ending == ".smps" else 1)


@pytest.mark.parametrize("ending", ENDINGS)
def test_scip_reads_what_is_written(tmp_path, cases, ending):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    problem = read_problem(cases / "maximise.lp", {})
    (only,) = problem.scenarios
    other = replace(only, probability=0.25, row_upper=only.row_upper + 1)
    problem = replace(problem, scenarios=[replace(only, probability=0.75), other])
    write_problem(problem, tmp_path / f"model{ending}")
    scip.readProblem(str(tmp_path / f"model{ending}"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(optimum(problem))


def test_a_failed_export_leaves_the_old_files(tmp_path, monkeypatch):
    def full_disk():
        yield "STOCH"
        raise OSError(28, "No space left on device")

    before = {file: file.read_bytes() for file in write_problem(awkward_numbers(), tmp_path / "model.smps")}
    monkeypatch.setattr(export, "smps_lines", lambda problem: {".cor": ["NAME"], ".sto": full_disk()})
    with pytest.raises(InputError, match="No space left"):
        write_problem(awkward_numbers(), tmp_path / "model.smps")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("name", "message"), [("a.txt", "must end in .mps"), ("absent/a.lp", "does not exist")])
def test_a_bad_destination_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_problem(awkward_numbers(), tmp_path / name)
