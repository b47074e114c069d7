"""Response matrices: how readings change per unit of outflow at each junction."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from leakopt.hydraulics.conditions import Conditions, Floats, State
from leakopt.hydraulics.jacobian import Jacobian, SingularError
from leakopt.hydraulics.simulator import AS_IN_FILE, Simulator

Method = Literal["jacobian", "finite_difference", "wntr"]

# (outflow in m3/s, level in m). WNTR's results have single precision, so it needs larger steps.
_STEPS = {"finite_difference": (1e-5, 1e-3), "wntr": (1e-3, 1e-2)}


@dataclass(frozen=True, eq=False)
class Response:
    """Rows are the pressures, then the flows. Nothing responds at, or to, a cut-off node."""

    matrix: Floats  # a column per node: d(reading)/d(outflow)
    levels: Floats  # a column per tank, in the network's order: d(reading)/d(level)
    pressure_count: int
    state: State  # the snapshot that was linearised
    method: Method  # the one used, which is not the one asked for after a fallback

    @property
    def pressure(self) -> Floats:
        return self.matrix[: self.pressure_count]

    @property
    def flow(self) -> Floats:
        return self.matrix[self.pressure_count :]


def response_matrix(
    simulator: Simulator,
    conditions: Conditions = AS_IN_FILE,
    pressures: Iterable[str] = (),
    flows: Iterable[str] = (),
    nodes: Iterable[str] | None = None,
    method: Method = "jacobian",
) -> Response:
    """Linearise a snapshot, with its emitters' feedback. `nodes` defaults to all junctions."""
    if method not in get_args(Method):
        raise ValueError(f"unknown method {method!r}")
    layout, pressures = simulator.layout, list(pressures)
    nodes = list(simulator.network.junctions if nodes is None else nodes)
    sensors, columns = layout.nodes_at(pressures), layout.junctions_at(nodes)
    rows = np.concatenate([sensors, len(layout.elevation) + layout.links_at(list(flows))])
    engine = simulator.solved(conditions)
    state = engine.state()
    if method == "jacobian":
        try:
            jacobian = Jacobian(engine.project, layout, state)
            both = jacobian.responses(rows, np.concatenate([columns, layout.tanks]))
        except SingularError:
            simulator.warn_once("the Jacobian is singular, so finite differences are used instead")
            method = "finite_difference"
    if method != "jacobian":
        snapshot = simulator.snapshot
        if method == "wntr":
            from leakopt.hydraulics.reference import WntrSimulator

            snapshot = WntrSimulator(simulator.network).snapshot

        def read(varied: Conditions) -> Floats:
            solved = snapshot(varied)
            return np.concatenate([solved.pressure, solved.flow])[rows]

        both = _differences(read, conditions, _nudges(simulator, conditions, state, nodes, method))
    return Response(both[:, : len(nodes)], both[:, len(nodes) :], len(sensors), state, method)


def _nudges(
    simulator: Simulator, conditions: Conditions, state: State, nodes: Sequence[str], method: Method
) -> Iterable[tuple[Conditions, float]]:
    outflow_step, level_step = _STEPS[method]
    for node in nodes:
        outflows = {**conditions.outflows, node: conditions.outflows.get(node, 0) + outflow_step}
        yield replace(conditions, outflows=outflows), outflow_step
    # A level must not cross a control's threshold, or leave a limit that keeps a link shut.
    adjoining = [
        k
        for k, link in enumerate(simulator.network.links.values())
        if {link.start, link.end} & simulator.tanks.keys()
    ]
    links = list(simulator.network.links)
    held = {links[k]: bool(state.status[k]) for k in (*simulator.layout.switched, *adjoining)}
    for name, tank in simulator.tanks.items():
        level = state.pressure[state.node_index[name]]
        step = level_step if 2 * level < tank.min_level + tank.max_level else -level_step
        levels = {**conditions.tank_levels, name: level + step}
        yield (
            replace(
                conditions, tank_levels=levels, link_statuses=held | dict(conditions.link_statuses)
            ),
            step,
        )


def _differences(
    read: Callable[[Conditions], Floats],
    conditions: Conditions,
    nudges: Iterable[tuple[Conditions, float]],
) -> Floats:
    base = read(conditions)
    columns = [np.nan_to_num(read(nudged) - base) / step for nudged, step in nudges]
    return np.array(columns).reshape(len(columns), len(base)).T
