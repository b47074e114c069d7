"""Which valves to close next: equations 1 to 6 of Huang et al. (2020) as a mixed-integer program.

Y. Huang et al., Water Resources Research, 2020, doi:10.1029/2020WR028285.
Below, x[s] is `side`, y[v] is `closed`, and valve v joins the segments a and b.
"""

import pyomo.environ as pyo

from leakopt.problems.valve_bisection import ValveBisection


def valve_bisection(problem: ValveBisection) -> pyo.ConcreteModel:
    """Few valve operations, and as much suspect pipe on one side as on the other."""
    m = pyo.ConcreteModel(name="valve_bisection")
    m.segments = pyo.Set(initialize=problem.segments)
    m.valves = pyo.Set(initialize=list(problem.valves))
    m.suspects = pyo.Set(initialize=sorted(problem.suspect_length), within=m.segments)

    m.side = pyo.Var(m.segments, domain=pyo.Binary)
    m.closed = pyo.Var(m.valves, domain=pyo.Binary)  # equation 2, as 1 - v

    _operations_and_balance(m, problem)
    _valves_follow_sides(m, problem)
    _suspects_on_both_sides(m, problem)
    _connected_subregions(m, problem)
    _parked_on_one_side(m, problem)
    _critical_users_supplied(m, problem)
    return m


def _operations_and_balance(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """min w sum|y - previous y| / N + (1 - w) |sum l[s] (2 x[s] - 1)| / L (Huang, equation 1).

    l is a segment's suspect length, N the number of valves and L the length scale.
    """
    m.w = pyo.Param(initialize=problem.w)
    m.share = pyo.Param(
        m.suspects, initialize=lambda m, s: problem.suspect_length[s] / problem.length_scale
    )
    m.operations = pyo.Expression(
        expr=len(problem.was_closed)
        + sum(-m.closed[v] if v in problem.was_closed else m.closed[v] for v in m.valves)
    )
    m.difference = pyo.Expression(expr=sum(m.share[s] * (2 * m.side[s] - 1) for s in m.suspects))
    m.imbalance = pyo.Var(domain=pyo.NonNegativeReals)
    m.imbalance_above = pyo.Constraint(expr=m.imbalance >= m.difference)
    m.imbalance_below = pyo.Constraint(expr=m.imbalance >= -m.difference)
    m.objective = pyo.Objective(
        expr=m.w * m.operations / problem.valve_count + (1 - m.w) * m.imbalance
    )


def _valves_follow_sides(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """y[v] = |x[a] - x[b]|: the closed valves are the cut (Huang, equations 2 and 3)."""

    def ends(v: str) -> tuple[pyo.Var, pyo.Var]:
        a, b = problem.valves[v]
        return m.side[a], m.side[b]

    m.closed_if_only_first = pyo.Constraint(
        m.valves, rule=lambda m, v: m.closed[v] >= ends(v)[0] - ends(v)[1]
    )
    m.closed_if_only_second = pyo.Constraint(
        m.valves, rule=lambda m, v: m.closed[v] >= ends(v)[1] - ends(v)[0]
    )
    m.open_if_neither = pyo.Constraint(m.valves, rule=lambda m, v: m.closed[v] <= sum(ends(v)))
    m.open_if_both = pyo.Constraint(m.valves, rule=lambda m, v: m.closed[v] <= 2 - sum(ends(v)))


def _suspects_on_both_sides(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """x[anchor] = 0, sum root = 1, root[s] <= x[s]: a suspect on each side (Huang, equation 4)."""
    m.root = pyo.Var(m.suspects, domain=pyo.Binary)
    m.anchor_on_side_0 = pyo.Constraint(expr=m.side[problem.anchor] == 0)
    m.one_root = pyo.Constraint(expr=sum(m.root[s] for s in m.suspects) == 1)
    m.root_on_side_1 = pyo.Constraint(m.suspects, rule=lambda m, s: m.root[s] <= m.side[s])


def _connected_subregions(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """Both sides are connected (Huang, equation 3), by a single-commodity flow f (`tokens`).

    |f[v]| <= (n - 1)(1 - y[v]), and each of the n segments but the anchor and the root takes in 1.
    """
    most = len(problem.segments) - 1
    m.tokens = pyo.Var(m.valves, bounds=(-most, most))
    m.forward_if_open = pyo.Constraint(
        m.valves, rule=lambda m, v: m.tokens[v] <= most * (1 - m.closed[v])
    )
    m.backward_if_open = pyo.Constraint(
        m.valves, rule=lambda m, v: m.tokens[v] >= -most * (1 - m.closed[v])
    )
    received = dict.fromkeys(problem.segments, 0)
    for v, (a, b) in problem.valves.items():
        received[a] -= m.tokens[v]
        received[b] += m.tokens[v]
    m.reached = pyo.Constraint(
        m.segments - {problem.anchor},
        rule=lambda m, s: received[s] >= 1 - (most * m.root[s] if s in m.suspects else 0),
    )


def _parked_on_one_side(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """x[s] = x[t] for all parked s and t (Huang, equation 5)."""
    m.parked = pyo.Set(initialize=sorted(problem.parked)[1:], within=m.segments)
    m.parked_together = pyo.Constraint(
        m.parked, rule=lambda m, s: m.side[s] == m.side[min(problem.parked)]
    )


def _critical_users_supplied(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """x[u] <= sum x[source], and likewise for 1 - x: what a graph can state of Huang's equation 6.

    Each side is connected, so a user reaches a source exactly when their side has one. A cut R that
    failed its simulation gets the no-good row sum (1 - y[v] for v in R) >= 1. No cut into two
    connected sides contains another, so that excludes only R.
    """
    m.critical = pyo.Set(initialize=sorted(problem.critical - problem.sources), within=m.segments)
    sources = sorted(problem.sources)
    m.source_on_side_1 = pyo.Constraint(
        m.critical, rule=lambda m, u: m.side[u] <= sum(m.side[s] for s in sources)
    )
    m.source_on_side_0 = pyo.Constraint(
        m.critical, rule=lambda m, u: 1 - m.side[u] <= sum(1 - m.side[s] for s in sources)
    )
    m.rejections = pyo.Set(initialize=range(len(problem.rejected)))
    m.not_rejected = pyo.Constraint(
        m.rejections,
        rule=lambda m, r: sum(1 - m.closed[v] for v in sorted(problem.rejected[r])) >= 1,
    )
