"""The independent pieces into which a model falls once some of its variables have values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bendersbench.instances.problem import ExtensiveForm, Vector

BATCH = 3000  # non-zeros; LPs smaller than this are solved together, which spares HiGHS's cost for each call


class Piece(NamedTuple):
    """`model` is over the `columns` of the whole. Those that have values are fixed by their bounds."""

    columns: np.ndarray
    model: ExtensiveForm


def pieces(model: ExtensiveForm, values: Vector) -> Iterator[Piece]:
    """A piece for each group of the variables that are NaN in `values`. Rows over the others alone are in none."""
    unknown = np.isnan(values)
    free = np.flatnonzero(unknown)
    if not len(free):
        return
    row_piece, column_piece = _labels(sparse.csr_array(model.matrix[:, free]), model.integer[free])
    rows = np.argsort(row_piece, kind="stable")
    columns = np.argsort(column_piece, kind="stable")
    labels = np.unique(column_piece)
    row_spans = np.searchsorted(row_piece[rows], [labels, labels + 1]).T
    column_spans = np.searchsorted(column_piece[columns], [labels, labels + 1]).T
    for row_span, column_span in zip(row_spans, column_spans, strict=True):
        own_rows = rows[slice(*row_span)]
        matrix = model.matrix[own_rows]
        own = np.union1d(free[columns[slice(*column_span)]], matrix.indices)
        entries = matrix.data, np.searchsorted(own, matrix.indices), matrix.indptr
        part = ExtensiveForm(
            cost=model.cost[own] * unknown[own],
            matrix=sparse.csr_array(entries, (len(own_rows), len(own))),
            row_lower=model.row_lower[own_rows],
            row_upper=model.row_upper[own_rows],
            lower=np.where(unknown[own], model.lower[own], values[own]),
            upper=np.where(unknown[own], model.upper[own], values[own]),
            integer=model.integer[own],
        )
        yield Piece(own, part)


def _labels(matrix: sparse.csr_array, integer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The piece of each row, which is −1 for an empty one, and of each column. A MIP is a piece of its own."""
    height = matrix.shape[0]
    graph = sparse.block_array([[None, matrix], [matrix.T, None]]) if height else sparse.eye_array(len(integer))
    count, component = connected_components(graph, directed=False)
    lengths = np.diff(matrix.indptr)
    entries = np.bincount(component[:height], lengths, count)
    is_mip = (np.bincount(component[height:], integer, count) > 0) & (entries > 0)
    batch = (np.cumsum(entries * ~is_mip) // BATCH).astype(np.int64)
    piece = np.where(is_mip, batch.max() + 1 + np.arange(count), batch)
    return np.where(lengths > 0, piece[component[:height]], -1), piece[component[height:]]
