"""Simulated leaks and the readings that they give. An estimator sees only the readings."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation import noise
from leakopt.estimation.observations import Observations, Sensors
from leakopt.estimation.settings import ModelError
from leakopt.hydraulics import Conditions, Simulator, State, perturbed
from leakopt.tables import read_table
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.settings import Trials
from leakopt.trials.leaks import Leak, LeakyNetwork, draw_leaks
from leakopt.trials.noise import NoiseModel
from leakopt.trials.runner import trial_rng


@dataclass(frozen=True)
class Truth:
    coefficients: dict[str, float]  # SI
    flows: dict[str, float]  # means over the readings


def trial_sensors(inversion: Inversion, trials: Trials) -> Sensors:
    network = inversion.network
    nodes = trials.sensors or network.junctions
    if trials.sensors_file:
        nodes = read_table(trials.sensors_file, ["node"], spare=["installed", "cost"]).ids(
            "node", network.nodes, "node"
        )
    network.require_nodes(nodes, key="trials.sensors")
    network.require_links(trials.meters, key="trials.meters")
    return Sensors(tuple(dict.fromkeys(nodes)), tuple(dict.fromkeys(trials.meters)))


def trial_times(trials: Trials) -> np.ndarray:
    return trials.warm_up + np.arange(0, trials.duration or trials.step, trials.step)


def leak_sites(inversion: Inversion, trials: Trials) -> list[str]:
    """The candidates at which a random leak may be drawn: those with pressure to drive one."""
    given = [leak.node for leak in trials.leaks]
    inversion.network.require_junctions(given, key="trials.leaks")
    states = inversion.simulator.extended(trial_times(trials))
    pressurised = np.any([state.pressures(inversion.nodes) > 0 for state in states], axis=0)
    nodes = [
        n for n, wet in zip(inversion.nodes, pressurised, strict=True) if wet and n not in given
    ]
    if trials.random_leaks > len(nodes):
        raise InputError(f"only {len(nodes)} candidates can leak", key="trials.random_leaks")
    return nodes


def draw_trial(
    inversion: Inversion, trials: Trials, sensors: Sensors, sites: list[str], number: int
) -> tuple[Truth, Observations]:
    for_leaks, for_model, for_noise = trial_rng(inversion.settings.seed, number).spawn(3)
    to_si = inversion.simulator.emitter_to_si
    leaks = [Leak(x.node, x.flow or 0.0, to_si(x.coefficient or 0.0)) for x in trials.leaks]
    drawn = draw_leaks(sites, trials.random_leaks, trials.flow or trials.coefficient, for_leaks)
    leaks += [Leak(at, size) if trials.flow else Leak(at, 0.0, to_si(size)) for at, size in drawn]
    error = trials.model_error or inversion.settings.model_error or ModelError.model_validate({})
    with ExitStack() as stack:
        real = inversion.simulator
        if any((wrong := error.model_dump(exclude={"elevation"})).values()):
            network = perturbed(inversion.network, seed=int(for_model.integers(2**31)), **wrong)
            real = stack.enter_context(Simulator(network))
        truth, observations = _play(inversion, real, trials, sensors, leaks, NoiseModel(for_noise))
    offsets = NoiseModel(for_model).offsets(error.elevation, len(sensors.ids)) * ~sensors.is_flow
    return truth, _with_offsets(observations, offsets)


def _with_offsets(observations: Observations, offsets: np.ndarray) -> Observations:
    baseline = observations.baseline and _with_offsets(observations.baseline, offsets)
    return replace(observations, values=observations.values + offsets, baseline=baseline)


def _play(
    inversion: Inversion,
    real: Simulator,
    trials: Trials,
    sensors: Sensors,
    leaks: list[Leak],
    errors: NoiseModel,
) -> tuple[Truth, Observations]:
    times, leaky = trial_times(trials), LeakyNetwork(real, leaks)
    leaky.make_emitters(times)
    leaking = leaky.added_to(Conditions())
    states, emitters = real.extended(times, leaking), dict(leaking.emitters)
    truth = Truth(emitters, leaky.losses(states))
    if dry := [node for node, flow in truth.flows.items() if not flow > 0]:
        raise InputError(f"junction '{dry[0]}' has no pressure to drive a leak", key="trials")
    observations = _read(inversion, real, sensors, states, emitters, errors)
    if trials.baseline:
        before = _read(inversion, real, sensors, real.extended(times), {}, errors)
        observations = replace(observations, baseline=before)
    return truth, observations


def _read(
    inversion: Inversion,
    real: Simulator,
    sensors: Sensors,
    states: list[State],
    emitters: dict[str, float],
    errors: NoiseModel,
) -> Observations:
    """What loggers would record: noisy pressures, flows and levels, and the statuses."""
    stated, conditions, values = inversion.settings.noise, [], []
    for state in states:
        known = Conditions(
            time=state.time,
            tank_levels=dict(zip(real.tanks, state.pressures(real.tanks).tolist(), strict=True)),
            link_statuses={k: bool(state.status[real.link_index[k]]) for k in real.switched_links},
        )
        if stated.demand or stated.total_demand:
            factors = errors.factors(stated.demand or 0, len(inversion.network.junctions))
            factors *= errors.factors(stated.total_demand)
            state = real.snapshot(replace(known, emitters=emitters, demand_factors=factors))
        conditions.append(known)
        values.append(sensors.read(state))
    exact = Observations(
        sensors, np.array([s.time for s in states]), tuple(conditions), np.array(values)
    )
    return _with_sensor_noise(inversion, exact, errors)


def _with_sensor_noise(
    inversion: Inversion, exact: Observations, errors: NoiseModel
) -> Observations:
    stated = inversion.settings.noise
    noisy = np.where(
        exact.sensors.is_flow, bool(stated.flow or stated.pressure), bool(stated.pressure)
    )
    deviations = noisy * noise.sensor_deviations(inversion, exact)
    level = noise.level_deviation(stated) if stated.pressure or stated.level else 0.0
    tanks = inversion.simulator.tanks

    def gauged(tank: str, true: float) -> float:
        lowest, highest, _ = tanks[tank]
        if min(true - lowest, highest - true) < 1e-4:  # a full or empty tank is known to be so
            return true
        return float(np.clip(true + errors.offsets(level), lowest + 1e-4, highest - 1e-4))

    conditions = tuple(
        replace(row, tank_levels={tank: gauged(tank, h) for tank, h in row.tank_levels.items()})
        for row in exact.conditions
    )
    return replace(
        exact,
        conditions=conditions,
        values=exact.values + errors.offsets(deviations, exact.values.shape),
    )
