"""How it is solved: one Benders loop, the subproblem, and the masters."""
