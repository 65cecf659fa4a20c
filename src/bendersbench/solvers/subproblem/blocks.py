"""Split the second stage into independent blocks, and hold them end to end in one set of arrays."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bendersbench.instances.problem import Mask, Problem, Scenario, Vector
from bendersbench.solvers.lp.compiled import Indices, Small

MANY_BLOCKS = 64  # a scenario with more than this can have its small ones packed together,
SMALL_BLOCK = 200  # up to this many non-zeros


class Stack(NamedTuple):
    """Block b has the rows from `first_row[b]` and the columns from `first_column[b]`, and is to be minimised.

    D and B are held by rows. The `columns` of D count from their block's first.
    """

    first_row: Indices
    first_column: Indices
    starts: Indices
    columns: Small
    entries: Vector
    link_starts: Indices
    link_columns: Small
    link_entries: Vector
    cost: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector

    def rows_of(self, first: int, last: int) -> slice:
        return slice(self.first_row[first], self.first_row[last + 1])

    def columns_of(self, first: int, last: int) -> slice:
        return slice(self.first_column[first], self.first_column[last + 1])

    def matrix(self, first: int, last: int) -> sparse.csr_array:
        """D for these blocks and those between them."""
        starts = self.starts[self.first_row[first] : self.first_row[last + 1] + 1]
        own, offsets = slice(starts[0], starts[-1]), self.first_column[first : last + 2] - self.first_column[first]
        shifts = np.repeat(offsets[:-1], np.diff(self.starts[self.first_row[first : last + 2]]))
        parts = self.entries[own], self.columns[own] + shifts, starts - starts[0]
        return sparse.csr_array(parts, (len(starts) - 1, offsets[-1]))

    def link(self, first: int, last: int, size: int) -> sparse.csr_array:
        starts = self.link_starts[self.first_row[first] : self.first_row[last + 1] + 1]
        own = slice(starts[0], starts[-1])
        parts = self.link_entries[own], self.link_columns[own], starts - starts[0]
        return sparse.csr_array(parts, (len(starts) - 1, size))


class Blocks(Sequence[Scenario]):
    """Each block as a `Scenario`, with its costs as they are to be minimised, and its scenario's probability.

    `places` has the stack's column for each of the scenarios' variables, end to end.
    """

    def __init__(self, stack: Stack, probabilities: Vector, integer: Mask, size: int, places: Indices) -> None:
        self.stack = stack
        self.probabilities = probabilities
        self.integer = integer
        self.size = size
        self.places = places

    def with_stack(self, stack: Stack) -> "Blocks":
        """The same blocks with other numbers."""
        return Blocks(stack, self.probabilities, self.integer, self.size, self.places)

    def __len__(self) -> int:
        return len(self.probabilities)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[b] for b in range(len(self))[index]]
        stack, b = self.stack, range(len(self))[index]
        rows, columns = stack.rows_of(b, b), stack.columns_of(b, b)
        return Scenario(
            cost=stack.cost[columns],
            link=stack.link(b, b, self.size),
            matrix=stack.matrix(b, b),
            row_lower=stack.row_lower[rows],
            row_upper=stack.row_upper[rows],
            lower=stack.lower[columns],
            upper=stack.upper[columns],
            integer=self.integer[columns],
            probability=float(self.probabilities[b]),
        )


class _Layout(NamedTuple):
    """A scenario's rows and columns in the order of its blocks, how many each block has, and D in that order."""

    rows: Indices | slice
    columns: Indices | slice
    heights: Indices
    widths: Indices
    lengths: Indices
    local_columns: Small
    entries: Vector


def find_blocks(problem: Problem, pack: bool = True) -> Blocks:
    """The connected components of each scenario. With `pack`, very many tiny ones are joined into fewer."""
    layouts: dict[int, tuple[Any, ...]] = {}
    given = [s for s in problem.scenarios if len(s.cost) or len(s.row_lower)]
    scenarios = [s if len(s.cost) else _with_idle_variable(s) for s in given]
    places = [np.empty(0, np.int64)]
    stacked = 0
    parts: list[tuple[Any, ...]] = []
    for _, together in itertools.groupby(scenarios, key=lambda s: (id(s.matrix), id(s.link))):
        like = list(together)
        if id(like[0].matrix) not in layouts:
            layouts[id(like[0].matrix)] = _lay_out(like[0].matrix, pack)
        rows, columns, *matrix = layouts[id(like[0].matrix)]
        link = like[0].link if isinstance(rows, slice) else like[0].link[rows]
        shared = [*matrix, np.diff(link.indptr), link.indices, link.data]
        orders = {
            "cost": columns,
            "lower": columns,
            "upper": columns,
            "row_lower": rows,
            "row_upper": rows,
            "integer": columns,
        }
        cost, *bounds, integer = (
            np.array([getattr(s, name) for s in like])[:, order] for name, order in orders.items()
        )
        own_places = stacked + np.arange(cost.size).reshape(cost.shape)
        places.append((own_places if isinstance(columns, slice) else own_places[:, np.argsort(columns)]).ravel())
        stacked += cost.size
        weights = np.array([s.probability for s in like], dtype=float)
        own = problem.sign * (weights[:, None] > 0) * cost, *bounds, weights.repeat(len(matrix[0])), integer
        parts.append(
            (
                *(part if len(like) == 1 else np.tile(part, len(like)) for part in shared),
                *(part.ravel() for part in own),
            )
        )
    types = [np.int64] * 3 + [np.int32, float, np.int64, np.int32] + [float] * 7 + [bool]
    joined = [
        np.concatenate([np.empty(0, kind), *(part[k] for part in parts)], dtype=kind) for k, kind in enumerate(types)
    ]
    for counts in (0, 1, 2, 5):
        joined[counts] = np.append(0, np.cumsum(joined[counts]))
    is_given = np.repeat(np.array([len(s.cost) > 0 for s in given], bool), [len(s.cost) for s in scenarios])
    return Blocks(Stack(*joined[:-2]), joined[-2], joined[-1], problem.size, np.concatenate(places)[is_given])


def _lay_out(matrix: sparse.csr_array, pack: bool) -> _Layout:
    row_block, column_block = _label(matrix, pack)
    if not column_block.any():
        shape = np.array(matrix.shape)
        return _Layout(
            slice(None), slice(None), shape[:1], shape[1:], np.diff(matrix.indptr), matrix.indices, matrix.data
        )
    rows, columns = np.argsort(row_block, kind="stable"), np.argsort(column_block, kind="stable")
    widths, local = np.bincount(column_block), np.empty(len(columns), np.int32)
    local[columns] = np.arange(len(columns)) - np.repeat(np.cumsum(widths) - widths, widths)
    matrix, heights = matrix[rows], np.bincount(row_block, minlength=len(widths))
    return _Layout(rows, columns, heights, widths, np.diff(matrix.indptr), local[matrix.indices], matrix.data)


def components(matrix: sparse.csr_array) -> tuple[int, Small]:
    """How many connected parts a matrix has, and the part of each row and then of each column."""
    rows, columns = matrix.shape
    starts = np.concatenate([matrix.indptr, np.full(columns, matrix.nnz, matrix.indptr.dtype)])
    graph = sparse.csr_array((matrix.data, matrix.indices + rows, starts), shape=(rows + columns,) * 2)
    return connected_components(graph, directed=False)


def _label(matrix: sparse.csr_array, pack: bool) -> tuple[Indices, Indices]:
    """The block of each row and of each column. Those with no entry go with the first block if it is the only one."""
    rows, (count, component) = matrix.shape[0], components(matrix)
    entries = np.bincount(component[:rows], np.diff(matrix.indptr), count)
    real = entries > 0
    block = np.zeros(count, np.int64)
    if real.sum() > 1:
        block[real] = _pack(entries[real]) if pack and real.sum() > MANY_BLOCKS else np.arange(real.sum())
        block[~real] = block.max() + bool(np.any(~real[component[rows:]]))
    return block[component[:rows]], block[component[rows:]]


def _pack(entries: np.ndarray) -> list[int]:
    packs, pack, filled = [], -1, np.inf
    for size in entries.tolist():
        if filled + size > SMALL_BLOCK:
            pack, filled = pack + 1, 0
        filled += size
        packs.append(pack)
    return packs


def _with_idle_variable(scenario: Scenario) -> Scenario:
    """HiGHS does not look at the rows of an LP that has no columns."""
    return Scenario(
        cost=np.zeros(1),
        link=scenario.link,
        matrix=sparse.csr_array((len(scenario.row_lower), 1)),
        row_lower=scenario.row_lower,
        row_upper=scenario.row_upper,
    )
