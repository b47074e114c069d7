"""Leaks from readings as an L1 fit (Berglund, thesis, equations 3 and 5), and two rivals.

Each model starts from the one before, so a constraint added to `lp` or `mip` holds in the rest.
"""

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from leakopt.problems.leak_inverse import LeakFit


def lp(fit: LeakFit) -> pyo.ConcreteModel:
    """The leaks, however many, whose responses add up closest to the readings.

    min sum_i |w_i (A x - b)_i| subject to x >= 0 (Berglund, equation 3). A is the sensitivity
    matrix, b the observed change and w the rows' weights.
    """
    m = pyo.ConcreteModel("leak_lp")
    _leaks(m, fit)
    _errors(m, fit)
    _misfit(m, fit)
    return m


def mip(fit: LeakFit) -> pyo.ConcreteModel:
    """The same fit with at most N leaks.

    x_j <= M_j z_j and sum_j z_j <= N, with z binary (Berglund, equation 5). The z of each
    group add up to at most 1.
    """
    m = lp(fit)
    m.name = "leak_mip"
    m.M = pyo.Param(m.NODES, initialize=dict(zip(fit.nodes, fit.big_m.tolist(), strict=True)))
    m.N = pyo.Param(initialize=fit.max_leaks)
    m.z = pyo.Var(m.NODES, domain=pyo.Binary)

    m.leak_needs_z = pyo.Constraint(m.NODES, rule=lambda m, j: m.x[j] <= m.M[j] * m.z[j])
    if fit.signed:
        m.repair_needs_z = pyo.Constraint(m.NODES, rule=lambda m, j: -m.x[j] <= m.M[j] * m.z[j])
    m.leak_limit = pyo.Constraint(expr=pyo.quicksum(m.z[j] for j in m.NODES) <= m.N)
    m.one_per_group = pyo.Constraint(
        range(len(fit.groups)), rule=lambda m, g: pyo.quicksum(m.z[j] for j in fit.groups[g]) <= 1
    )
    return m


def sos1(fit: LeakFit) -> pyo.ConcreteModel:
    """`mip` without a big M: x_j (1 - z_j) = 0, as a special ordered set of type 1 per node."""
    m = mip(fit)
    m.name = "leak_sos1"
    m.del_component("leak_needs_z")
    m.del_component("repair_needs_z")
    m.intact = pyo.Var(m.NODES, bounds=(0, 1))
    m.intact_unless_z = pyo.Constraint(m.NODES, rule=lambda m, j: m.intact[j] == 1 - m.z[j])
    m.leak_or_intact = pyo.SOSConstraint(
        m.NODES, rule=lambda m, j: ([m.x[j], m.intact[j]], [1, 2]), sos=1
    )
    return m


def miqp(fit: LeakFit) -> pyo.ConcreteModel:
    """`mip` by least squares: min sum_i (w_i (A x - b)_i)^2, which is best subset selection.

    At the optimum one of a row's `under` and `over` is 0, so their squares add up to its error's.
    """
    m = mip(fit)
    m.name = "leak_miqp"
    m.misfit.set_value(pyo.quicksum(m.under[i] ** 2 + m.over[i] ** 2 for i in m.ROWS))
    return m


def _leaks(m: pyo.ConcreteModel, fit: LeakFit) -> None:
    m.NODES = pyo.Set(initialize=fit.nodes)
    m.unit = pyo.Param(m.NODES, initialize=dict(zip(fit.nodes, fit.unit.tolist(), strict=True)))
    largest = dict(zip(fit.nodes, fit.largest.tolist(), strict=True))
    m.x = pyo.Var(m.NODES, bounds=lambda m, j: (-largest[j] if fit.signed else 0, largest[j]))


def _errors(m: pyo.ConcreteModel, fit: LeakFit) -> None:
    """A x + under - over = b, each row in units of its own noise."""
    # A is dense: plain lists build several times faster than an indexed Param.
    a = (fit.weights[:, None] * fit.response * fit.unit).tolist()
    m.ROWS = pyo.Set(initialize=range(len(a)))
    m.b = pyo.Param(m.ROWS, initialize=dict(enumerate((fit.weights * fit.change).tolist())))
    m.under = pyo.Var(m.ROWS, domain=pyo.NonNegativeReals)
    m.over = pyo.Var(m.ROWS, domain=pyo.NonNegativeReals)
    x = list(m.x.values())

    @m.Constraint(m.ROWS)
    def match(m: pyo.ConcreteModel, i: int) -> object:
        fitted = LinearExpression(linear_coefs=a[i], linear_vars=x)
        return fitted + m.under[i] - m.over[i] == m.b[i]


def _misfit(m: pyo.ConcreteModel, fit: LeakFit) -> None:
    """The sum of absolute errors, or of a convex piecewise-linear price on each."""
    if not fit.loss:
        m.misfit = pyo.Objective(expr=pyo.quicksum(m.under[i] + m.over[i] for i in m.ROWS))
        return
    m.PIECES = pyo.Set(initialize=range(len(fit.loss)))
    m.price = pyo.Var(m.ROWS, domain=pyo.NonNegativeReals)

    @m.Constraint(m.ROWS, m.PIECES)
    def above_piece(m: pyo.ConcreteModel, i: int, k: int) -> object:
        slope, offset = fit.loss[k]
        return m.price[i] >= slope * (m.under[i] + m.over[i]) - offset

    m.misfit = pyo.Objective(expr=pyo.quicksum(m.price[i] for i in m.ROWS))
