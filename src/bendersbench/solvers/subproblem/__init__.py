"""The subproblem that every Benders method shares: from a point to its value and its cuts."""
