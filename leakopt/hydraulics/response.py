"""Sensitivity matrices: how readings change per unit of outflow at each junction."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from leakopt.hydraulics.conditions import Conditions, Floats, Positions, State
from leakopt.hydraulics.jacobian import Jacobian, SingularError
from leakopt.hydraulics.simulator import AS_IN_FILE, Simulator

Method = Literal["jacobian", "finite_difference", "wntr"]

_OUTFLOW_STEP, _LEVEL_STEP = 1e-5, 1e-3  # m3/s, m
# WNTR's results have single precision, so its steps are larger: a share of the demand, in limits.
_WNTR_SHARE, _WNTR_OUTFLOW_STEPS, _WNTR_LEVEL_STEP = 0.005, (5e-5, 1e-3), 1e-2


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
    arrays, pressures = simulator.arrays, list(pressures)
    nodes = list(simulator.network.junctions if nodes is None else nodes)
    sensors, columns = arrays.nodes_at(pressures), arrays.junctions_at(nodes)
    rows = np.concatenate([sensors, len(arrays.elevation) + arrays.links_at(list(flows))])
    engine = simulator.solved(conditions)
    state = engine.state()
    if method == "jacobian":
        try:
            jacobian = Jacobian(engine.project, arrays, state)
            both = jacobian.responses(rows, np.concatenate([columns, arrays.tanks]))
        except SingularError:
            simulator.warn_once("the Jacobian is singular, so finite differences are used instead")
            method = "finite_difference"
    if method != "jacobian":
        conditions = _with_statuses_held(simulator, conditions, state)
    if method == "finite_difference":
        perturbations = _perturbations(
            simulator, conditions, state, nodes, _OUTFLOW_STEP, _LEVEL_STEP
        )
        both = _differences(simulator.snapshot, conditions, perturbations, rows)
    elif method == "wntr":
        from leakopt.hydraulics.wntr.simulator import WntrSimulator

        step = float(np.clip(_WNTR_SHARE * state.demand.sum(), *_WNTR_OUTFLOW_STEPS))
        perturbations = _perturbations(simulator, conditions, state, nodes, step, _WNTR_LEVEL_STEP)
        with WntrSimulator(simulator.network) as reference:
            both = _differences(reference.snapshot, conditions, perturbations, rows)
    return Response(both[:, : len(nodes)], both[:, len(nodes) :], len(sensors), state, method)


def _perturbations(
    simulator: Simulator,
    conditions: Conditions,
    state: State,
    nodes: Sequence[str],
    outflow_step: float,
    level_step: float,
) -> Iterator[tuple[Conditions, float]]:
    """The conditions with one outflow, then one level, changed by a step; and that step."""
    for node in nodes:
        outflows = {**conditions.outflows, node: conditions.outflows.get(node, 0) + outflow_step}
        yield replace(conditions, outflows=outflows), outflow_step
    for name, tank in simulator.tanks.items():
        level = state.pressure[state.node_index[name]]
        step = level_step if 2 * level < tank.min_level + tank.max_level else -level_step
        yield replace(conditions, tank_levels={**conditions.tank_levels, name: level + step}), step


def _with_statuses_held(simulator: Simulator, conditions: Conditions, state: State) -> Conditions:
    """A step must not trip a control, or reopen a full tank: the jump would pass for a slope."""
    arrays, links = simulator.arrays, list(simulator.network.links)
    at_tank = np.isin(arrays.start, arrays.tanks) | np.isin(arrays.end, arrays.tanks)
    held = sorted({*arrays.switched, *np.flatnonzero(at_tank & ~state.status).tolist()})
    statuses = {links[k]: bool(state.status[k]) for k in held}
    return replace(conditions, link_statuses={**conditions.link_statuses, **statuses})


def _differences(
    snapshot: Callable[[Conditions], State],
    conditions: Conditions,
    perturbations: Iterable[tuple[Conditions, float]],
    rows: Positions,
) -> Floats:
    def read(varied: Conditions) -> Floats:
        state = snapshot(varied)
        return np.concatenate([state.pressure, state.flow])[rows]

    base = read(conditions)
    columns = [np.nan_to_num(read(perturbed) - base) / step for perturbed, step in perturbations]
    return np.array(columns).reshape(len(columns), len(rows)).T
