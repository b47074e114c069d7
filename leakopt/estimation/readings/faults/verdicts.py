"""What an account of the readings says of a sensor, as a fault with its evidence."""

from dataclasses import dataclass

import numpy as np

from leakopt.estimation.observations import Observations, SensorFault, mean_over_rows
from leakopt.estimation.readings.faults.rival_fits import RivalFit

_LIKE_A_NODE = 0.1  # of a sensor's error may remain at the node that it reads like


@dataclass(frozen=True)
class Account:
    kind: str  # offset, inconsistent, swapped or reversed
    sensors: tuple[int, ...]
    fit: RivalFit

    @property
    def variance(self) -> float:
        """Leaving a sensor out explains less than correcting it."""
        return self.fit.variance * (2 if self.kind == "inconsistent" else 1)


@dataclass(frozen=True)
class Verdicts:
    record: Observations
    nodes: list[str]
    values: np.ndarray  # the rows that were fitted, in standard deviations
    deviations: np.ndarray

    def named(self, account: Account) -> list[SensorFault]:
        at, names = account.sensors[0], self.record.sensors.names
        if account.kind == "swapped":
            return [
                self._fault(one, "swapped", f"it and {names[other]} fit at each other's place")
                for one, other in (account.sensors, account.sensors[::-1])
            ]
        if account.kind == "reversed":
            return [self._fault(at, "reversed", "it fits with the other sign")]
        if account.kind == "offset":
            return [self._offset(at, account.fit)]
        return [self.left_out(at, account.fit)]

    def left_out(self, at: int, fit: RivalFit) -> SensorFault:
        """For a sensor that `fit` did without."""
        values, deviation = self.values[:, at], self.deviations[at]
        anomaly, noise = values - fit.fitted[:, at], 3 * np.sqrt(fit.variance)
        if np.nanstd(anomaly) < noise:
            return self._offset(at, fit)
        size = np.sqrt(np.nanmean(anomaly**2))
        distances = np.sqrt(mean_over_rows((values[:, None] - fit.pressures / deviation) ** 2))
        if (nearest := np.nanmin(distances)) < max(noise, _LIKE_A_NODE * size):
            evidence = f"it reads as a sensor at {self.nodes[int(np.nanargmin(distances))]} would"
            return self._fault(at, "mislabelled", evidence, doubtful=bool(nearest > noise))
        evidence = (
            f"it is {size * deviation:.2f} m from what the others imply, and no leak explains "
            "that; a shut valve or a large user near it would look the same"
        )
        return self._fault(at, "inconsistent", evidence, doubtful=True)

    def or_a_leak(self, account: Account) -> SensorFault:
        at = account.sensors[0]
        evidence = (
            f"{self._reads(at, account.fit)}, and the readings cannot tell a faulty sensor from a "
            "leak beside it"
        )
        return self._fault(at, "offset or leak", evidence, set_aside=False, doubtful=True)

    def one_of(self, accounts: list[Account]) -> list[SensorFault]:
        suspects = list(dict.fromkeys(at for account in accounts for at in account.sensors))
        names = ", ".join(self.record.sensors.names[at] for at in suspects)
        evidence = f"one of {names} is faulty, and the readings cannot tell which"
        return [
            self._fault(at, "inconsistent", evidence, set_aside=False, doubtful=True)
            for at in suspects
        ]

    def _offset(self, at: int, fit: RivalFit) -> SensorFault:
        return self._fault(at, "offset", f"{self._reads(at, fit)}; check its zero and elevation")

    def _reads(self, at: int, fit: RivalFit) -> str:
        metres = np.nanmean(self.values[:, at] - fit.fitted[:, at]) * self.deviations[at]
        side = "above" if metres > 0 else "below"
        return f"it reads {abs(metres):.2f} m {side} what the others imply"

    def _fault(self, at: int, kind: str, evidence: str, **verdict: bool) -> SensorFault:
        times = self.record.times[np.isfinite(self.record.values[:, at])]
        sensors = self.record.sensors
        return SensorFault(sensors.quantity(at), sensors.ids[at], kind, times, evidence, **verdict)
