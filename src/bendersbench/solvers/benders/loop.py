"""The Benders loop: Algorithm 1 of Tarvin, Wood and Newman (2016), for any parts."""

from bendersbench.instances.problem import Vector
from bendersbench.solvers.benders.holdings import Holdings
from bendersbench.solvers.benders.separation import Separation
from bendersbench.solvers.protocols import Cut, Master, Stabiliser
from bendersbench.solvers.run import Run


def iterate(
    master: Master,
    stabiliser: Stabiliser,
    separation: Separation,
    holdings: Holdings,
    points: list[Vector],
    cuts: list[Cut],
    run: Run,
) -> None:
    """`points` and `cuts` are those of Step 0."""
    while not run.closed and run.remaining:
        with run.timing("master"):  # Step 2
            holdings.update(master, cuts, points)
            proposal = stabiliser.propose(master, run.cutoff)
        separation.prove(proposal.bound)
        points, cuts = proposal.points, []
        with run.timing("subproblem"):  # Step 1
            for x in points:
                if not run.closed:
                    cuts += separation.visit(x)
        run.log()
        if not points:
            break
