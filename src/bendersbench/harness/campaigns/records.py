"""What a results folder says about a run: what was asked for, and what came of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bendersbench.solvers.run import Status

VERDICTS = ("optimal", "infeasible", "unbounded")


def with_permutation(instance: str, permutation: int) -> str:
    """An instance's label, which names the permutation unless it is the model's own order."""
    return f"{instance} permutation={permutation}" if permutation else instance


class Limits(NamedTuple):
    """What an answer is held to, under the names that `Planned` has for it."""

    gap_limit: float
    abs_gap_limit: float
    time_limit: float | None


@dataclass(frozen=True, kw_only=True)
class Planned:
    """A run that a campaign asks for. `key` names it by content, and `instance_key` its instance; labels may change."""

    key: str
    instance: str
    method: str
    repeat: int = 0
    instance_key: str
    family: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    optimum: float | None = None
    method_name: str
    options: dict[str, Any] = field(default_factory=dict)
    threads: int = 1
    time_limit: float | None = None
    memory_limit: float | None = None
    gap_limit: float = 1e-4
    abs_gap_limit: float = 1e-6
    credit: str = ""  # for a public instance
    permutation: int = 0  # which is no part of `instance_key`

    @property
    def title(self) -> str:
        instance = with_permutation(self.instance, self.permutation)
        return f"{self.method} on {instance}" + f", repeat {self.repeat}" * bool(self.repeat)


@dataclass(kw_only=True)
class Record:
    """How a run ended.

    `verified` is the value of its point by a solve from scratch. `wrong` says that it failed its own check, before any
    comparison with other runs. `trace` is packed, and `provenance` names an entry of the folder's provenance.

    The fields from `cuts` on came with format 2, and their defaults are what a run of format 1 is read as.
    `first_stage` has the values that are neither binary nor zero. `unit` is that of the absolute tolerances in which
    the run is judged. `ray` says that its check found a direction in which the objective improves without end.

    The fields from `time_cpu` on came with format 3. `sizes` are the instance's, and `plugins` has the `file`, the
    `sha256` and the git `commit` of each plug-in, and whether it is `of` the method or the instance.
    """

    key: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    chosen: list[str] = field(default_factory=list)
    points: int | None = None
    iterations: int = 0
    lp_solves: int = 0
    time_total: float = 0.0
    time_master: float = 0.0
    time_subproblem: float = 0.0
    maximise: bool = False
    relaxed: bool = False
    notes: list[str] = field(default_factory=list)
    verified: float | None = None
    wrong: bool = False
    crashed: bool = False
    cause: str = ""
    peak_memory: int | None = None
    load: float | None = None
    started: str = ""
    provenance: str = ""
    trace: str = ""
    cuts: int | None = None
    nodes: int | None = None
    blocks: int | None = None
    first_stage: dict[str, float] = field(default_factory=dict)
    unit: float = 1.0
    ray: bool = False
    time_cpu: float | None = None
    root_bound: float | None = None
    time_root: float | None = None
    numbers: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    plugins: list[dict[str, str]] = field(default_factory=list)
