"""A period's mean readings and their sensitivities, from its weighted snapshots."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation.model_error.parameters import Parameters, applied
from leakopt.estimation.observations import Sensors
from leakopt.hydraulics import Conditions, Simulator, response_matrix
from leakopt.hydraulics.sensitivity.parameters import Parameter
from leakopt.tasks.leak_monitor.model.operation import Switch, own_run, swings_of, switches_of
from leakopt.tasks.leak_monitor.periods import Period

Slopes = dict[str, np.ndarray]  # a row per sensor. "value" is the readings themselves

# Deviations of the covariance in time between a status and the ln demand, or a level in swings.
_WITH_DEMAND, _WITH_LEVEL = 0.1, 0.2
_BY: tuple[Parameter, ...] = (
    "head",
    "emitter",
    "demand",
    "category",
    "roughness",
    "diameter",
    "setting",
)


@dataclass(frozen=True)
class Point:
    """Where a period is linearised."""

    factors: np.ndarray  # ln of a factor on each demand category
    duties: np.ndarray  # per switch
    emitters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Mixture:
    usual: Slopes
    switched: list[Slopes]  # per switch: what its other state changes. Empty if it is read

    def at(self, duties: np.ndarray, names: Iterable[str] | None = None) -> Slopes:
        mixed = {}
        for name in names or self.usual:
            shares = zip(duties, self.switched, strict=True)
            mixed[name] = self.usual[name] + sum(duty * each[name] for duty, each in shares if each)
        return mixed

    @property
    def by_duty(self) -> np.ndarray:
        none = np.zeros_like(self.usual["value"])
        columns = [np.nan_to_num(each["value"]) if each else none for each in self.switched]
        return np.reshape(columns, (-1, len(none))).T

    def by_timing(self, swings: np.ndarray) -> np.ndarray:
        """Unit errors for when the switches act: at high or low demand, at high or low levels."""
        columns = [np.zeros((len(self.usual["value"]), 0))]
        read = {name: np.zeros_like(self.usual[name]) for name in ("category", "level")}
        for each in (each or read for each in self.switched):
            columns += [
                _WITH_DEMAND * each["category"].sum(axis=1),
                _WITH_LEVEL * each["level"] * swings,
            ]
        if len(swings) > 1:  # the flow between tanks follows their levels hour by hour
            by_level = self.usual["level"]
            columns.append(_WITH_LEVEL * swings * (by_level - by_level.mean(axis=1, keepdims=True)))
        return np.column_stack(columns)


class Hydraulics:
    def __init__(self, simulator: Simulator, sensors: Sensors) -> None:
        self.simulator, self.sensors = simulator, sensors
        run = own_run(simulator)
        self.switches, self.swings = switches_of(simulator, run), swings_of(simulator, run)

    def first_point(self) -> Point:
        duties = np.array([switch.duty for switch in self.switches])
        return Point(np.zeros(len(self.simulator.demand_categories)), duties)

    def mixture(self, period: Period, point: Point, parameters: Parameters) -> Mixture:
        usual: Slopes = {}
        switched: list[Slopes] = [{} for _ in self.switches]
        for weight, known in period.parts:
            free = [each for each in self.switches if _is_free(each, known)]
            statuses = {link: status for each in free for link, status in each.usual.items()}
            conditions = self._conditions(known, point, parameters, statuses)
            _add(usual, base := self._slopes(conditions), weight)
            for total, switch in zip(switched, self.switches, strict=True):
                if switch in free:
                    other = {**conditions.link_statuses, **switch.other}
                    try:
                        slopes = self._slopes(replace(conditions, link_statuses=other))
                    except SimulationError:
                        continue  # a state that cannot be solved is not one in which it runs
                    if np.isnan(slopes["value"]).sum() <= np.isnan(base["value"]).sum():
                        _add(total, {name: slopes[name] - base[name] for name in base}, weight)
        return Mixture(usual, switched)

    def _conditions(
        self, known: Conditions, point: Point, parameters: Parameters, statuses: dict[str, bool]
    ) -> Conditions:
        factors = zip(self.simulator.demand_categories, np.exp(point.factors).tolist(), strict=True)
        conditions = replace(
            known,
            link_statuses={**statuses, **known.link_statuses},
            category_factors={name: known.category_factors.get(name, 1) * f for name, f in factors},
            emitters=point.emitters,
        )
        return applied(self.simulator, conditions, parameters)

    def _slopes(self, conditions: Conditions) -> Slopes:
        sensors, simulator = self.sensors, self.simulator
        response = response_matrix(
            simulator, conditions, sensors.pressures, sensors.flows, inflows=sensors.tanks, by=_BY
        )
        return {
            **response.by,
            "value": sensors.read(response.state),
            "outflow": response.matrix,
            "level": response.levels,
            "pressure": np.nan_to_num(response.state.pressure),
            "drawn": np.nan_to_num(response.state.demand),
        }


def _is_free(switch: Switch, known: Conditions) -> bool:
    return not any(link in known.link_statuses or link in known.settings for link in switch.usual)


def _add(total: Slopes, part: Slopes, weight: float) -> None:
    for name, values in part.items():
        total[name] = total[name] + weight * values if name in total else weight * values
