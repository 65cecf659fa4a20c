"""The options that every Benders method has, so that a race stays fair."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Options:
    cuts: Literal["single", "multi"] = "single"
    pareto: bool = False
    reuse_duals: bool = False
    warm_start: bool = False
    lift: bool = False
