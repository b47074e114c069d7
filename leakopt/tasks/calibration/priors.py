"""The parameters that are fitted, their groups, and their normal prior."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Observations
from leakopt.hydraulics import Simulator
from leakopt.tables import read_table
from leakopt.tasks.calibration.settings import Calibration

NAMES = {
    "roughness": "roughness",
    "demand": "demand",
    "minor_loss": "valve_loss",
    "offset": "offset",
}
# Of a group and of a pipe. A roughness height must change five times as much as C for one effect.
_ROUGHNESS = {"H-W": (0.3, 0.15), "C-M": (0.3, 0.15), "D-W": (1.5, 0.75)}
_NOMINAL_MM = np.array([25, 50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1500])
_SYMBOLS = {"H-W": "C", "C-M": "n", "D-W": "e"}


@dataclass(frozen=True)
class Unknowns:
    prior: ModelPrior
    groups: Mapping[str, Mapping[str, str]]  # by kind of parameter, each fitted ID's group or ""
    own: Mapping[str, float]  # by kind, the standard deviation of an element about its group

    def described(self) -> list[str]:
        lines = ["Fitted:" if self.groups else "Fitted: no parameter"]
        for kind, groups in self.groups.items():
            count = len(set(groups.values()) - {""})
            lines.append(f"  {NAMES[kind]}: {len(groups):,}" + f", groups: {count}" * bool(count))
        return lines


def unknowns(simulator: Simulator, settings: Calibration, record: Observations) -> Unknowns:
    network, priors = simulator.network, settings.priors
    of_group, of_pipe = _ROUGHNESS[network.headloss]
    valves = [link.id for link in network.links.values() if link.kind == "valve"]
    read = np.isfinite(record.values).any(axis=0)
    sensors = [node for node, used in zip(record.sensors.pressures, read, strict=False) if used]
    kinds = {
        "roughness": (
            _pipe_groups(simulator, settings),
            of_group if priors.group_roughness is None else priors.group_roughness,
            of_pipe if priors.roughness is None else priors.roughness,
        ),
        "demand": (_demand_groups(simulator, record), priors.group_demand, priors.demand),
        "minor_loss": (dict.fromkeys(valves, ""), 0.0, priors.valve_loss),
        "offset": (dict.fromkeys(sensors, ""), 0.0, priors.offset),
    }
    prior, fitted = ModelPrior(), {}
    for kind, (groups, shared, own) in kinds.items():
        if groups and (shared or own):
            # Half of a group's variance is common to all groups: a model is biased as a whole.
            members = [*members_of(groups).values(), list(groups)]
            prior += ModelPrior.of(network, kind, shared / np.sqrt(2), members)
            prior += ModelPrior.each(network, kind, own, groups)
            fitted[kind] = groups
    return Unknowns(prior, fitted, {kind: kinds[kind][2] for kind in fitted})


def members_of(groups: Mapping[str, str]) -> Mapping[str, Sequence[str]]:
    members = defaultdict(list)
    for name, group in groups.items():
        members[group].append(name)
    return members


def _pipe_groups(simulator: Simulator, settings: Calibration) -> dict[str, str]:
    """The file's roughness stands for a pipe's material and age."""
    network, groups = simulator.network, {}
    for link, roughness in zip(network.links.values(), simulator.arrays.roughness, strict=True):
        if link.kind == "pipe":
            size = _NOMINAL_MM[np.argmin(np.abs(np.log(_NOMINAL_MM / (1000 * link.diameter))))]
            groups[link.id] = f"DN{size} {_SYMBOLS[network.headloss]}={float(f'{roughness:.2g}'):g}"
    if settings.groups:
        table = read_table(settings.groups, [("pipe", "link"), ("group", "material")])
        pipes = table.ids("pipe", groups, "pipe", unique=True)
        listed = zip(pipes, table.text("group"), strict=True)
        groups |= {pipe: group for pipe, group in listed if group}
    return groups


def _demand_groups(simulator: Simulator, record: Observations) -> dict[str, str]:
    """Each junction's largest category. One that is metered in most rows is left as it is."""
    arrays, junctions = simulator.arrays, simulator.network.junctions
    rows = [record.conditions[row].demands for row in record.spread_rows(50)]
    means = np.array([1.0, *(np.abs(pattern).mean() for pattern in arrays.patterns)])
    sizes = np.abs(arrays.base_demands) * means[arrays.demand_patterns]
    largest = {
        junctions[arrays.demand_junctions[entry]]: arrays.demand_categories[entry]
        for entry in np.argsort(sizes, kind="stable")
    }
    return {
        node: simulator.demand_categories[largest[node]] or "constant"
        for node in junctions
        if node in largest and sum(node in row for row in rows) <= len(rows) / 2
    }
