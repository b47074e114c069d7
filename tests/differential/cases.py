"""A seed's whole case: a sound town, other units for it, a leak, sensors and isolation valves."""

import random
from dataclasses import dataclass, replace

from differential import oracle
from differential.towns import HOURS, Town, draw_town, features_of
from differential.units import FLOWS, PRESSURES, Units

READ_AT = [3600 * hour for hour in range(0, HOURS + 1, 2)]
_DRAWS = 200


@dataclass(frozen=True)
class Case:
    town: Town
    other_units: Units
    leak: tuple[str, float]  # a junction, and its emitter in L/s at 1 m
    sensors: list[str]
    leak_pipe: str
    leak_flow: float  # L/s, for the campaigns
    leaks_at: str
    valves: dict[str, str]  # the node beside which each of these pipes has a valve
    window: tuple[int, int]  # 02:00 to 05:00, in seconds of the model
    user: str
    limit: float  # m
    known_loss: float  # L/s, in the plan's pressure checks


def case_of(seed):
    rng, features = random.Random(seed), features_of(seed)
    for _ in range(_DRAWS):
        town = draw_town(features, rng)
        leak = rng.choice(town.grid), rng.uniform(1.5, 4) / 45 ** features["exponent"]
        if all(_is_sound(town, oracle.record(town, town.units, each)) for each in (None, leak)):
            return _case(town, leak, rng)
    raise RuntimeError(f"no sound town in {_DRAWS} draws")


def _is_sound(town, record):
    heights = record.heights[town.ids("JUNCTIONS")]
    return record.is_sound and heights.min().min() > 15 and heights.max().max() < 100


def _case(town, leak, rng):
    other_units = replace(
        town.units,
        flow_name=rng.choice([name for name in FLOWS if name != town.units.flow_name]),
        pressure_name=rng.choice([name for name in PRESSURES if name != town.units.pressure_name]),
    )
    unread = rng.sample([node for node in town.grid if node != leak[0]], 2)
    start = (2 - town.features["start"]) % 24 * 3600
    window, user = (start, start + 3 * 3600), rng.choice(town.grid)
    leak_flow = round(rng.uniform(1, 5), 2)
    known_loss = rng.choice([0, leak_flow])
    losses = [None, (user, known_loss)] if known_loss else [None]
    usual = min(oracle.least_pressure(town, user, window, loss=loss) for loss in losses)
    valved = rng.sample(list(town.mains), len(town.mains) - 2)
    valves = {pipe: rng.choice(town.mains[pipe]) for pipe in valved}
    valves |= {"SPUR": "UP", "RISER": town.grid[-1]}
    if "BYPASS" not in town.switched:
        valves["BYPASS"] = "Z3"
    return Case(
        town=town,
        other_units=other_units,
        leak=leak,
        sensors=[node for node in town.ids("JUNCTIONS") if node not in unread],
        leak_pipe=rng.choice(list(town.mains)),
        leak_flow=leak_flow,
        leaks_at=rng.choice(["nodes", "pipes"]),
        valves=valves,
        window=window,
        user=user,
        limit=round(usual - rng.choice([1, 4, 12]), 2),
        known_loss=known_loss,
    )
