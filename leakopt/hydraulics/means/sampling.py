"""The weighted instants whose solutions average to an interval's mean.

Head loss is convex in flow, so the solution at the mean demand is not the mean solution. Every
hydraulic step is solved where there are few. Where there are many, a quadrature per operating
state stands for them: the smallest that agrees with a much finer one on the leak-free model.
"""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.boundary import Boundary, whole_seconds
from leakopt.hydraulics.conditions import Conditions, Floats, Positions, State, mean_state
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.operation import snap_to_limits
from leakopt.hydraulics.engine.pool import EnginePool
from leakopt.hydraulics.means.levels import with_mean
from leakopt.hydraulics.means.quadrature import rules
from leakopt.hydraulics.network_arrays import NetworkArrays

_REMEMBERED = 512  # intervals
_REFERENCE_POINTS, _REFERENCE_LOSS = 32, 0.01  # at least so many, losing at most this variance
_FLOW_TOLERANCE = 0.25  # share of the total demand, per metre of tolerance in head
_HEAD_SCALE = 0.1  # in clustering, a metre of head counts as this share of the demand
_SAME_LEVEL = 1e-3  # m


@dataclass(frozen=True)
class Samples:
    """A row per instant of the base run, or per quadrature point."""

    times: Positions
    weights: Floats
    multipliers: Floats
    levels: Floats
    # Per tank, the range in which its levels may move without tripping a control anew.
    low: Floats
    high: Floats
    exact: bool = True


class IntervalSampler:
    def __init__(
        self,
        arrays: NetworkArrays,
        boundary: Boundary,
        pool: EnginePool,
        tolerance: float,
        few_steps: int,
    ) -> None:
        self._arrays, self._boundary, self._pool = arrays, boundary, pool
        self._tolerance, self._few_steps = tolerance, few_steps
        self._steps = functools.lru_cache(_REMEMBERED)(self._every_step)
        self._points = functools.lru_cache(_REMEMBERED)(self._fewest_points)

    def _samples(self, conditions: Conditions, polish: bool) -> Samples:
        arrays, boundary = self._arrays, self._boundary
        start = whole_seconds(conditions.time)
        length = max(whole_seconds(start + conditions.interval) - start, 1)
        if not boundary.needs_base_run(conditions):  # it gives no more than the levels' shape
            start = int(arrays.folded(start))
        free = boundary.free_links(conditions)
        key = (start, start + length, free, polish)
        steps = self._steps(*key)
        is_few = len(steps.times) <= self._few_steps
        if is_few or not self._tolerance or free & arrays.logic.by_solution:
            return steps
        # A quadrature keeps the base run's switching, which an unusual level would change.
        sensed = self._sensed_tanks(free)
        mean = boundary.levels(conditions, steps.weights @ steps.levels)[sensed]
        usual = np.clip(mean, steps.levels.min(axis=0)[sensed], steps.levels.max(axis=0)[sensed])
        if (np.abs(mean - usual) > _SAME_LEVEL).any() or self._senses_head(conditions, free):
            return steps
        statuses = frozenset(conditions.link_statuses.items())
        return self._points(key, statuses, frozenset(conditions.closed))

    def instants(self, conditions: Conditions, polish: bool) -> list[Instant]:
        read = self._boundary.with_closures(conditions)
        return self._instants(read, conditions, self._samples(conditions, polish), polish)

    def _instants(
        self, read: Instant, conditions: Conditions, samples: Samples, polish: bool
    ) -> list[Instant]:
        boundary = self._boundary
        levels, slopes = self._levels(conditions, samples)
        free, mean = boundary.free_links(conditions), samples.weights @ samples.multipliers
        instants = []
        for row, time in enumerate(samples.times.tolist()):
            if free:
                usual = samples.levels[row]
                instant = boundary.in_base_run(read, conditions, time, levels[row], usual, polish)
            else:
                operation = replace(read.operation, time=time, levels=levels[row])
                instant = replace(read, operation=operation)
            if not samples.exact:
                instant = instant.holding({k: instant.operation.commands[k] for k in free})
                instant = replace(instant, multipliers=samples.multipliers[row])
            instant = self._following_patterns(instant, samples.multipliers[row], mean)
            weight = samples.weights[row]
            instants.append(replace(instant, warm=row > 0, weight=weight, level_slopes=slopes[row]))
        return instants

    def _following_patterns(self, instant: Instant, now: Floats, mean: Floats) -> Instant:
        """A metered demand or a measured head is a mean, about which it varies as in the file."""
        arrays, loads, parameters = self._arrays, instant.loads, instant.parameters
        if loads.metered.any():
            demand, usual = (
                arrays.by_junction(arrays.base_demands * each[arrays.demand_patterns])
                for each in (now, mean)
            )
            shaped = (usual > 0) & ~arrays.may_inject
            shape = np.divide(demand, usual, out=np.ones_like(usual), where=shaped)
            loads = replace(loads, metered=loads.metered * shape)
        swing = arrays.elevation[arrays.reservoirs] * (now - mean)[arrays.head_patterns]
        parameters = replace(parameters, heads=parameters.heads + swing)
        return replace(instant, loads=loads, parameters=parameters)

    def _levels(self, conditions: Conditions, samples: Samples) -> tuple[Floats, Floats]:
        arrays, weights = self._arrays, samples.weights
        levels, slopes = samples.levels.copy(), np.ones_like(samples.levels)
        means = self._boundary.levels(conditions, weights @ levels)
        for name, i in arrays.tank_index.items():
            low, high = samples.low[i], samples.high[i]
            if not low < means[i] < high:
                low, high = arrays.min_level[i], arrays.max_level[i]
            moved, slopes[:, i] = with_mean(levels[:, i], weights, means[i], low, high)
            if name in conditions.tank_levels:
                levels[:, i] = moved
        return levels, slopes

    def _every_step(self, start: int, end: int, free: frozenset[int], polish: bool) -> Samples:
        arrays, step = self._arrays, self._arrays.pattern_step
        first = start + step - (start + arrays.pattern_start) % step
        times = np.append(start, np.arange(first, end, step))
        levels, states = np.zeros((len(times), 0)), np.zeros(len(times), dtype=np.intp)
        low, high = arrays.min_level.copy(), arrays.max_level.copy()
        ruled = free & arrays.logic.by_feedback_rule
        if len(arrays.tanks) or free:
            run = self._boundary.base_run(polish)
            steps = [run.at(start), *run.steps(start, end)[1:]]
            starts = [each.time for each in steps]
            times = np.union1d(times, starts)
            if ruled & arrays.logic.by_solution:  # with a leak, they may act at their next check
                times = np.union1d(times, (times // arrays.rule_step + 1) * arrays.rule_step)
                times = times[times < end]
            rows = np.searchsorted(starts, times, side="right") - 1
            levels = snap_to_limits(np.array([each.levels for each in steps]), arrays)[rows]
            commands = np.array([[each.commands[k] for k in sorted(free)] for each in steps])
            states = _labels(commands)[rows]
            switches = zip(sorted(free), np.ptp(commands, axis=0), strict=True)
            sensed = self._sensed_tanks(k for k, change in switches if change)
            low[sensed], high[sensed] = levels.min(axis=0)[sensed], levels.max(axis=0)[sensed]
        weights = np.diff(times, append=end) / (end - start)
        multipliers = arrays.multipliers_at(times)
        if not free & arrays.logic.by_feedback:  # like instants have one solution
            labels = _labels(np.column_stack([multipliers, levels, states]))
            rows = np.unique(labels, return_index=True)[1]
            weights = np.bincount(labels, weights).astype(float)
            times, multipliers, levels = times[rows], multipliers[rows], levels[rows]
        return Samples(times, weights, multipliers, levels, low, high)

    def _fewest_points(
        self,
        key: tuple[int, int, frozenset[int], bool],
        statuses: frozenset[tuple[str, bool]],
        closed: frozenset[str],
    ) -> Samples:
        steps, (*_, free, polish) = self._steps(*key), key
        conditions = Conditions(link_statuses=dict(statuses), closed=closed)
        read = self._boundary.with_closures(conditions)

        def mean(samples: Samples) -> State:
            instants = self._instants(read, conditions, samples, polish)
            return mean_state(0, ((i.weight, self._pool.solved(i).state()) for i in instants))

        untried: list[Samples] = []
        try:
            for finer, is_reference in self._quadratures(steps, free, polish):
                coarse = [each for each in untried if 2 * len(each.times) <= len(finer.times)]
                if is_reference and coarse:
                    reference, untried = mean(finer), untried[len(coarse) :]
                    for samples in coarse:
                        if _error(mean(samples), reference) <= self._tolerance:
                            return samples
                untried.append(finer)
        except SimulationError:
            pass  # the given conditions may yet be solved where the leak-free ones are not
        return steps

    def _quadratures(
        self, steps: Samples, free: frozenset[int], polish: bool
    ) -> Iterator[tuple[Samples, bool]]:
        """Ever finer ones, and whether each is fine enough to judge others by."""
        arrays, count = self._arrays, steps.multipliers.shape[1]
        states = [steps.levels >= arrays.max_level, steps.levels <= arrays.min_level]
        if free:
            at = map(self._boundary.base_run(polish).at, steps.times.tolist())
            states.append(np.array([[each.commands[k] for k in free] for each in at]))
        demands = np.bincount(arrays.demand_patterns, np.abs(arrays.base_demands), count)
        heads = np.bincount(arrays.head_patterns, arrays.elevation[arrays.reservoirs] ** 2, count)
        scale = np.sqrt(demands / (demands.sum() or 1.0) + heads * _HEAD_SCALE**2)
        scale = np.append(scale, np.full(len(arrays.tanks), _HEAD_SCALE))
        points = np.hstack([steps.multipliers, steps.levels])
        for rule in rules(points, steps.weights, _labels(np.hstack(states)), scale):
            multipliers, levels = np.hsplit(rule.points, [count])
            times = steps.times[rule.members]
            samples = Samples(
                times, rule.weights, multipliers, levels, steps.low, steps.high, False
            )
            yield samples, len(times) >= _REFERENCE_POINTS and rule.lost_variance <= _REFERENCE_LOSS
        yield steps, True

    def _sensed_tanks(self, links: Iterable[int]) -> Positions:
        nodes = [node for k in links for node in self._arrays.logic.sensed_levels.get(k, ())]
        return np.flatnonzero(np.isin(self._arrays.tanks, nodes))

    def _senses_head(self, conditions: Conditions, free: frozenset[int]) -> bool:
        measured, sensed = self._arrays.nodes_at(conditions.heads), self._arrays.logic.sensed_levels
        return any(sensed.get(k, set()).intersection(measured.tolist()) for k in free)


def _error(state: State, reference: State) -> float:
    """The largest in a head, in m, or what the largest in a flow counts as."""
    if (state.supplied != reference.supplied).any():
        return np.inf
    per_metre = _FLOW_TOLERANCE * np.abs(reference.demand).sum() + 1e-6
    in_flow = np.abs(state.flow - reference.flow).max() / per_metre
    return float(max(np.nanmax(np.abs(state.head - reference.head)), in_flow))


def _labels(rows: Floats) -> Positions:
    """The same number for equal rows, counting from 0."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], dtype=np.intp)
