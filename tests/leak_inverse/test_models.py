from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog, nnls
from solvers.support import REQUIRED, solver

from leakopt.estimation.linear import Linear
from leakopt.estimation.programs.incumbent_and_bounds import Presolve
from leakopt.estimation.programs.solving import as_least_squares, leak_fit, solve_lp, solve_mip
from leakopt.solvers import Solver
from leakopt.tasks.formulations import built_in_formulation

NODES = list("abcdefg")


@pytest.fixture(params=[True, False], ids=["shortcuts", "plain"])
def job(request):
    return SimpleNamespace(
        solver=Solver(),
        shortcuts=request.param,
        own_model=False,
        settings=SimpleNamespace(model=None, formulation="big_m"),
        formulation=lambda name, main=True: built_in_formulation("leak_inverse.py", name),
    )


def random_linear(seed, signed=False):
    rng = np.random.default_rng(seed)
    response = rng.uniform(0, 1, (10, 7)) * 10.0 ** rng.uniform(-3, 3, 7)
    return Linear(response, rng.uniform(0, 1, 10), np.full(7, np.inf), signed)


def least_l1(response, change, signed):
    rows, columns = response.shape
    response = response / np.linalg.norm(response, axis=0)
    return linprog(
        np.r_[np.zeros(columns), np.ones(rows)],
        A_ub=np.block([[response, -np.eye(rows)], [-response, -np.eye(rows)]]),
        b_ub=np.r_[change, -change],
        bounds=[(None if signed else 0, None)] * columns + [(0, None)] * rows,
    ).fun


@pytest.mark.parametrize("seed", range(3))
def test_the_lp_equals_equation_4(job, seed):
    linear = random_linear(seed)
    expected = least_l1(linear.response, linear.change, signed=False)
    assert solve_lp(job, leak_fit(NODES, linear)).objective == pytest.approx(expected)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_mip_equals_enumeration(job, seed, signed):
    linear = random_linear(seed, signed)
    expected = min(
        least_l1(linear.response[:, pair], linear.change, signed)
        for pair in combinations(range(7), 2)
    )
    found = solve_mip(job, replace(leak_fit(NODES, linear), max_leaks=2), np.zeros(7))
    assert found.objective == pytest.approx(expected)
    assert np.count_nonzero(found.coefficients) <= 2


def alike_leaks(seed, count):
    """Twelve nodes along a line, whose neighbours respond almost alike, and three leaks."""
    rng = np.random.default_rng(seed)
    apart = rng.uniform(0, 1, (14, 1)) - rng.uniform(0, 1, 12)
    response = np.exp(-3 * np.abs(apart)) * 10.0 ** rng.uniform(-2, 2, 12)
    change = (response / response.max(axis=0))[:, :3] @ rng.uniform(0.2, 1, 3)
    linear = Linear(response, change + rng.normal(0, 0.01, 14), np.full(12, np.inf))
    return linear, replace(leak_fit(list("abcdefghijkl"), linear), max_leaks=count)


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 2), (2, 2), (3, 3)])
def test_the_mip_equals_enumeration_among_nodes_that_look_alike(job, seed, count):
    linear, fit = alike_leaks(seed, count)
    expected = min(
        least_l1(linear.response[:, nodes], linear.change, signed=False)
        for nodes in combinations(range(12), count)
    )
    assert solve_mip(job, fit, np.zeros(12)).objective == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", REQUIRED)
def test_every_solver_places_one_leak_from_a_warm_start(job, name):
    linear, fit = alike_leaks(0, 1)
    misfits = [least_l1(linear.response[:, [j]], linear.change, signed=False) for j in range(12)]
    job.solver = solver(name)
    found = solve_mip(job, fit, linear.sized([0]))
    assert found.objective == pytest.approx(min(misfits), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_proven_m_admits_every_solution_within_the_misfit(seed):
    _, fit = alike_leaks(seed, 3)
    backend = solver()
    presolve = Presolve(fit, backend)
    start = presolve.improved(np.zeros(12))
    assert np.count_nonzero(start) <= 3
    misfit = 1.2 * presolve.misfit(start)
    a, b = fit.weights[:, None] * fit.response * fit.unit, fit.weights * fit.change
    rows = np.block([[a, -np.eye(14)], [-a, -np.eye(14)], [np.zeros(12), np.ones(14)]])
    largest = [-linprog(-np.eye(26)[j], rows, np.r_[b, -b, misfit]).fun for j in range(12)]
    proven = presolve.largest_leaks(misfit)
    assert [row.model for row in backend.outcomes] == ["leak_heuristic", "leak_bounds"]
    assert (proven >= largest).all()
    assert proven == pytest.approx(largest, abs=0.021)


def test_a_big_m_that_binds_is_widened(job):
    # The two leaks nearly cancel, so each is far larger than the change suggests.
    linear = Linear(np.array([[1, -1], [0.1, 0.1]]), np.array([0, 2.0]), np.full(2, np.inf))
    found = solve_mip(job, leak_fit(["a", "b"], linear), np.zeros(2))
    assert found.coefficients == pytest.approx([10, 10])
    assert sum(row.model == "leak_mip" for row in job.solver.outcomes) == (
        1 if job.shortcuts else 2
    )  # a proven M never binds


def test_a_row_counts_by_its_weight(job):
    fit = leak_fit(["a"], Linear(np.ones((3, 1)), np.array([1.0, 2, 9]), np.full(1, np.inf)))
    assert solve_lp(job, fit).coefficients == pytest.approx([2])
    weighted = replace(fit, weights=np.array([1.0, 1, 3]))
    assert solve_lp(job, weighted).coefficients == pytest.approx([9])


@pytest.mark.parametrize("seed", range(3))
def test_the_piecewise_loss_comes_close_to_least_squares(job, seed):
    linear = random_linear(seed)
    best = min(nnls(linear.response[:, p], linear.change)[1] for p in combinations(range(7), 2))
    start = linear.sized([0])
    fit = as_least_squares(replace(leak_fit(NODES, linear), max_leaks=2), start)
    assert linear.misfit(solve_mip(job, fit, start).coefficients) <= 1.1 * best**2


def test_a_scan_equals_one_least_squares_fit_per_node():
    linear = random_linear(0, signed=True)
    scan = linear.compressed().scan([1, 4])
    for node in (0, 2, 6):
        columns = linear.response[:, [1, 4, node]]
        sizes, misfit, *_ = np.linalg.lstsq(columns, linear.change)
        assert scan.sizes[:, node] == pytest.approx(sizes)
        assert scan.misfit[node] == pytest.approx(misfit[0])
        covariance = np.linalg.inv(columns.T @ columns)
        assert scan.spread[:, node] == pytest.approx(np.sqrt(np.diag(covariance)))
    assert not scan.allowed[[1, 4]].any()
