"""All that can change the readings: a leak on each pipe, and what may pass for one.

Each source has a signature, the change in the readings per unit of its amplitude. Units are chosen
so that an amplitude of 1 is a typical event, and each source has a prior rate for either sign.
"""

from collections.abc import Iterable

import numpy as np

from leakopt.estimation.observations import Sensors
from leakopt.hydraulics import Simulator
from leakopt.tasks.leak_monitor.model.mixture import Slopes
from leakopt.tasks.leak_monitor.periods import total_demand

TYPICAL_LEAK = 0.02  # of the total demand
# Rates, against 1 for a new leak anywhere.
_FALL, _VALVE, _CUSTOMER, _CATEGORY, _EACH_SENSOR = 0.05, 0.1, 0.1, 0.2, 0.02
_DEMAND_JUMP, _CATEGORY_JUMP, _SENSOR_JUMP = 0.5, 0.1, 0.3  # shares, and m
_LARGE_CUSTOMER = 0.25  # of a typical leak
_LARGEST_THROTTLING = 300.0  # in the units of a link's sensitivity
_LOWEST_PRESSURE = 5.0  # m


class Sources:
    """`first` is the calibrated model's first period, and `read` the sensors that it has."""

    def __init__(
        self, simulator: Simulator, sensors: Sensors, first: Slopes, read: np.ndarray
    ) -> None:
        network, arrays = simulator.network, simulator.arrays
        self._arrays, self._junctions = arrays, network.junctions
        self.typical_flow = TYPICAL_LEAK * total_demand(simulator)
        count = arrays.junction_count
        is_pipe = np.array([link.kind == "pipe" for link in network.links.values()])
        pipes = np.flatnonzero(is_pipe & (np.minimum(arrays.start, arrays.end) < count))
        ends = np.column_stack([arrays.start[pipes], arrays.end[pipes]])
        self.ends = np.where(ends < count, ends, ends[:, ::-1])  # a leak's flow is shared by them
        self._exponent = simulator.emitter_exponent
        gains = np.maximum(first["pressure"], _LOWEST_PRESSURE) ** self._exponent
        self._coefficients = self.typical_flow / gains[self.ends].sum(axis=1)
        self.demands = first["drawn"][:count]
        self._customers = np.flatnonzero(self.demands > _LARGE_CUSTOMER * self.typical_flow)
        self._shut = np.flatnonzero([link.initially_closed for link in network.links.values()])
        self._shut = np.setdiff1d(self._shut[~arrays.is_pump[self._shut]], arrays.logic.switched)
        self._meters = np.zeros((len(sensors.ids), len(self._shut)))
        for at, link in enumerate(sensors.flows, start=len(sensors.pressures)):
            self._meters[at] = self._shut == arrays.link_index[link]
        self.scales = np.where(sensors.is_flow, self.typical_flow, _SENSOR_JUMP)
        self._sensors = np.diag(self.scales)[:, : sensors.metered]

        def size(columns: np.ndarray) -> np.ndarray:
            return np.asarray(np.linalg.norm(columns[read] / self.scales[read, None], axis=0))

        self._link_units = np.ones(len(is_pipe))
        typical, own = np.median(size(self._leaks(first))), size(self._links(first))
        self._link_units = np.minimum(typical / (own + 1e-300), _LARGEST_THROTTLING)

        lengths = arrays.length[pipes]
        by_pipe = (lengths / lengths.sum() + 1 / len(pipes)) / 2
        names = {
            "leak": [arrays.link_ids[k] for k in pipes],
            "valve": arrays.link_ids,
            "customer": [network.junctions[i] for i in self._customers],
            "demand": simulator.demand_categories,
            "sensor": [*sensors.names[: sensors.metered], *simulator.tanks],
            "head": simulator.reservoirs,
        }
        self.names = [name for each in names.values() for name in each]
        self.kinds = np.repeat(list(names), [len(each) for each in names.values()])
        self.pipe_count = len(pipes)
        totals = {"valve": _VALVE, "customer": _CUSTOMER, "demand": _CATEGORY}
        rates = np.full((2, len(self.names)), _EACH_SENSOR / 2)
        rates[:, : len(pipes)] = by_pipe, _FALL * by_pipe
        for kind, rate in totals.items():
            rates[:, self.kinds == kind] = rate / max(len(names[kind]), 1) / 2
        self.log_rates = np.log(rates)  # for a rise and a fall, by source

    def signatures(self, slopes: Slopes) -> np.ndarray:
        """Sensors by sources."""
        return np.hstack(
            [
                self._leaks(slopes),
                self._links(slopes),
                _DEMAND_JUMP * slopes["demand"][:, self._customers],
                _CATEGORY_JUMP * slopes["category"],
                self._sensors,
                _SENSOR_JUMP * slopes["level"],
                _SENSOR_JUMP * slopes["head"],
            ],
            dtype=np.float32,
        )

    def is_impossible(self, amplitudes: np.ndarray) -> np.ndarray:
        """By source: no customer can stop drawing more than it draws, within the model's error."""
        return np.asarray((self.kinds == "customer") & (amplitudes * _DEMAND_JUMP < -2))

    def emitters(self, leaks: Iterable[tuple[int, float]]) -> dict[str, float]:
        """For (pipe, amplitude) pairs."""
        emitters: dict[str, float] = {}
        for pipe, amplitude in leaks:
            for node in (self._junctions[i] for i in self.ends[pipe]):
                emitters[node] = emitters.get(node, 0) + float(amplitude * self._coefficients[pipe])
        return emitters

    def unit_flows(self, slopes: Slopes) -> np.ndarray:
        """The flow of a leak of amplitude 1 on each pipe."""
        gains = np.maximum(slopes["pressure"], 0) ** self._exponent
        return np.asarray(gains[self.ends].sum(axis=1) * self._coefficients)

    def touching(self, pipe: int) -> np.ndarray:
        """The pipes that share a junction with it, and itself."""
        return np.flatnonzero(np.isin(self.ends, self.ends[pipe]).any(axis=1))

    def _leaks(self, slopes: Slopes) -> np.ndarray:
        by_emitter = slopes["emitter"]
        both = by_emitter[:, self.ends[:, 0]] + by_emitter[:, self.ends[:, 1]]
        return np.asarray(both * self._coefficients)

    def _links(self, slopes: Slopes) -> np.ndarray:
        """However far a link is throttled, the readings move along one direction."""
        arrays = self._arrays
        columns = np.where(arrays.has_setting, slopes["setting"], slopes["diameter"])
        if len(self._shut):  # opening it takes water from one end to the other
            by_node = np.pad(slopes["outflow"], ((0, 0), (0, len(arrays.elevation))))
            through = by_node[:, arrays.start[self._shut]] - by_node[:, arrays.end[self._shut]]
            columns[:, self._shut] = self.typical_flow * (through + self._meters)
        return np.asarray(columns * self._link_units)
