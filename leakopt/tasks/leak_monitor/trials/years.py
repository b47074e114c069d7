"""A simulated record: one extended run of a wrong model, with seasons, leaks and sensor faults."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from leakopt.errors import InputError, SimulationError
from leakopt.estimation.observations import Observations, Sensors
from leakopt.hydraulics import Conditions, Simulator, State, perturbed
from leakopt.tasks.leak_monitor.settings import DAY, YEAR, Trials
from leakopt.tasks.leak_monitor.trials.scores import TrueLeak
from leakopt.trials.leaks import Leak, LeakyNetwork, draw_leaks
from leakopt.trials.noise import NoiseModel

_QUIET_START, _QUIET_END = 21 * DAY, 7 * DAY
_BURST_LIFE, _GROWTH, _GROWN_LIFE = (10, 45), (20, 180), (10, 90)  # days
_GROWING, _NEVER_REPAIRED = 0.5, 0.5  # of all leaks, and of the growing ones
_WEATHER_MEMORY = 0.7  # from one day to the next
_METER_NOISE = 0.005
_LEAST_PRESSURE = 10.0  # m, for a pipe to leak
_FAULTS, _FAULT_SIZE, _FAULT_DAYS = ("jump", "drift", "stuck", "silent"), (0.2, 2.0), (10, 60)
_NO_HEAD = (
    "on day %d of the simulated record the tanks are full or empty, and with no reservoir no "
    "pressure is defined. Give the network a reservoir, or tanks that may overflow and cannot empty"
)


def leaking_pipes(simulator: Simulator, trials: Trials) -> dict[str, float]:
    """The pipes that may leak, and their pressures. It also checks the trials' IDs."""
    network, state = simulator.network, simulator.snapshot()
    network.require_junctions(trials.sensors, key="trials.sensors")
    network.require_links(trials.meters, key="trials.meters")
    pressures = {}
    for link in network.links.values():
        ends = state.pressures([link.start, link.end])
        at_junctions = {network.nodes[node].kind for node in (link.start, link.end)} == {"junction"}
        usable = link.kind == "pipe" and at_junctions and not link.initially_closed
        if usable and link.id not in simulator.switched_links and ends.min() > _LEAST_PRESSURE:
            pressures[link.id] = float(ends.mean())
    if trials.random_leaks > len(pressures):
        message = f"only {len(pressures)} pipes are under pressure"
        raise InputError(message, key="trials.random_leaks")
    if trials.duration < _QUIET_START + 2 * _QUIET_END or trials.duration < 10 * trials.step:
        fault = "the monitor needs at least 35 days and 10 rows, of which it learns from the first"
        raise InputError(fault, key="trials.duration", remedy="Make it longer.")
    return pressures


def simulate_year(
    simulator: Simulator, trials: Trials, rng: np.random.Generator
) -> tuple[Observations, list[TrueLeak]]:
    pressures = leaking_pipes(simulator, trials)
    for_leaks, for_demands, for_sensors, for_faults = rng.spawn(4)
    drawn = draw_leaks(list(pressures), trials.random_leaks, trials.flow, for_leaks)
    leaks = sorted((_life(*each, trials, for_leaks) for each in drawn), key=lambda leak: leak.start)
    sensors = Sensors(tuple(dict.fromkeys(trials.sensors)), tuple(dict.fromkeys(trials.meters)))
    holes = [Leak(leak.pipe, along=for_leaks.uniform(0.1, 0.9)) for leak in leaks]
    seed = int(rng.integers(2**31))
    network = perturbed(simulator.network, seed=seed, **dict(trials.model_error))
    with Simulator(network) as wrong, LeakyNetwork(wrong, holes) as truth:
        exponent = simulator.emitter_exponent
        emitters = {
            node: (leak, leak.flow / pressures[leak.pipe] ** exponent)
            for node, leak in zip(truth.leaks, leaks, strict=True)
        }
        stages = list(_stages(truth.simulator, trials, emitters, for_demands))
        means, losses = _means(truth.simulator, stages, sensors, trials.step, list(emitters))
    # An emitter's flow follows the pressure, so the truth is what the run lost.
    leaks = [
        replace(leak, flow=leak.flow * lost / (leak.lost(0, trials.duration) or np.inf))
        for leak, lost in zip(leaks, losses, strict=True)
    ]

    noise, count = NoiseModel(for_sensors), len(sensors.pressures)
    values, levels = np.hsplit(means, [len(sensors.ids)])
    values[:, :count] += noise.offsets(trials.noise.pressure, (len(values), count))
    levels += noise.offsets(trials.noise.pressure, levels.shape)
    flows = values[:, count:]
    by_flow = _METER_NOISE * np.abs(flows) if trials.noise.flow is None else trials.noise.flow
    flows += noise.offsets(by_flow, flows.shape)
    times = trials.step * np.arange(len(values))
    for sensor in for_faults.choice(count, trials.sensor_faults, replace=False):
        _fail(values[:, sensor], times, for_faults)
    limits = np.reshape([tank[:2] for tank in simulator.tanks.values()], (-1, 2)).T
    conditions = tuple(
        Conditions(
            _folded(simulator, time), trials.step, dict(zip(simulator.tanks, row, strict=True))
        )
        for time, row in zip(times.tolist(), levels.clip(*limits).tolist(), strict=True)
    )
    return Observations(sensors, times, conditions, values), leaks


def _life(pipe: str, flow: float, trials: Trials, rng: np.random.Generator) -> TrueLeak:
    start = 3600 * round(rng.uniform(_QUIET_START, trials.duration - _QUIET_END) / 3600)
    if rng.random() >= _GROWING:
        return TrueLeak(pipe, start, start + DAY * rng.uniform(*_BURST_LIFE), start, flow)
    peak = start + DAY * rng.uniform(*_GROWTH)
    end = np.inf if rng.random() < _NEVER_REPAIRED else peak + DAY * rng.uniform(*_GROWN_LIFE)
    return TrueLeak(pipe, start, end, peak, flow)


def _folded(simulator: Simulator, time: float) -> float:
    """The model's own days recur, with their timers."""
    cycle = simulator.arrays.cycle
    timers = simulator.arrays.logic.by_timer
    return time % (cycle * max(simulator.duration // cycle, 1) if timers else cycle)


def _stages(
    simulator: Simulator,
    trials: Trials,
    emitters: dict[str, tuple[TrueLeak, float]],
    rng: np.random.Generator,
) -> Iterator[Conditions]:
    """A day each, split where a leak begins or ends."""
    categories, noise = simulator.demand_categories, NoiseModel(rng)
    phase, weather = rng.uniform(0, 2 * np.pi), noise.offsets(1.0, len(categories))
    moments = {round(t) for leak, _ in emitters.values() for t in (leak.start, min(leak.end, 1e12))}
    for day in np.arange(0, trials.duration, DAY).tolist():
        fresh = noise.offsets(np.sqrt(1 - _WEATHER_MEMORY**2), len(categories))
        weather = _WEATHER_MEMORY * weather + fresh
        season = 1 + trials.season * np.sin(phase + 2 * np.pi * day / YEAR)
        factors = season * np.exp(trials.noise.total_demand * weather)
        by_junction = noise.factors(trials.noise.demand, simulator.arrays.junction_count)
        edges = [day, *sorted(t for t in moments if day < t < day + DAY), day + DAY]
        for start, end in zip(edges, edges[1:], strict=False):
            middle = (start + end) / 2
            yield Conditions(
                _folded(simulator, start),
                end - start,
                demand_factors=by_junction,
                category_factors=dict(zip(categories, factors.tolist(), strict=True)),
                emitters={
                    node: coefficient * leak.share(middle)
                    for node, (leak, coefficient) in emitters.items()
                    if leak.start < middle < leak.end
                },
            )


def _means(
    simulator: Simulator,
    stages: Sequence[Conditions],
    sensors: Sensors,
    step: float,
    holes: Sequence[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the readings and then the levels, and the volume lost at each hole."""
    tanks, at_holes = simulator.arrays.tanks, simulator.arrays.nodes_at(holes)
    junctions = slice(simulator.arrays.junction_count)

    def read(state: State) -> np.ndarray:
        return np.concatenate([sensors.read(state), state.pressure[tanks], state.leak[at_holes]])

    values: list[np.ndarray] = []
    times, clock = [], 0.0
    for stage, states in zip(stages, simulator.stages(stages), strict=True):
        times += [clock + state.time - stage.time for state in states]
        values += map(read, states)
        if not simulator.reservoirs and any(np.isnan(s.pressure[junctions]).all() for s in states):
            raise SimulationError(_NO_HEAD % (clock // DAY + 1))
        clock += stage.interval
    table, edges = np.array(values), np.array([*times, clock])
    sums = np.cumsum(np.nan_to_num(table) * np.diff(edges)[:, None], axis=0)
    sums = np.vstack([np.zeros(table.shape[1]), sums])
    bounds = np.arange(0, clock + 1, step)
    means = np.column_stack([np.diff(np.interp(bounds, edges, each)) / step for each in sums.T])
    readings = table.shape[1] - len(holes)
    return means[:, :readings], sums[-1, readings:]


def _fail(values: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> None:
    start, days = rng.uniform(_QUIET_START, times[-1]), DAY * rng.uniform(*_FAULT_DAYS)
    size, kind = rng.choice([-1, 1]) * rng.uniform(*_FAULT_SIZE), rng.choice(_FAULTS)
    during = (start <= times) & (times < start + days)
    if kind == "jump":
        values[times >= start] += size
    elif kind == "drift":
        values += size * np.clip((times - start) / days, 0, 1)
    else:
        values[during] = values[during.argmax()] if kind == "stuck" else np.nan
