"""Have HiGHS read a model that has been screened.

HiGHS forgives too much: it skips unknown rows, reads `1,5` as 1, and takes a name that looks like a keyword for one.
So each format is first checked line by line, and restated in a plain form, with numbered names, that has one reading.
"""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from bendersbench.errors import InputError, SolverError
from bendersbench.instances.formats.flat import FlatModel, decompose
from bendersbench.instances.formats.text import stem
from bendersbench.instances.problem import SMALLEST_ENTRY, Problem


@dataclass
class Screened:
    """The restated file, and what HiGHS is not told. `integers` maps a column to the line that declares it."""

    ending: str
    lines: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    row_names: list[str] = field(default_factory=list)
    integers: dict[int, int] = field(default_factory=dict)
    entries: int = 0
    maximise: bool = False
    notes: list[str] = field(default_factory=list)


def read_flat(path: Path, screened: Screened) -> FlatModel:
    if not screened.columns:
        raise InputError(f"{path} has no variables.")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "model" + screened.ending)
        plain.write_text("\n".join(screened.lines) + "\n", encoding="ascii")
        status = highs.readModel(str(plain))
    lp = highs.getLp()
    entries = lp.a_matrix_  # HiGHS stores a model that it has read by column
    values = np.array(entries.value_, dtype=float)
    shape = (len(screened.row_names), len(screened.columns))
    if status == highspy.HighsStatus.kError or (lp.num_row_, lp.num_col_, len(values)) != (*shape, screened.entries):
        raise SolverError(f"HiGHS did not read all the rows, columns and coefficients of {path}.")
    integer = np.zeros(shape[1], dtype=bool)
    integer[list(screened.integers)] = True
    indices, starts = np.array(entries.index_, dtype=np.int32), np.array(entries.start_, dtype=np.int32)
    return FlatModel(
        cost=np.array(lp.col_cost_),
        matrix=sparse.csc_array((values, indices, starts), shape=shape).tocsr(),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=integer,
        names=list(screened.columns),
        row_names=screened.row_names,
        constant=lp.offset_,
        maximise=screened.maximise,
        notes=screened.notes,
        declared=screened.integers,
    )


def read_decomposed(path: Path, screened: Screened) -> Problem:
    model = read_flat(path, screened)
    try:
        return decompose(model, stem(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
