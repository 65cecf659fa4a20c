"""Split the second stage into independent blocks."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bendersbench.errors import InputError, SolverError
from bendersbench.instances.problem import Mask, Problem, Scenario
from bendersbench.solvers.blocks.stack import Stack, spans
from bendersbench.solvers.kernels.arrays import Indices, Small, Vector

# A block is a whole scenario; or a connected component of one; or that, with very many tiny components packed together.
Splitting = Literal["scenarios", "components", "packed"]

MANY_BLOCKS = 64  # a scenario with more than this can have its small ones packed together,
SMALL_BLOCK = 200  # up to this many non-zeros


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(Sequence[Scenario]):
    """Each block as a `Scenario`, with its costs as they are to be minimised, and its scenario's probability.

    That is a copy, so a part may change it.
    """

    stack: Stack
    probabilities: Vector
    integer: Mask  # for each column of the stack
    size: int  # of the first stage
    places: Indices  # the stack's column for each of the scenarios' variables, end to end
    scenario_of: Indices
    functions: Mapping[int, Callable[[Vector], float]]  # the true value of each block that is a Python function

    def with_stack(self, stack: Stack) -> "Blocks":
        """The same blocks with other numbers."""
        return replace(self, stack=stack)

    def subset(self, blocks: Indices) -> "Blocks":
        """The LPs of some blocks, each as a scenario of its own."""
        _, columns = spans(self.stack.first_column, blocks)
        return Blocks(
            stack=self.stack.subset(blocks),
            probabilities=self.probabilities[blocks],
            integer=self.integer[columns],
            size=self.size,
            places=np.arange(len(columns)),
            scenario_of=np.arange(len(blocks)),
            functions={},
        )

    def __len__(self) -> int:
        return len(self.probabilities)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[block] for block in range(len(self))[index]]
        stack = self.stack
        block = range(len(self))[index]
        rows = stack.rows_of(block)
        columns = stack.columns_of(block)
        return Scenario(
            cost=stack.cost[columns].copy(),
            link=stack.link(block, self.size).copy(),
            matrix=stack.matrix(block).copy(),
            row_lower=stack.row_lower[rows].copy(),
            row_upper=stack.row_upper[rows].copy(),
            lower=stack.lower[columns].copy(),
            upper=stack.upper[columns].copy(),
            integer=self.integer[columns].copy(),
            probability=float(self.probabilities[block]),
            function=self.functions.get(block),
        )


class _Layout(NamedTuple):
    """A scenario's rows and columns in the order of its blocks, and W in that order."""

    rows: Indices | slice
    columns: Indices | slice
    rows_per_block: Indices
    columns_per_block: Indices
    entries_per_row: Indices
    local_columns: Small
    entries: Vector


def find_blocks(problem: Problem, splitting: Splitting = "packed") -> Blocks:
    return _stacked(problem.scenarios, problem.size, problem.sign, splitting)


def as_blocks(blocks: Iterable[Scenario], size: int) -> Blocks:
    """Any list of scenarios, each as one block."""
    if isinstance(blocks, Blocks):
        return blocks
    scenarios = list(blocks)
    for number, scenario in enumerate(scenarios):
        if not isinstance(scenario, Scenario) or scenario.link.shape[1] != size:
            raise InputError(f"block {number} must be a Scenario whose link has {size} columns.")
    return _stacked(scenarios, size, 1.0, "scenarios")


def has_recourse(scenario: Scenario) -> bool:
    """Whether it has a variable or a row."""
    return bool(len(scenario.cost) or len(scenario.row_lower))


def _stacked(all_scenarios: Sequence[Scenario], size: int, sign: float, splitting: Splitting) -> Blocks:
    """Consecutive scenarios that share their matrices are laid out together, since there may be very many."""
    numbers = [k for k, s in enumerate(all_scenarios) if has_recourse(s) or splitting == "scenarios"]
    given = [all_scenarios[k] for k in numbers]
    scenarios = [s if len(s.cost) else _with_idle_variable(s) for s in given]
    layouts: dict[int, _Layout] = {}
    pieces: defaultdict[str, list[Any]] = defaultdict(list)
    columns_so_far = 0
    for _, consecutive in itertools.groupby(scenarios, key=lambda s: (id(s.matrix), id(s.link))):
        alike = list(consecutive)
        matrix = alike[0].matrix
        if id(matrix) not in layouts:
            layouts[id(matrix)] = _lay_out(matrix, splitting)
        for name, piece in _pieces(alike, layouts[id(matrix)], sign, columns_so_far).items():
            pieces[name].append(piece)
        columns_so_far += len(alike) * matrix.shape[1]

    def joined(name: str, kind: Any = float) -> Any:
        return np.concatenate([np.empty(0, kind), *pieces[name]], dtype=kind)

    def offsets(name: str) -> Indices:
        return np.append(0, np.cumsum(joined(name, np.int64)))

    stack = Stack(
        first_row=offsets("rows_per_block"),
        first_column=offsets("columns_per_block"),
        starts=offsets("entries_per_row"),
        columns=joined("columns", np.int32),
        entries=joined("entries"),
        link_starts=offsets("link_entries_per_row"),
        link_columns=joined("link_columns", np.int32),
        link_entries=joined("link_entries"),
        cost=joined("cost"),
        lower=joined("lower"),
        upper=joined("upper"),
        row_lower=joined("row_lower"),
        row_upper=joined("row_upper"),
    )
    is_given = np.repeat(np.array([len(s.cost) > 0 for s in given], bool), [len(s.cost) for s in scenarios])
    first_blocks = offsets("blocks_per_scenario")
    return Blocks(
        stack=stack,
        probabilities=joined("probability"),
        integer=joined("integer", bool),
        size=size,
        places=joined("places", np.int64)[is_given],
        scenario_of=np.repeat(np.array(numbers, np.int64), np.diff(first_blocks)),
        functions={
            int(first_blocks[k]): functools.partial(value_to_minimise, scenario, sign)
            for k, scenario in enumerate(scenarios)
            if scenario.function
        },
    )


def _pieces(alike: list[Scenario], layout: _Layout, sign: float, first_column: int) -> dict[str, Any]:
    """What scenarios that share their matrices add to each of the stack's arrays."""

    def repeated(shared: Any) -> Any:
        return shared if len(alike) == 1 else np.tile(shared, len(alike))

    def table(name: str, order: Indices | slice) -> Any:
        return np.array([getattr(scenario, name) for scenario in alike])[:, order]

    link = alike[0].link if isinstance(layout.rows, slice) else alike[0].link[layout.rows]
    probabilities = np.array([scenario.probability for scenario in alike], dtype=float)
    costs = sign * (probabilities[:, None] > 0) * table("cost", layout.columns)
    places = first_column + np.arange(costs.size).reshape(costs.shape)
    if not isinstance(layout.columns, slice):
        places = places[:, np.argsort(layout.columns)]
    return {
        "blocks_per_scenario": np.full(len(alike), len(layout.rows_per_block)),
        "rows_per_block": repeated(layout.rows_per_block),
        "columns_per_block": repeated(layout.columns_per_block),
        "entries_per_row": repeated(layout.entries_per_row),
        "columns": repeated(layout.local_columns),
        "entries": repeated(layout.entries),
        "link_entries_per_row": repeated(np.diff(link.indptr)),
        "link_columns": repeated(link.indices),
        "link_entries": repeated(link.data),
        "cost": costs.ravel(),
        "lower": table("lower", layout.columns).ravel(),
        "upper": table("upper", layout.columns).ravel(),
        "integer": table("integer", layout.columns).ravel(),
        "row_lower": table("row_lower", layout.rows).ravel(),
        "row_upper": table("row_upper", layout.rows).ravel(),
        "probability": probabilities.repeat(len(layout.rows_per_block)),
        "places": places.ravel(),
    }


def _lay_out(matrix: sparse.csr_array, splitting: Splitting) -> _Layout:
    height, width = matrix.shape
    undivided = _Layout(
        rows=slice(None),
        columns=slice(None),
        rows_per_block=np.array([height]),
        columns_per_block=np.array([width]),
        entries_per_row=np.diff(matrix.indptr),
        local_columns=matrix.indices,
        entries=matrix.data,
    )
    if splitting == "scenarios":
        return undivided
    block_of_row, block_of_column = _label(matrix, pack=splitting == "packed")
    if not block_of_column.any():
        return undivided
    rows = np.argsort(block_of_row, kind="stable")
    columns = np.argsort(block_of_column, kind="stable")
    widths = np.bincount(block_of_column)
    place_in_block = np.empty(width, np.int32)
    place_in_block[columns] = np.arange(width) - np.repeat(np.cumsum(widths) - widths, widths)
    ordered = matrix[rows]
    return _Layout(
        rows=rows,
        columns=columns,
        rows_per_block=np.bincount(block_of_row, minlength=len(widths)),
        columns_per_block=widths,
        entries_per_row=np.diff(ordered.indptr),
        local_columns=place_in_block[ordered.indices],
        entries=ordered.data,
    )


def components(matrix: sparse.csr_array) -> tuple[int, Small]:
    """How many connected components a matrix has, and that of each row and then of each column."""
    rows, columns = matrix.shape
    starts = np.concatenate([matrix.indptr, np.full(columns, matrix.nnz, matrix.indptr.dtype)])
    graph = sparse.csr_array((matrix.data, matrix.indices + rows, starts), shape=(rows + columns,) * 2)
    return connected_components(graph, directed=False)


def _label(matrix: sparse.csr_array, pack: bool) -> tuple[Indices, Indices]:
    """The block of each row and of each column.

    Empty rows and columns join the last block. But where there are several blocks and an empty column, they make one
    of their own.
    """
    count, component = components(matrix)
    of_row, of_column = np.split(component, [matrix.shape[0]])
    entries = np.bincount(of_row, np.diff(matrix.indptr), count)
    has_entries = entries > 0
    blocks = int(has_entries.sum())
    block = np.zeros(count, np.int64)
    if blocks > 1:
        block[has_entries] = _pack(entries[has_entries]) if pack and blocks > MANY_BLOCKS else np.arange(blocks)
        has_empty_column = not has_entries[of_column].all()
        block[~has_entries] = block.max() + has_empty_column
    return block[of_row], block[of_column]


def _pack(entries: np.ndarray) -> list[int]:
    """The block of each component, by next fit."""
    blocks = []
    block = -1
    filled = np.inf
    for size in entries.tolist():
        if filled + size > SMALL_BLOCK:
            block += 1
            filled = 0
        filled += size
        blocks.append(block)
    return blocks


def _with_idle_variable(scenario: Scenario) -> Scenario:
    """HiGHS does not look at the rows of an LP that has no columns."""
    return Scenario(
        cost=np.zeros(1),
        link=scenario.link,
        matrix=sparse.csr_array((len(scenario.row_lower), 1)),
        row_lower=scenario.row_lower,
        row_upper=scenario.row_upper,
    )


def value_to_minimise(scenario: Scenario, sign: float, x: Vector) -> float:
    """That of a scenario's function; +∞ where it is infeasible."""
    if not np.isin(x, (0, 1)).all():
        raise SolverError(
            "a block's function was called at a point that is not binary. An oracle that calls it must declare "
            "exact_values = True, and is then asked at binary points alone."
        )
    value = scenario.call(x)
    return np.inf if value is None else sign * value
