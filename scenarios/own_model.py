"""A worked example of `model: file.py:function`: the goal model with one more constraint."""

import math

import pyomo.environ as pyo

from leakopt import built_in_formulation
from leakopt.problems.bisection import Bisection

goal = built_in_formulation("bisection.py", "goal")


def even_at_the_top(problem: Bisection) -> pyo.ConcreteModel:
    """Split large parts almost in half, whatever gamma allows, so two crews get equal areas."""
    m = goal(problem)
    if len(problem.weights) >= 40:
        least = min(math.ceil(0.48 * problem.total_weight), problem.most)
        m.nearly_even = pyo.Constraint(expr=m.side_weight >= least)
    return m
