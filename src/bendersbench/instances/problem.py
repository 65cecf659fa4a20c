"""The one form that every instance takes.

Optimise  c·x + constant + Σ_s p_s f_s·y_s
over      binary x with  lo ≤ A x ≤ hi   (the set X)
and       continuous y_s within its bounds, with  lo_s ≤ B_s x + D_s y_s ≤ hi_s.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bendersbench.errors import InputError

Vector = NDArray[np.float64]

INFINITE = 1e20  # as in HiGHS and in MPS files, a bound this large is no bound
LARGEST_ENTRY = 1e15  # HiGHS refuses a matrix entry this large
SMALLEST_ENTRY = 1e-12  # and drops one this small, whatever its options
PROBABILITY_TOLERANCE = 1e-4  # published files round their probabilities


class Meaning(Protocol):
    """What a family knows about its own solutions. No method looks at it."""

    def review(self, x: Vector, objective: float) -> list[str]:
        """Warnings about the final solution."""

    def draw(self, axes: Any, x: Vector, recourse: Sequence[Vector]) -> None:
        """Draw the solution, with one y a scenario, on matplotlib axes."""


@dataclass(eq=False, kw_only=True)
class Scenario:
    """One term of the expectation: `cost` is f, `link` is B and `matrix` is D.

    Bounds may be scalars. Canonical float64 CSR arrays and float64 vectors are kept as they are, not copied, so
    scenarios given the same object share it.
    """

    cost: Vector
    link: sparse.csr_array
    matrix: sparse.csr_array
    row_lower: Any = -np.inf
    row_upper: Any = np.inf
    lower: Any = 0.0
    upper: Any = np.inf
    probability: float = 1.0
    names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self.cost = _costs(self.cost, self.names)
        self.matrix = _matrix("matrix", self.matrix, self.row_names, columns=len(self.cost))
        self.link = _matrix("link", self.link, self.row_names)
        rows = self.matrix.shape[0]
        if self.link.shape[0] != rows:
            raise InputError(f"link has {self.link.shape[0]} rows, but matrix has {rows}.")
        self.row_lower, self.row_upper = _bounds("row", self.row_lower, self.row_upper, rows, self.row_names)
        self.lower, self.upper = _bounds("variable", self.lower, self.upper, len(self.cost), self.names)
        if not 0 <= self.probability <= 1 + PROBABILITY_TOLERANCE:
            raise InputError(f"a probability must lie between 0 and 1, not {self.probability}.")


@dataclass(eq=False, kw_only=True)
class Problem:
    """A two-stage problem: `cost` is c and `matrix` is A.

    A deterministic model is one scenario of probability 1; the solvers find its independent blocks themselves.
    `notes` are remarks from the reader that the user should see. `relaxed` says that integer recourse was relaxed.
    """

    cost: Vector
    scenarios: Sequence[Scenario] = ()
    matrix: sparse.csr_array = None
    row_lower: Any = -np.inf
    row_upper: Any = np.inf
    constant: float = 0.0
    maximise: bool = False
    names: Sequence[str] = ()
    row_names: Sequence[str] | None = None
    name: str = "problem"
    notes: Sequence[str] = ()
    relaxed: bool = False
    meaning: Meaning | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.cost = _costs(self.cost, self.names or None)
        self.names = tuple(self.names) or tuple(f"x{j}" for j in range(self.binaries))
        for name, count in Counter(self.names).most_common(1):
            if count > 1:
                raise InputError(f"{count} binaries are named '{name}'.")
        rows = sparse.csr_array((0, self.binaries)) if self.matrix is None else self.matrix
        self.matrix = _matrix("matrix", rows, self.row_names, columns=self.binaries)
        self.row_lower, self.row_upper = _bounds(
            "row", self.row_lower, self.row_upper, self.matrix.shape[0], self.row_names
        )
        if not np.isfinite(self.constant):
            raise InputError(f"the objective's constant is {self.constant}.")
        self.scenarios = tuple(self.scenarios)
        for number, scenario in enumerate(self.scenarios):
            if scenario.link.shape[1] != self.binaries:
                raise InputError(
                    f"scenario {number}: link has {scenario.link.shape[1]} columns for {self.binaries} binaries."
                )
        total = sum(scenario.probability for scenario in self.scenarios)
        if self.scenarios and abs(total - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"the scenarios' probabilities sum to {total:.8g}, not 1.")

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.binaries} binaries, {len(self.scenarios)} scenarios>"

    @property
    def binaries(self) -> int:
        return len(self.cost)

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise, and back."""
        return -1.0 if self.maximise else 1.0

    def row_limits(self) -> tuple[Vector, Vector]:
        """The bounds on A x, widened by round-off so that 0.1 + 0.2 ≤ 0.3 holds. They define X for every method."""
        slack = 1e-12 * (abs(self.matrix) @ np.ones(self.binaries)) + 1e-9
        return self.row_lower - slack, self.row_upper + slack

    def binding_rows(self) -> tuple[sparse.csr_array, Vector, Vector]:
        """The rows of X that some binary point breaks, with their limits. A side that none breaks is infinite."""
        lower, upper = self.row_limits()
        total, spread = self.matrix.sum(axis=1), abs(self.matrix).sum(axis=1)
        lower = np.where((total - spread) / 2 >= lower, -np.inf, lower)
        upper = np.where((total + spread) / 2 <= upper, np.inf, upper)
        rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        return self.matrix[rows], lower[rows], upper[rows]

    def contains(self, x: Vector) -> bool:
        """Whether `x` is a point of X."""
        if np.shape(x) != (self.binaries,) or not np.all((x == 0) | (x == 1)):
            return False
        lower, upper = self.row_limits()
        activity = self.matrix @ x
        return bool(np.all((lower <= activity) & (activity <= upper)))

    def extensive_form(self) -> "ExtensiveForm":
        """The whole model as one MIP, in the user's sense: the binaries, then each scenario's variables."""
        parts = self.scenarios
        blocks = [sparse.csr_array((self.matrix.shape[0], 0)), *(s.matrix for s in parts)]
        links = sparse.vstack([self.matrix, *(s.link for s in parts)], format="csr")
        return ExtensiveForm(
            cost=np.concatenate([self.cost, *(s.probability * s.cost for s in parts)]),
            matrix=sparse.csr_array(sparse.hstack([links, sparse.block_diag(blocks, format="csr")], format="csr")),
            row_lower=np.concatenate([self.row_lower, *(s.row_lower for s in parts)]),
            row_upper=np.concatenate([self.row_upper, *(s.row_upper for s in parts)]),
            lower=np.concatenate([np.zeros(self.binaries), *(s.lower for s in parts)]),
            upper=np.concatenate([np.ones(self.binaries), *(s.upper for s in parts)]),
        )


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    cost: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector


def _label(kind: str, index: int, names: Sequence[str] | None) -> str:
    return f"{kind} {index}" if names is None else f"{kind} '{names[index]}'"


def _numbers(what: str, values: Any) -> Vector:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers.") from None


def _check_names(kind: str, names: Sequence[str] | None, count: int) -> None:
    if names is not None and len(names) != count:
        raise InputError(f"there are {len(names)} names for {count} {kind}s.")


def _costs(values: Any, names: Sequence[str] | None) -> Vector:
    cost = _numbers("cost", values)
    if cost.ndim != 1:
        raise InputError(f"cost must be a vector, not of shape {cost.shape}.")
    _check_names("variable", names, len(cost))
    for j in np.flatnonzero(~(np.abs(cost) < INFINITE))[:1]:
        raise InputError(f"the cost of {_label('variable', j, names)} is {cost[j]:g}.")
    return cost


def _matrix(what: str, values: Any, row_names: Sequence[str] | None, columns: int | None = None) -> sparse.csr_array:
    matrix = values if sparse.issparse(values) else _numbers(what, values)
    if matrix.ndim != 2:
        raise InputError(f"{what} must have two dimensions, not shape {matrix.shape}.")
    if not (isinstance(matrix, sparse.csr_array) and matrix.dtype == np.float64 and matrix.has_canonical_format):
        matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    if columns is not None and matrix.shape[1] != columns:
        raise InputError(f"{what} has {matrix.shape[1]} columns, but cost has {columns} entries.")
    _check_names("row", row_names, matrix.shape[0])
    for k in np.flatnonzero(~(np.abs(matrix.data) < LARGEST_ENTRY))[:1]:
        row = _label("row", int(np.searchsorted(matrix.indptr, k, side="right")) - 1, row_names)
        raise InputError(f"{row} has the coefficient {matrix.data[k]:g}; it must be a number below {LARGEST_ENTRY:g}.")
    return matrix


def _bounds(kind: str, lower: Any, upper: Any, count: int, names: Sequence[str] | None) -> tuple[Vector, Vector]:
    pair = []
    for side, values in (("lower", lower), ("upper", upper)):
        bound = _numbers(f"the {kind}s' {side} bounds", values)
        bound = np.full(count, bound) if bound.ndim == 0 else bound
        if bound.shape != (count,):
            raise InputError(f"the {side} bounds have shape {bound.shape}, but there are {count} {kind}s.")
        huge = np.isfinite(bound) & (np.abs(bound) >= INFINITE)
        pair.append(np.where(huge, np.copysign(np.inf, bound), bound) if huge.any() else bound)
    lower, upper = pair
    for j in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        fault = "NaN" if np.isnan(lower[j]) or np.isnan(upper[j]) else "crossed"
        raise InputError(f"{_label(kind, j, names)} has {fault} bounds: lower {lower[j]:g}, upper {upper[j]:g}.")
    return lower, upper
