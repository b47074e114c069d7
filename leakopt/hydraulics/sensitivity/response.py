"""Sensitivity matrices: how readings change per unit of outflow at each junction."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal, get_args

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.boundary import whole_seconds
from leakopt.hydraulics.conditions import (
    AS_IN_FILE,
    Conditions,
    Floats,
    Positions,
    State,
    mean_state,
)
from leakopt.hydraulics.engine.engine import Engine
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.hydraulics.sensitivity.jacobian import SingularError
from leakopt.hydraulics.sensitivity.parameters import Parameter, parameter_sensitivities
from leakopt.hydraulics.simulator import Simulator
from leakopt.network.epanet.codes import SET_CLOSED

Method = Literal["jacobian", "finite_difference", "wntr"]

_OUTFLOW_STEP, _LEVEL_STEP = 1e-5, 1e-3  # m3/s, m
# WNTR's results have single precision, so its steps are larger: a share of the demand, in limits.
_WNTR_SHARE, _WNTR_OUTFLOW_STEPS, _WNTR_LEVEL_STEP = 0.005, (5e-5, 1e-3), 1e-2


@dataclass(frozen=True, eq=False)
class Response:
    """Rows are the pressures, the flows, then the inflows. A cut-off node has zeros."""

    matrix: Floats  # a column per node: d(reading)/d(outflow)
    levels: Floats  # a column per tank, in the network's order: d(reading)/d(level)
    pressure_count: int
    state: State  # the snapshot that was linearised
    method: Method  # the one used, which is not the one asked for after a fallback
    by: Mapping[str, Floats] = field(default_factory=dict)  # the parameters asked for

    @property
    def pressure(self) -> Floats:
        return self.matrix[: self.pressure_count]


def response_matrix(
    simulator: Simulator,
    conditions: Conditions = AS_IN_FILE,
    pressures: Iterable[str] = (),
    flows: Iterable[str] = (),
    nodes: Iterable[str] | None = None,
    method: Method = "jacobian",
    *,
    inflows: Iterable[str] = (),
    by: Collection[Parameter] = (),
) -> Response:
    """Linearise a snapshot, with its emitters' feedback. That of a mean is the mean derivative.

    Args:
        simulator: The open network.
        conditions: The snapshot to linearise about.
        pressures: The nodes whose pressure is read.
        flows: The links whose flow is read.
        nodes: The junctions that are the columns of `matrix`; all by default.
        method: How `matrix` and `levels` are found. `by` always comes from the Jacobian.
        inflows: The tanks and reservoirs whose `State.inflow` is read.
        by: The parameters whose sensitivities go in `Response.by`. A column per junction of the
            network: `emitter`, `demand` (log factor) and `elevation`. Per link: `roughness` and
            `diameter` (log factors), `minor_loss` and `setting`. Per `simulator.reservoirs`:
            `head`. Per `simulator.demand_categories`: `category` (log factor).
    """
    if method not in get_args(Method) or not set(by) <= set(get_args(Parameter)):
        raise ValueError(f"unknown method {method!r}, or parameter among {by!r}")
    arrays = simulator.arrays
    readings = _Readings(arrays, list(pressures), list(flows), list(inflows))
    junctions = (
        np.arange(arrays.junction_count) if nodes is None else arrays.junctions_at(list(nodes))
    )
    sums: dict[str, Floats] = {}
    used = method

    def linearised(instant: Instant, solve: Callable[[Instant], State]) -> tuple[float, State]:
        nonlocal used
        engine = simulator.pool.solved(instant)
        state, found = engine.state(), {}
        if method == "jacobian" or by:
            try:
                found = _analytic(arrays, engine, instant, state, readings, junctions, by)
            except SingularError:
                if by:
                    raise SimulationError(
                        f"the Jacobian of {arrays.network.name} is singular at hour "
                        f"{state.time / 3600:g}, so it gives no sensitivity to model parameters"
                    ) from None
                simulator.warn_once(
                    "the Jacobian is singular, so finite differences are used instead"
                )
                used = "finite_difference"
        if method != "jacobian" or not found:
            steps = (_OUTFLOW_STEP, _LEVEL_STEP)
            if method == "wntr":
                step = np.clip(_WNTR_SHARE * state.demand.sum(), *_WNTR_OUTFLOW_STEPS)
                steps = (float(step), _WNTR_LEVEL_STEP)
            held = _with_statuses_held(arrays, engine, instant, state)
            perturbations = _perturbations(arrays, held, junctions, *steps)
            with simulator.series(wanted=False):
                found["both"] = _differences(solve, held, perturbations, readings.rows)
        found["both"][:, len(junctions) :] *= instant.level_slopes
        for name, matrix in found.items():
            if instant.weight != 1:
                matrix *= instant.weight
            sums[name] = np.add(sums[name], matrix, out=matrix) if name in sums else matrix
        return instant.weight, state

    with ExitStack() as stack:
        solve = _solver(simulator, method, stack)
        states = (linearised(instant, solve) for instant in simulator.instants(conditions))
        state = mean_state(whole_seconds(conditions.time), states)
    sums = {name: readings.combined(matrix) for name, matrix in sums.items()}
    matrix, levels = np.hsplit(sums.pop("both"), [len(junctions)])
    return Response(matrix, levels, len(readings.sensors), state, used, sums)


class _Readings:
    """The unknowns that are read. An inflow is a signed sum of the flows in its node's links."""

    def __init__(
        self, arrays: NetworkArrays, pressures: list[str], flows: list[str], inflows: list[str]
    ) -> None:
        self.sensors, sources = arrays.nodes_at(pressures), arrays.nodes_at(inflows)[:, None]
        if (sources < arrays.junction_count).any():
            raise ValueError("only tanks and reservoirs have an inflow")
        signs = (arrays.start == sources).astype(float) - (arrays.end == sources)
        outlets = np.flatnonzero(signs.any(axis=0))
        links = len(arrays.elevation) + np.concatenate([arrays.links_at(flows), outlets])
        self.rows = np.concatenate([self.sensors, links])
        self._direct, self._signs = len(pressures) + len(flows), signs[:, outlets]

    def combined(self, matrix: Floats) -> Floats:
        if not len(self._signs):
            return matrix
        return np.vstack([matrix[: self._direct], self._signs @ matrix[self._direct :]])


def _solver(simulator: Simulator, method: Method, stack: ExitStack) -> Callable[[Instant], State]:
    if method != "wntr":
        return lambda instant: simulator.pool.solved(instant).state()
    from leakopt.hydraulics.wntr.simulator import WntrSimulator

    return stack.enter_context(WntrSimulator(simulator.network)).solve


def _analytic(
    arrays: NetworkArrays,
    engine: Engine,
    instant: Instant,
    state: State,
    readings: _Readings,
    junctions: Positions,
    by: Collection[Parameter],
) -> dict[str, Floats]:
    """The sensitivities to `by`, and as "both" those to outflows and then levels."""
    jacobian, columns = engine.jacobian(state), np.concatenate([junctions, arrays.tanks])
    if not by:
        return {"both": jacobian.responses(readings.rows, columns)}
    adjoint = jacobian.responses(readings.rows, np.arange(len(state.head) + len(state.flow)))
    slopes = cache(lambda: engine.gradients.link_slopes(state, instant.parameters))
    found = parameter_sensitivities(
        by, adjoint, readings.sensors, arrays, instant, state, slopes, jacobian.draws
    )
    return found | {"both": adjoint[:, columns]}


def _with_statuses_held(
    arrays: NetworkArrays, engine: Engine, instant: Instant, state: State
) -> Instant:
    """A step must not trip a control, or reopen a full tank: the jump would pass for a slope."""
    at_tank = np.isin(arrays.start, arrays.tanks) | np.isin(arrays.end, arrays.tanks)
    shut = dict.fromkeys(np.flatnonzero(at_tank & ~state.status).tolist(), SET_CLOSED)
    return instant.holding({**engine.operation().commands, **shut})


def _perturbations(
    arrays: NetworkArrays,
    instant: Instant,
    junctions: Positions,
    outflow_step: float,
    level_step: float,
) -> Iterator[tuple[Instant, float]]:
    """The instant with one outflow, then one level, changed by a step; and that step."""
    for junction in junctions:
        outflow = instant.loads.outflow.copy()
        outflow[junction] += outflow_step
        yield replace(instant, loads=replace(instant.loads, outflow=outflow)), outflow_step
    for tank, middle in enumerate((arrays.min_level + arrays.max_level) / 2):
        levels = np.clip(instant.operation.levels, arrays.min_level, arrays.max_level)
        step = level_step if levels[tank] < middle else -level_step
        levels[tank] += step
        yield replace(instant, operation=replace(instant.operation, levels=levels)), step


def _differences(
    solve: Callable[[Instant], State],
    instant: Instant,
    perturbations: Iterable[tuple[Instant, float]],
    rows: Positions,
) -> Floats:
    def read(varied: Instant) -> Floats:
        state = solve(varied)
        return np.concatenate([state.pressure, state.flow])[rows]

    base = read(instant)
    columns = [np.nan_to_num(read(perturbed) - base) / step for perturbed, step in perturbations]
    return np.array(columns).reshape(len(columns), len(rows)).T
