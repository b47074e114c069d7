"""Balanced minimum cuts. Rajeswaran, Narasimhan and Narasimhan, "A graph partitioning algorithm
for leak detection in water distribution networks", section 4. Equation numbers are the paper's.

x_i is node i's side, q_i its weight (1 in the paper), n = sum q_i, and w_k the cost of link k.
"""

import pyomo.environ as pyo

from leakopt.problems.bisection import Bisection


def lexicographic(problem: Bisection) -> pyo.ConcreteModel:
    """The cheapest of the most even cuts: min w (t1 + t2), with q x = floor(n / 2) (eq. 4)."""
    m = _cut("lexicographic", problem)
    m.even_split = pyo.Constraint(expr=m.side_weight == problem.most)
    m.objective = pyo.Objective(expr=m.cut_cost)
    return m


def goal(problem: Bisection) -> pyo.ConcreteModel:
    """The cheapest cut that is even enough, and of those the most even (eq. 5).

    min w (t1 + t2) - (epsilon / n) q x, with ceil((1/2 - gamma) n) <= q x <= floor(n / 2).
    """
    m = _cut("goal", problem)
    m.at_most_half = pyo.Constraint(expr=m.side_weight <= problem.most)
    m.size_goal = pyo.Constraint(expr=m.side_weight >= problem.least)
    if problem.cost_limit is not None:
        m.least_cost = pyo.Constraint(expr=m.cut_cost <= problem.cost_limit)
    reward = problem.epsilon / problem.total_weight
    m.objective = pyo.Objective(expr=m.cut_cost - reward * m.side_weight)
    return m


def anchored(problem: Bisection) -> pyo.ConcreteModel:
    """Equation 4 or 5 with a central node's side fixed, so that either side may be the lighter.

    x_anchor = 0, and a variable s with s <= q x and s <= n - q x takes the place of q x. The
    optimum is the same. The relaxation is tighter, because x can no longer be one constant.
    """
    m = lexicographic(problem) if problem.equation == "lexicographic" else goal(problem)
    m.name = "anchored"
    m.x[problem.anchor].fix(0)
    m.smaller = pyo.Var(bounds=(0, problem.most))
    # The rows built so far take s. `side_weight` stays q x, for whoever builds on this model.
    _rename(m, "side_weight", "lighter_side")
    m.side_weight = pyo.Expression(expr=m.lighter_side.expr)
    m.lighter_side.set_value(m.smaller)
    m.within_side = pyo.Constraint(expr=m.smaller <= m.side_weight)
    m.within_rest = pyo.Constraint(expr=m.smaller <= problem.total_weight - m.side_weight)
    return m


def multicommodity(problem: Bisection) -> pyo.ConcreteModel:
    """The anchored model with one valid inequality, from a multicommodity flow.

    The bound is Leighton and Rao's (1999); Sensen (2001) used it for exact bisection.
    """
    m = anchored(problem)
    m.name = "multicommodity"
    # As in `goal`, whose place this model takes by default, `side_weight` is the lighter side's.
    _rename(m, "side_weight", "far_side")
    _rename(m, "lighter_side", "side_weight")
    n, least, most = problem.total_weight, problem.least, problem.most
    m.traffic = pyo.Param(m.links, initialize={k: f / n for k, f in problem.loads.items()})

    @m.Constraint()
    def crossing_flow(m: pyo.ConcreteModel) -> object:
        """sum_k f_k (t1_k + t2_k) >= 2 s (n - s), with f_k link k's load in an all-pairs flow.

        All flow between the sides crosses the cut. The right side is concave in s, so its chord
        from `least` to `most` lies below it. Both sides are divided by n.
        """
        chord = least * most + (n - least - most) * m.smaller
        return sum(m.traffic[k] * (m.t1[k] + m.t2[k]) for k in m.links) >= 2 * chord / n

    return m


def _cut(name: str, problem: Bisection) -> pyo.ConcreteModel:
    """Equation 3's variables: a side per node, and t1 + t2 = 1 on each link between the sides."""
    m = pyo.ConcreteModel(name=name)
    m.nodes = pyo.Set(initialize=list(problem.weights))
    m.links = pyo.Set(initialize=list(problem.links))
    m.weight = pyo.Param(m.nodes, initialize=dict(problem.weights))
    m.w = pyo.Param(m.links, initialize=dict(problem.costs))

    m.x = pyo.Var(m.nodes, domain=pyo.Binary)
    m.t1 = pyo.Var(m.links, bounds=(0, 1))
    m.t2 = pyo.Var(m.links, bounds=(0, 1))

    @m.Constraint(m.links)
    def incidence(m: pyo.ConcreteModel, k: str) -> object:
        """t1_k - t2_k = x_i - x_j, for link k from i to j (Rajeswaran et al., eq. 3)."""
        i, j = problem.links[k]
        return m.t1[k] - m.t2[k] == m.x[i] - m.x[j]

    @m.Constraint(m.links)
    def one_direction(m: pyo.ConcreteModel, k: str) -> object:
        """t1_k + t2_k <= 1 (Rajeswaran et al., eq. 3)."""
        return m.t1[k] + m.t2[k] <= 1

    m.side_weight = pyo.Expression(expr=sum(m.weight[i] * m.x[i] for i in m.nodes))
    m.cut_cost = pyo.Expression(expr=sum(m.w[k] * (m.t1[k] + m.t2[k]) for k in m.links))
    return m


def _rename(m: pyo.ConcreteModel, old: str, new: str) -> None:
    component = m.component(old)
    m.del_component(component)
    m.add_component(new, component)
