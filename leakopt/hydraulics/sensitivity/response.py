"""Sensitivity matrices: how readings change per unit of outflow at each junction."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal, get_args

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.boundary import whole_seconds
from leakopt.hydraulics.conditions import AS_IN_FILE, Conditions, Floats, State, mean_state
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
    state: State  # the snapshot that was linearised
    method: Method  # the one used, which is not the one asked for after a fallback
    by: Mapping[str, Floats] = field(default_factory=dict)  # the parameters asked for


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
    block = _Block(simulator.arrays, list(pressures), list(flows), list(inflows), nodes)
    count = len(block.junctions)
    sums: dict[str, Floats] = {}
    used = method

    def linearised(instant: Instant) -> tuple[float, State]:
        nonlocal used
        engine = simulator.pool.solved(instant)
        state, found = engine.state(), {}
        if method == "jacobian" or by:
            try:
                found = block.analytic(engine, instant, state, by)
            except SingularError:
                if by:
                    raise SimulationError(
                        f"the Jacobian of {simulator.network.name} is singular at hour "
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
            held = block.with_statuses_held(engine, instant, state)
            with simulator.series(wanted=False):
                found["both"] = block.differences(solve, held, *steps)
        found["both"][:, count:] *= instant.level_slopes
        for name, matrix in found.items():
            if instant.weight != 1:
                matrix *= instant.weight
            sums[name] = np.add(sums[name], matrix, out=matrix) if name in sums else matrix
        return instant.weight, state

    with ExitStack() as stack:
        solve = _solver(simulator, method, stack)
        states = map(linearised, simulator.instants(conditions))
        state = mean_state(whole_seconds(conditions.time), states)
    sums = {name: block.combined(matrix) for name, matrix in sums.items()}
    matrix, levels = np.hsplit(sums.pop("both"), [count])
    return Response(matrix, levels, state, used, sums)


def _solver(simulator: Simulator, method: Method, stack: ExitStack) -> Callable[[Instant], State]:
    if method != "wntr":
        return lambda instant: simulator.pool.solved(instant).state()
    from leakopt.hydraulics.wntr.simulator import WntrSimulator

    return stack.enter_context(WntrSimulator(simulator.network)).solve


class _Block:
    """The wanted part of the inverse Jacobian: read unknowns by outflows and then levels.

    An inflow is a signed sum of the flows in its node's links.
    """

    def __init__(
        self,
        arrays: NetworkArrays,
        pressures: list[str],
        flows: list[str],
        inflows: list[str],
        nodes: Iterable[str] | None,
    ) -> None:
        self._arrays = arrays
        self._sensors, sources = arrays.nodes_at(pressures), arrays.nodes_at(inflows)[:, None]
        if (sources < arrays.junction_count).any():
            raise ValueError("only tanks and reservoirs have an inflow")
        signs = (arrays.start == sources).astype(float) - (arrays.end == sources)
        outlets = np.flatnonzero(signs.any(axis=0))
        links = len(arrays.elevation) + np.concatenate([arrays.links_at(flows), outlets])
        self._rows = np.concatenate([self._sensors, links])
        self._direct, self._signs = len(pressures) + len(flows), signs[:, outlets]
        every = np.arange(arrays.junction_count)
        self.junctions = every if nodes is None else arrays.junctions_at(list(nodes))

    def combined(self, matrix: Floats) -> Floats:
        if not len(self._signs):
            return matrix
        return np.vstack([matrix[: self._direct], self._signs @ matrix[self._direct :]])

    def analytic(
        self, engine: Engine, instant: Instant, state: State, by: Collection[Parameter]
    ) -> dict[str, Floats]:
        """The sensitivities to `by`, and as "both" those to outflows and then levels."""
        arrays, jacobian = self._arrays, engine.jacobian(state)
        columns = np.concatenate([self.junctions, arrays.tanks])
        if not by:
            return {"both": jacobian.responses(self._rows, columns)}
        adjoint = jacobian.responses(self._rows, np.arange(len(state.head) + len(state.flow)))
        slopes = cache(lambda: engine.gradients.link_slopes(state, instant.parameters))
        found = parameter_sensitivities(
            by, adjoint, self._sensors, arrays, instant, state, slopes, jacobian.draws
        )
        return found | {"both": adjoint[:, columns]}

    def with_statuses_held(self, engine: Engine, instant: Instant, state: State) -> Instant:
        """A step must not trip a control or reopen a full tank: the jump would pass for a slope."""
        at_tank = np.isin([self._arrays.start, self._arrays.end], self._arrays.tanks).any(axis=0)
        shut = dict.fromkeys(np.flatnonzero(at_tank & ~state.status).tolist(), SET_CLOSED)
        return instant.holding({**engine.operation().commands, **shut})

    def differences(
        self, solve: Callable[[Instant], State], at: Instant, outflow_step: float, level_step: float
    ) -> Floats:
        """By changing one outflow, then one level, by a step."""

        def read(varied: Instant) -> Floats:
            state = solve(varied)
            return np.concatenate([state.pressure, state.flow])[self._rows]

        arrays, base, columns = self._arrays, read(at), []
        for junction in self.junctions:
            outflow = at.loads.outflow.copy()
            outflow[junction] += outflow_step
            moved = read(replace(at, loads=replace(at.loads, outflow=outflow)))
            columns.append(np.nan_to_num(moved - base) / outflow_step)
        for tank, middle in enumerate((arrays.min_level + arrays.max_level) / 2):
            levels = np.clip(at.operation.levels, arrays.min_level, arrays.max_level)
            step = level_step if levels[tank] < middle else -level_step
            levels[tank] += step
            moved = read(replace(at, operation=replace(at.operation, levels=levels)))
            columns.append(np.nan_to_num(moved - base) / step)
        return np.array(columns).reshape(len(columns), len(base)).T
