"""Choose a Benders master and its options from the problem's structure and its first cuts, never from its name."""

import math
from contextlib import closing, suppress
from functools import partial
from typing import ClassVar

import numpy as np

from bendersbench.errors import SolverError
from bendersbench.instances.problem import Problem
from bendersbench.solvers.benders.method import Benders, describe_split
from bendersbench.solvers.benders.start import first_point
from bendersbench.solvers.forms.linking import linked_form
from bendersbench.solvers.forms.scaled import scaled_form
from bendersbench.solvers.lp.highs import TimeUp, fresh_scheduler
from bendersbench.solvers.masters.implicit.master import SPARSE
from bendersbench.solvers.methods.ahead import compiling_ahead
from bendersbench.solvers.methods.recipes import flags, recipe
from bendersbench.solvers.methods.turns import Turns
from bendersbench.solvers.peers.highs_solver import highs_mip
from bendersbench.solvers.peers.second_opinion import confirmed_verdict
from bendersbench.solvers.peers.whole import solve_whole
from bendersbench.solvers.run import Run, Status
from bendersbench.solvers.subproblem.blocks import Blocks, find_blocks
from bendersbench.solvers.subproblem.oracles.compiled import CompiledOracle
from bendersbench.solvers.subproblem.oracles.gates import gate_rows

HANDED = "auto handed the model to HiGHS"
MANY_ROWS = 40  # the implicit master's dense little LPs suit a master with few rows of its own
FEW_BINARIES = 40  # up to which enumeration needs no cuts at fractional points
MOST_GROUPS, MOST_LP_GROUPS = 500, 200


class Auto:
    """A Benders master and options chosen from the problem's first cuts, taking turns with HiGHS if it is slow."""

    general: ClassVar[bool] = True

    def prepare(self) -> None:
        with compiling_ahead():
            for master in ("bd-bc", "bd-e-implicit"):
                recipe(master, reuse_duals=True, warm_start=True, lift=True).prepare()

    def solve(self, problem: Problem, run: Run) -> Status:
        with run.timing("subproblem"):
            problem = run.restate(scaled_form(run.restate(linked_form(problem))))
            blocks = find_blocks(problem)
        run.blocks, run.split = len(blocks), describe_split(problem, len(blocks))
        if reason := _reason_not_to_decompose(problem, blocks):
            run.notes.append(f"{HANDED}: {reason}")
            solve_whole(problem, run, highs_mip)
            return confirmed_verdict(run, lp_is_proved=True)
        whole = partial(solve_whole, problem, mip=highs_mip)
        proved = -math.inf  # by the decomposition
        with suppress(TimeUp), closing(Turns(problem, run, whole)) as turns:
            with run.timing("subproblem"):
                method = choose(problem, blocks, run)
            run.notes.append(f"auto picked {flags(method)}")
            run.interlude = turns
            failure = ""
            try:
                method.decompose(problem, blocks, run)
            except SolverError as error:
                failure = str(error)
            run.interlude = None
            proved = run.lower_bound
            if failure or turns.has_handed_over:
                run.notes.append(f"{HANDED} after {run.elapsed:.1f} s: {failure or turns.reason}")
                run.take_back_concessions()
                turns.finish()
            elif turns.seconds:
                run.notes.append(f"HiGHS took turns on the whole model, for {turns.seconds:.1f} s.")
        if proved >= run.cutoff:
            run.retract(proved)
        elif run.lower_bound > proved:
            confirmed_verdict(run, lp_is_proved=True)
            run.prove(proved)
        return run.verdict()


def _reason_not_to_decompose(problem: Problem, blocks: Blocks) -> str:
    if problem.integer_recourse and not problem.is_binary:
        return "it has integer recourse over a first stage that is not binary."
    return "it has only one stage." if not len(blocks) or (not problem.size and len(blocks) == 1) else ""


def choose(problem: Problem, blocks: Blocks, run: Run) -> Benders:
    most = MOST_GROUPS if problem.integer.any() else MOST_LP_GROUPS
    groups = "multi" if len(blocks) <= most else most
    cuts = {"cuts": groups} if len(blocks) > 1 else {}
    gated = bool(np.any(gate_rows(blocks.stack, problem)[0] >= 0))
    if not problem.integer.any():
        return recipe("bd-bc", stabiliser="in-out", **cuts)
    if not problem.is_binary:
        return recipe("bd-bc", lift=gated, **cuts)
    if problem.binding_rows()[0].shape[0] <= MANY_ROWS:
        if problem.integer_recourse:  # the MIPs are dear, and enumeration asks for them at the best points alone
            return recipe("bd-e-implicit" if problem.size <= FEW_BINARIES else "bd-bc", lift=gated, **cuts)
        if len(blocks) == 1 or problem.size <= FEW_BINARIES:
            fresh_scheduler()
            oracle = CompiledOracle(blocks, run)
            values, _, slopes = oracle.solve(first_point(problem, None))
            feasible, alike = np.isfinite(values).all(), 3 * len(set(oracle.kinds.kind)) < len(blocks)
            if (
                feasible
                and len(blocks) == 1
                and np.mean(np.abs(slopes) > 1e-9) <= SPARSE
                and not gated
                and slopes.any()
            ):
                return recipe("bd-e-implicit", pareto=True, warm_start=True)
            if feasible and alike and gated:
                return recipe("bd-e-implicit", lift=True, reuse_duals=True)
    return recipe("bd-bc", lift=gated, **cuts)
