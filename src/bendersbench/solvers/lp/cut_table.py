"""Cuts as the rows of one sparse matrix, so that all can be evaluated at once."""

import hashlib
import struct
from typing import Any, NamedTuple

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Index, Indices, inner, private
from bendersbench.solvers.protocols import Cut

REMOVED = -1
TOLERANCE = 1e-9  # by which a point may break a feasibility cut


class Rows(NamedTuple):
    """Cut k has the slopes from `starts[k]`. Feasibility cuts are one more group, after the last."""

    starts: Indices
    indices: Index
    entries: Vector
    constants: Vector
    groups: Indices


def identity(cut: Cut) -> int:
    """A digest of 128 bits. Python's own hash will not do: it is the same for −1.0 and −2.0."""
    head = struct.pack("qd", -1 if cut.group is None else cut.group, cut.constant + 0.0)
    return int.from_bytes(hashlib.sha256(head + cut.slope.tobytes()).digest()[:16])


class CutTable:
    """A cut keeps its index. One that is removed stays, with the group REMOVED."""

    def __init__(self, size: int, groups: int) -> None:
        self.size, self.groups = size, groups
        self._rows = Rows(
            np.zeros(1, np.int64), np.empty(0, np.uint32), np.empty(0), np.empty(0), np.empty(0, np.int64)
        )
        self._stored = 0
        self._waiting: list[Cut] = []
        self._index: dict[int, int] = {}

    def __len__(self) -> int:
        return self._stored + len(self._waiting)

    def __contains__(self, cut: Cut) -> bool:
        return identity(cut) in self._index

    def add(self, cut: Cut) -> bool:
        """Whether the cut is new."""
        if new := self._index.setdefault(identity(cut), len(self)) == len(self):
            self._waiting.append(cut)
        return new

    def remove(self, cut: Cut) -> None:
        if (index := self._index.pop(identity(cut), None)) is not None:
            self.rows.groups[index] = REMOVED

    @property
    def rows(self) -> Rows:
        """The arrays, which have room to spare at their ends."""
        if self._waiting:
            self._store()
        return self._rows

    def cut(self, index: int) -> Cut:
        rows, slope = self.rows, np.zeros(self.size)
        own, group = slice(*rows.starts[index : index + 2]), int(rows.groups[index])
        slope[rows.indices[own]] = rows.entries[own]
        return Cut(float(rows.constants[index]), slope, None if group == self.groups else group)

    def cuts(self) -> list[Cut]:
        """Those that have not been removed."""
        return [self.cut(index) for index in self._index.values()]

    def evaluate(self, x: Vector) -> tuple[Vector, Vector, Indices]:
        """Every cut's value at `x`; and the highest value in each group, with its cut."""
        values, highest = np.empty(len(self)), np.full(self.groups + 1, -np.inf)
        chosen = np.zeros(self.groups + 1, np.int64)
        _evaluate(self.rows, np.array(x, dtype=float), values, highest, chosen)
        return values, highest, chosen

    def estimate(self, x: Vector) -> float:
        highest = self.evaluate(x)[1]
        return np.inf if highest[-1] > TOLERANCE else float(highest[:-1].sum())

    def envelope(self, x: Vector) -> Cut:
        """The sum of each group's highest cut at `x`: one cut, tight there, on the whole objective."""
        chosen, slope = self.evaluate(x)[2][:-1], np.zeros(self.size)
        _sum_slopes(self.rows, chosen, slope)
        return Cut(float(self.rows.constants[chosen].sum()), slope)

    def _store(self) -> None:
        cuts, first, last = self._waiting, self._stored, len(self)
        slopes = np.array([cut.slope for cut in cuts], dtype=float).reshape(len(cuts), self.size)
        lines, indices = np.nonzero(slopes)
        used = self._rows.starts[first]
        needs = last + 1, used + len(lines), used + len(lines), last, last
        rows = self._rows = Rows(*(_with_room(part, need) for part, need in zip(self._rows, needs, strict=True)))
        rows.starts[first + 1 : last + 1] = used + np.bincount(lines, minlength=len(cuts)).cumsum()
        rows.indices[used : needs[1]], rows.entries[used : needs[1]] = indices, slopes[lines, indices]
        rows.constants[first:last] = [cut.constant for cut in cuts]
        rows.groups[first:last] = [self.groups if cut.group is None else cut.group for cut in cuts]
        self._stored, self._waiting = last, []


def _with_room(array: Any, size: int) -> Any:
    if size <= len(array):
        return array
    larger = np.empty(2 * size + 64, array.dtype)
    larger[: len(array)] = array
    return larger


@private
def height(rows: Rows, k: int, x: Vector) -> float:
    value = rows.constants[k]
    for e in range(np.uint32(rows.starts[k]), np.uint32(rows.starts[k + 1])):
        value += rows.entries[e] * x[rows.indices[e]]
    return value


@inner
def _evaluate(rows: Rows, x: Vector, values: Vector, highest: Vector, chosen: Indices) -> None:
    for k in range(len(values)):
        group = rows.groups[k]
        values[k] = -np.inf if group == REMOVED else height(rows, k, x)
        if values[k] >= highest[group] and group != REMOVED:
            highest[group], chosen[group] = values[k], k


@inner
def _sum_slopes(rows: Rows, chosen: Indices, slope: Vector) -> None:
    for k in chosen:
        for e in range(rows.starts[k], rows.starts[k + 1]):
            slope[rows.indices[e]] += rows.entries[e]
