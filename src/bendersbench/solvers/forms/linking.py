"""Find the few continuous columns that tie a model's blocks together, and move them to the first stage."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bendersbench.instances.problem import Mask, Problem, Scenario, Vector
from bendersbench.solvers.run import Form
from bendersbench.solvers.subproblem.blocks import components

FEW = 0.2  # of the columns
LARGEST_BLOCK = 0.55  # of the non-zeros
SLIVER = 0.2  # a part this much smaller than the typical block belongs with the first stage
TRIES = 8


def linked_form(problem: Problem) -> Form:
    """The problem as it is, unless it is one scenario that falls apart once its longest columns are taken out."""
    if len(problem.scenarios) != 1 or problem.integer_recourse:
        return Form(problem)
    (scenario,), size = problem.scenarios, problem.size
    if (linking := linking_columns(scenario.matrix)) is None:
        return Form(problem)
    names = np.array(scenario.names or [f"y{j}" for j in range(len(linking))], dtype=object)
    matrix, link = (
        scenario.matrix[:, ~linking],
        sparse.hstack([scenario.link, scenario.matrix[:, linking]], format="csr"),
    )
    own, rows = np.diff(matrix.indptr) == 0, problem.matrix
    padded = sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], link.shape[1]))

    def joined(first: Vector, second: Vector) -> Vector:
        return np.append(first, second[linking])

    rest = Scenario(
        cost=scenario.cost[~linking],
        link=link[~own],
        matrix=matrix[~own],
        row_lower=scenario.row_lower[~own],
        row_upper=scenario.row_upper[~own],
        lower=scenario.lower[~linking],
        upper=scenario.upper[~linking],
        probability=scenario.probability,
    )
    nearest_zero = np.clip(0.0, scenario.lower[linking], scenario.upper[linking])
    taken = set(problem.names)
    linked = replace(
        problem,
        cost=joined(problem.cost, scenario.probability * scenario.cost),
        scenarios=[rest],
        matrix=sparse.vstack([padded, link[own]], format="csr"),
        row_lower=np.append(problem.row_lower, scenario.row_lower[own]),
        row_upper=np.append(problem.row_upper, scenario.row_upper[own]),
        lower=joined(problem.lower, scenario.lower),
        upper=joined(problem.upper, scenario.upper),
        integer=joined(problem.integer, scenario.integer),
        names=[*problem.names, *(_unused(name, taken) for name in names[linking])],
        row_names=None,
    )
    places = np.concatenate([np.arange(size), size + np.flatnonzero(linking), size + np.flatnonzero(~linking)])
    return Form(linked, lambda solution: solution[np.argsort(places)], lambda x: np.append(x, nearest_zero), shown=True)


def linking_columns(matrix: sparse.csr_array) -> Mask | None:
    """A column that ties many blocks has an entry in each, so the longest columns are tried first."""
    lengths = np.bincount(matrix.indices, minlength=matrix.shape[1])
    longest = np.sort(lengths)[::-1][: int(FEW * len(lengths)) + 1]
    ends = np.flatnonzero(longest[:-1] > longest[1:])
    ends = np.sort(ends[np.argsort(longest[ends + 1] / longest[ends], kind="stable")[:TRIES]])  # the steepest drops
    if not len(ends) or _parts(matrix, lengths < 0) is not None or _parts(matrix, lengths >= longest[ends[-1]]) is None:
        return None
    for end in ends:
        if (parts := _parts(matrix, linking := lengths >= longest[end])) is not None:
            break
    assert parts is not None
    row_part, column_part, sizes = parts
    entries = matrix.tocoo()
    touching = linking[entries.col] & (sizes[row_part[entries.row]] > 0)
    pairs = np.unique(entries.col[touching].astype(np.int64) * len(sizes) + row_part[entries.row[touching]])
    reach = np.bincount(pairs // len(sizes), minlength=len(lengths))
    typical = np.median(sizes[row_part[entries.row]])
    slivers = ~linking & (sizes[column_part] < SLIVER * typical)
    # Columns that are hardly longer than the rest may be the inner nodes of one network, so more is asked of them.
    count, stand_out = np.count_nonzero(sizes), longest[end] > 2 * longest[end + 1]
    enough = min(10, count / 4) if stand_out else min(20, 0.75 * count)
    linking &= reach > 1
    ties_many = linking.any() and np.median(reach[linking]) >= enough
    if (slivers | linking).mean() <= FEW and slivers.sum() <= 10 * linking.sum():
        linking |= slivers
    return linking if ties_many else None


def _parts(matrix: sparse.csr_array, without: Mask) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The part of each row and each column, and each part's non-zeros; or None if one part is most of the matrix."""
    kept = ~without[matrix.indices]
    starts = np.append(0, np.cumsum(kept))[matrix.indptr].astype(matrix.indptr.dtype)
    count, part = components(sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape))
    sizes = np.bincount(part[: matrix.shape[0]], np.diff(starts), count)
    return (
        None if sizes.max() >= LARGEST_BLOCK * kept.sum() else (part[: matrix.shape[0]], part[matrix.shape[0] :], sizes)
    )


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    taken.add(name)
    return name
