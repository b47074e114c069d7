"""Which valves to close next: equations 1 to 6 of Huang et al. (2020) as a mixed-integer program.

Y. Huang et al., Water Resources Research, 2020, doi:10.1029/2020WR028285.
Below, x[s] is `side`, y[v] is `closed`, and valve v joins the segments a and b.
"""

import pyomo.environ as pyo

from leakopt.problems.valve_bisection import LinearHydraulics, ValveBisection

_LITRES = 1000.0  # flows are in L/s, so that the solver's tolerances do not swallow a demand


def valve_bisection(
    problem: ValveBisection, connectivity: str = "single_commodity"
) -> pyo.ConcreteModel:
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
    if connectivity == "multi_commodity":
        _multi_commodity_flow(m, problem)
    else:
        _single_commodity_flow(m, problem)
    _parked_on_one_side(m, problem)
    _critical_users_supplied(m, problem)
    if problem.supply_limits or problem.hydraulics:
        _supply_lost(m, problem)
    if problem.hydraulics:
        _mass_balance(m, problem.hydraulics)
        _head_loss(m, problem.hydraulics)
        _pressure_limits(m, problem.hydraulics)
    return m


def multi_commodity(problem: ValveBisection) -> pyo.ConcreteModel:
    """The same problem, with a tighter and much larger statement of connectivity."""
    return valve_bisection(problem, connectivity="multi_commodity")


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
    if problem.max_operations is not None:
        m.few_operations = pyo.Constraint(expr=m.operations <= problem.max_operations)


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


def _single_commodity_flow(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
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


def _multi_commodity_flow(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """Both sides are connected (Huang, equation 3), by a flow f[k] for each segment k.

    |f[k, v]| <= 1 - y[v], with no big M. The anchor sends k the amount 1 - x[k], and the root
    sends it x[k]: supply[k, s] <= root[s], and sum supply[k, s] = x[k].
    """
    m.commodities = pyo.Set(initialize=[s for s in problem.segments if s != problem.anchor])
    m.tokens = pyo.Var(m.commodities, m.valves, bounds=(-1, 1))
    m.supply = pyo.Var(m.commodities, m.suspects, bounds=(0, 1))
    m.forward_if_open = pyo.Constraint(
        m.commodities, m.valves, rule=lambda m, k, v: m.tokens[k, v] <= 1 - m.closed[v]
    )
    m.backward_if_open = pyo.Constraint(
        m.commodities, m.valves, rule=lambda m, k, v: m.tokens[k, v] >= m.closed[v] - 1
    )
    m.only_from_root = pyo.Constraint(
        m.commodities, m.suspects, rule=lambda m, k, s: m.supply[k, s] <= m.root[s]
    )
    m.from_own_side = pyo.Constraint(
        m.commodities, rule=lambda m, k: sum(m.supply[k, s] for s in m.suspects) == m.side[k]
    )
    received = {(k, s): 0 for k in m.commodities for s in m.segments}
    for k, v in m.tokens:
        a, b = problem.valves[v]
        received[k, a] -= m.tokens[k, v]
        received[k, b] += m.tokens[k, v]
    m.reached = pyo.Constraint(
        m.commodities,
        m.commodities,
        rule=lambda m, k, s: (
            received[k, s] + (m.supply[k, s] if s in m.suspects else 0) == int(s == k)
        ),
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


def _supply_lost(m: pyo.ConcreteModel, problem: ValveBisection) -> None:
    """d[s] = 1 exactly when no source is on the side of s, and sum load[s] d[s] <= the limit.

    Not in the paper, which lets any user but a critical one lose supply.
    """
    m.sources = pyo.Set(initialize=sorted(problem.sources), within=m.segments)
    m.sides = pyo.Set(initialize=[0, 1])
    m.fed = pyo.Var(m.sides, bounds=(0, 1))
    m.dry = pyo.Var(m.segments, bounds=(0, 1))

    def on(k: int, s: int) -> pyo.Expression:
        return m.side[s] if k else 1 - m.side[s]

    m.fed_if_source = pyo.Constraint(m.sides, m.sources, rule=lambda m, k, s: m.fed[k] >= on(k, s))
    m.fed_only_by_source = pyo.Constraint(
        m.sides, rule=lambda m, k: m.fed[k] <= sum(on(k, s) for s in m.sources)
    )
    m.dry_if_not_fed = pyo.Constraint(
        m.sides, m.segments, rule=lambda m, k, s: m.dry[s] >= on(k, s) - m.fed[k]
    )
    m.wet_if_fed = pyo.Constraint(
        m.sides, m.segments, rule=lambda m, k, s: m.dry[s] <= 2 - on(k, s) - m.fed[k]
    )

    def within(m: pyo.ConcreteModel, name: str) -> object:
        limit = problem.supply_limits[name]
        scale = max(limit.load.values())
        return sum(x / scale * m.dry[s] for s, x in limit.load.items()) <= limit.most / scale

    m.supply_lost = pyo.Constraint(list(problem.supply_limits), rule=within)


def _mass_balance(m: pyo.ConcreteModel, network: LinearHydraulics) -> None:
    """Inflow less outflow = demand (1 - d) at each junction, and |q| <= Q (1 - y) at each valve.

    A one-way link has q >= 0, and a binary `idle` that shuts it as a valve would.
    """
    m.nodes = pyo.Set(initialize=list(network.nodes))
    m.links = pyo.Set(initialize=list(network.links))
    most = _LITRES * network.most_flow
    m.flow = pyo.Var(m.links, bounds=lambda m, k: (0 if network.links[k].one_way else -most, most))
    m.idle = pyo.Var([k for k, link in network.links.items() if link.one_way], domain=pyo.Binary)
    received = dict.fromkeys(network.nodes, 0)
    m.no_flow_if_shut = pyo.ConstraintList()
    for k, link in network.links.items():
        received[link.start] -= m.flow[k]
        received[link.end] += m.flow[k]
        for sign, node in ((1, link.end), (-1, link.start)):
            drop = _greatest_drop(network, node) + abs(link.lift)
            capacity = min(most, _LITRES * drop / link.slope)
            for shut in _shutters(m, network, k):
                m.no_flow_if_shut.add(sign * m.flow[k] <= capacity * (1 - shut))

    def balanced(m: pyo.ConcreteModel, n: str) -> object:
        node = network.nodes[n]
        if node.is_source or isinstance(received[n], int):
            return pyo.Constraint.Skip
        return received[n] == _LITRES * node.demand * (1 - m.dry[node.segment])

    m.mass_balance = pyo.Constraint(m.nodes, rule=balanced)


def _head_loss(m: pyo.ConcreteModel, network: LinearHydraulics) -> None:
    """h[start] - h[end] = slope q - lift in an open link. A big M frees the heads of a shut one.

    As head loss is not linear, these rows may exclude a safe cut or admit an unsafe one: they
    steer, and prove nothing.
    """
    m.head = pyo.Var(m.nodes)

    def loss(m: pyo.ConcreteModel, k: str, sign: int) -> object:
        link = network.links[k]
        error = m.head[link.start] - m.head[link.end] - link.slope / _LITRES * m.flow[k] + link.lift
        if not _shutters(m, network, k):
            return error == 0 if sign > 0 else pyo.Constraint.Skip
        big_m = _greatest_drop(network, link.end if sign > 0 else link.start) + abs(link.lift)
        return sign * error <= big_m * sum(_shutters(m, network, k))

    m.head_loss = pyo.Constraint(m.links, [1, -1], rule=loss)


def _pressure_limits(m: pyo.ConcreteModel, network: LinearHydraulics) -> None:
    """h_min - e <= h <= h_max + e (Huang, equation 6), with a penalty on the excess e.

    The penalty lets a search set out from an unsafe cut. Nothing flows on a dry side, so its heads
    rise to meet every h_min together, and only h_max needs lifting there.
    """
    top = network.top_head
    m.excess = pyo.Var(bounds=(0, network.most_excess))
    m.objective.expr += network.excess_cost * m.excess
    m.pressure_limits = pyo.ConstraintList()
    for n, node in network.nodes.items():
        low, high = node.head
        if node.is_source:
            m.head[n].fix(low)
            continue
        m.head[n].bounds = low - network.most_excess, top + network.most_excess
        m.pressure_limits.add(m.head[n] >= low - m.excess)
        if high < top:
            m.pressure_limits.add(m.head[n] <= high + m.excess + (top - high) * m.dry[node.segment])


def _greatest_drop(network: LinearHydraulics, node: str) -> float:
    """From the highest head anywhere to the lowest at `node`."""
    return network.top_head - network.nodes[node].head[0] + 2 * network.most_excess


def _shutters(m: pyo.ConcreteModel, network: LinearHydraulics, link: str) -> list[pyo.Var]:
    """The binaries that each stop a link's flow."""
    valves = [m.closed[v] for v in network.links[link].valves]
    return [*valves, m.idle[link]] if link in m.idle else valves
