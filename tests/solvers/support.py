"""Small models with known answers, and the backends to try them on."""

import os
import random
from functools import cache

import pyomo.environ as pyo
import pytest

from leakopt.errors import SolverUnavailableError
from leakopt.solvers import Solver, SolverChoice

REQUIRED = ("highs", "gurobi", "scip", "cbc", "glpk")
BACKENDS = (*REQUIRED, "cplex", "xpress")


@cache
def need(*names):
    """Skip without these backends, or fail where they are promised."""
    for name in names:
        try:
            Solver(SolverChoice(name)).check()
        except SolverUnavailableError as error:
            if name in REQUIRED and os.environ.get("LEAKOPT_REQUIRE_SOLVERS"):
                raise
            pytest.skip(str(error))


def solver(name="highs", log_dir=None, **limits):
    need(name)
    return Solver(SolverChoice(name, **limits), log_dir)


def knapsack(seed=0, size=8, sense=pyo.maximize, scale=1.0):
    """Either sense has the same best items, and an objective with a constant."""
    draw = random.Random(seed)
    model = pyo.ConcreteModel("knapsack")
    model.weights = [draw.randint(200, 900) for _ in range(size)]
    model.worths = [weight + draw.randint(0, 60) for weight in model.weights]
    model.capacity = sum(model.weights) // 2
    model.x = pyo.Var(range(size), within=pyo.Binary)
    model.fits = pyo.Constraint(expr=pyo.sum_product(model.weights, model.x) <= model.capacity)
    worth = scale * (7 + pyo.sum_product(model.worths, model.x))
    model.worth = pyo.Objective(expr=worth if sense == pyo.maximize else -worth, sense=sense)
    return model


def best_worth(model):
    best = {0: 7}
    for weight, worth in zip(model.weights, model.worths, strict=True):
        for load, total in list(best.items()):
            if load + weight <= model.capacity:
                best[load + weight] = max(best.get(load + weight, 0), total + worth)
    return max(best.values())


def market_split(slack, rows=6, size=50):
    """Hours of branching. With slack any point is feasible; without, a planted one is."""
    draw = random.Random(1)
    model = pyo.ConcreteModel("market split")
    model.planted = [draw.randint(0, 1) for _ in range(size)]
    model.x = pyo.Var(range(size), within=pyo.Binary)
    model.miss = pyo.Var(range(rows), [1, -1], bounds=(0, None if slack else 0))
    model.split = pyo.ConstraintList()
    for i in range(rows):
        shares = [draw.randint(0, 99) for _ in range(size)]
        target = sum(a * x for a, x in zip(shares, model.planted, strict=True))
        miss = model.miss[i, 1] - model.miss[i, -1]
        model.split.add(pyo.sum_product(shares, model.x) + miss == target)
    model.missed = pyo.Objective(expr=5 + sum(model.miss.values()))
    return model
