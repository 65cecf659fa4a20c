"""Tell probabilities that were rounded from probabilities that are wrong."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from bendersbench.instances.problem import PROBABILITY_TOLERANCE

Rule = Literal["auto", "as-written", "scaled"]

ROUNDOFF = 1e-9  # a sum this near to 1 is 1
LARGEST_ERROR = 0.05  # beyond this, outcomes are more likely to be missing than rounded


def sum_to_one(probabilities: Sequence[float]) -> bool:
    """Whether they do, up to what writing each with so few decimals explains: 3 × 0.333 does, 0.5 + 0.4 does not."""
    error = abs(math.fsum(probabilities) - 1)
    if error <= PROBABILITY_TOLERANCE or not error <= LARGEST_ERROR:
        return error <= PROBABILITY_TOLERANCE
    counts: Counter[int] = Counter()
    for value, count in Counter(probabilities).items():
        counts[len(f"{value:.12f}".rstrip("0").partition(".")[2])] += count
    least = min(max(counts), 3)  # beside 0.333, 0.5 stands for 0.500
    slack = sum(count * 10.0 ** -max(decimals, least) for decimals, count in counts.items())
    return error + 1e-12 < (slack if least == 3 else slack / 2)  # longer numbers are often cut off, not rounded


def scaling(total: float, rule: Rule = "auto") -> tuple[float, list[str]]:
    """The factor for probabilities with this sum, and a note on it.

    Under `auto`, a sum within the tolerance stays as it is: the optima of public instances were published so.
    """
    if abs(total - 1) <= ROUNDOFF:
        return 1.0, []
    beyond_tolerance = abs(total - 1) > PROBABILITY_TOLERANCE - ROUNDOFF
    factor = 1 / total if rule == "scaled" or (rule == "auto" and beyond_tolerance) else 1.0
    return factor, [
        f"The probabilities sum to {total:.10g}, and are {'used as written' if factor == 1 else 'scaled to 1'}."
    ]
