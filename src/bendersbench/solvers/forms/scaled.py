"""A badly scaled problem in better units."""

import numpy as np

from bendersbench.instances.problem import Problem, Vector
from bendersbench.instances.scaling import rescale
from bendersbench.solvers.run import Form


def scaled_form(problem: Problem) -> Form:
    scaled = rescale(problem)

    def back(solution: Vector) -> Vector:
        return solution * np.concatenate([scaled.first, *scaled.second])

    return Form(scaled.problem, back, lambda x: x / scaled.first, scaled.unit)
