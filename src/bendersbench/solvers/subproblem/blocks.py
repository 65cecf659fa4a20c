"""Split the continuous part into independent blocks, and gather the blocks that are the same LP."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bendersbench.instances.problem import Problem, Scenario, Vector

Indices = NDArray[np.int64]

MANY_BLOCKS = 64  # a scenario with more than this has its small ones packed together,
SMALL_BLOCK = 200  # up to this many non-zeros: below it, calling HiGHS costs more than solving
SAME_COST = 1e-10  # relative


@dataclass(frozen=True, eq=False)
class Batch:
    """Blocks with one matrix, one cost up to a weight, and the same sides bounded: a dual of one is a dual of all.

    Block s is  min weights[s]·cost·y  over  row_lower[s] ≤ B_s x + matrix·y ≤ row_upper[s],  lower[s] ≤ y ≤ upper[s],
    where B_s has the pattern of `link` and the entries `link_data[s]`.
    """

    cost: Vector
    matrix: sparse.csr_array
    link: sparse.csr_array
    weights: Vector
    link_data: Vector
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector

    def __len__(self) -> int:
        return len(self.weights)


def find_batches(problem: Problem) -> list[Batch]:
    """Every block of `problem`, to be minimised, in batches."""
    found: dict[tuple[bytes, ...], list[tuple[Scenario, Vector]]] = {}
    for block in find_blocks(problem):
        cost = block.probability * problem.sign * block.cost
        direction = cost / (np.abs(cost).max() or 1.0) + 0.0
        bounded = np.isfinite(np.concatenate([block.row_lower, block.row_upper, block.lower, block.upper]))
        shape = (block.matrix.indptr, block.matrix.indices, block.matrix.data, block.link.indptr, block.link.indices)
        key = tuple(part.tobytes() for part in (*shape, bounded, direction.astype(np.float32)))
        if key in found and np.any(np.abs(direction - found[key][0][1]) > SAME_COST * np.abs(direction)):
            key = (*key, direction.tobytes())
        found.setdefault(key, []).append((block, direction))
    return [_stack([block for block, _ in members], members[0][1]) for members in found.values()]


def find_blocks(problem: Problem) -> list[Scenario]:
    """The connected components of each scenario, each with its scenario's probability."""
    labels: dict[int, tuple[Indices, Indices]] = {}
    blocks: list[Scenario] = []
    for scenario in problem.scenarios:
        if id(scenario.matrix) not in labels:
            labels[id(scenario.matrix)] = _label(scenario.matrix)
        rows, columns = labels[id(scenario.matrix)]
        if len(columns):
            blocks.extend(_split(scenario, rows, columns) if rows.any() or columns.any() else [scenario])
        elif len(rows):
            blocks.append(_with_idle_variable(scenario))
    return blocks


def _label(matrix: sparse.csr_array) -> tuple[Indices, Indices]:
    """The block of each row and of each column. Those with no entry go with the first block if it is the only one."""
    rows, columns = matrix.shape
    starts = np.concatenate([matrix.indptr, np.full(columns, matrix.nnz)])
    graph = sparse.csr_array((matrix.data, matrix.indices + rows, starts), shape=(rows + columns,) * 2)
    count, component = connected_components(graph, directed=False)
    entries = np.bincount(component[:rows], np.diff(matrix.indptr), count)
    real = entries > 0
    block = np.zeros(count, np.int64)
    if real.sum() > 1:
        block[real] = _pack(entries[real]) if real.sum() > MANY_BLOCKS else np.arange(real.sum())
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


def _split(scenario: Scenario, row_block: Indices, column_block: Indices) -> Iterator[Scenario]:
    rows, columns = np.argsort(row_block, kind="stable"), np.argsort(column_block, kind="stable")
    matrix, link = scenario.matrix[rows][:, columns], scenario.link[rows]
    edges = np.arange(column_block.max() + 2)
    row_starts, column_starts = np.searchsorted(row_block[rows], edges), np.searchsorted(column_block[columns], edges)
    for top, bottom, left, right in zip(row_starts, row_starts[1:], column_starts, column_starts[1:], strict=False):
        own_rows, own_columns = rows[top:bottom], columns[left:right]
        yield Scenario(
            cost=scenario.cost[own_columns],
            link=link[top:bottom],
            matrix=matrix[top:bottom, left:right],
            row_lower=scenario.row_lower[own_rows],
            row_upper=scenario.row_upper[own_rows],
            lower=scenario.lower[own_columns],
            upper=scenario.upper[own_columns],
            probability=scenario.probability,
        )


def _with_idle_variable(scenario: Scenario) -> Scenario:
    """HiGHS does not look at the rows of an LP that has no columns."""
    return Scenario(
        cost=np.zeros(1),
        link=scenario.link,
        matrix=sparse.csr_array((len(scenario.row_lower), 1)),
        row_lower=scenario.row_lower,
        row_upper=scenario.row_upper,
    )


def _stack(blocks: list[Scenario], direction: Vector) -> Batch:
    sizes = np.array([np.abs(block.cost).max() for block in blocks])
    scale = max(1.0, sizes[0])  # costs that a probability has made tiny would drown in the LP's tolerances
    return Batch(
        cost=scale * direction,
        matrix=blocks[0].matrix,
        link=blocks[0].link,
        weights=sizes * [block.probability for block in blocks] / scale,
        link_data=np.array([block.link.data for block in blocks]),
        row_lower=np.array([block.row_lower for block in blocks]),
        row_upper=np.array([block.row_upper for block in blocks]),
        lower=np.array([block.lower for block in blocks]),
        upper=np.array([block.upper for block in blocks]),
    )
