"""What a calibration hands to later fits: the parameters' posterior, and the errors that remain."""

import hashlib
import io
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self
from zipfile import BadZipFile

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation.model_error import parameters
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.model_error.scatter import Scatter
from leakopt.estimation.observations import Observations
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import Network

logger = logging.getLogger(__name__)

LEAK_NOTE = "; Suspected leaks, fitted by leakopt's calibration"  # in calibrated.inp
_FORMAT = 1


@dataclass(frozen=True)
class Calibrated:
    network: str  # the `digest` of the model as it was given
    posterior: ModelPrior  # it has no leaks, so that a search finds again any that were fitted
    scatter: Scatter
    offset_deviation: float  # m: the prior of a sensor's offset

    def prior(self, network: Network, pressures: Sequence[str]) -> ModelPrior:
        """The posterior, with an unknown offset for each sensor that was not calibrated."""
        new = [node for node in pressures if f"pressure {node}" not in self.scatter.keys]
        return self.posterior + ModelPrior.each(network, "offset", self.offset_deviation, new)

    @property
    def pressure_error(self) -> float:
        """The root-mean-square error, in m, that the calibration left in a pressure."""
        rows = [key.startswith("pressure") for key in self.scatter.keys]
        return float(np.sqrt(np.sum(self.scatter.components[rows] ** 2) / max(sum(rows), 1)))

    @property
    def least_offset(self) -> float:
        """In m: a sensor that is off by less is not faulty."""
        fitted = np.abs(self.posterior.mean.get("offset", 0.0)).max()
        return float(fitted + 4 * self.pressure_error)

    def applied(self, simulator: Simulator, record: Observations) -> Observations:
        """With the fitted values in each row, for what reads the model before a fit."""
        fitted = parameters.applied(simulator, Conditions(), self.posterior.mean)
        names = ("roughness_factors", "demand_factors", "minor_losses")
        rows = (replace(row, **{n: getattr(fitted, n) for n in names}) for row in record.conditions)
        baseline = record.baseline and self.applied(simulator, record.baseline)
        return replace(record, conditions=tuple(rows), baseline=baseline)

    def to_bytes(self) -> bytes:
        np.savez_compressed(
            buffer := io.BytesIO(),
            format=_FORMAT,
            network=self.network,
            posterior=np.frombuffer(self.posterior.to_bytes(), np.uint8),
            sensors=np.array(self.scatter.keys, str),
            components=self.scatter.components,
            memories=self.scatter.memories,
            offset_deviation=self.offset_deviation,
        )
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path, simulator: Simulator) -> Self:
        """The scenario's `calibration`, which must be of the simulator's network."""
        try:
            with np.load(path, allow_pickle=False) as saved:
                if saved["format"] != _FORMAT:
                    message = f"{path} was saved by a later leakopt"
                    raise InputError(
                        message, key="calibration", remedy="Upgrade, or calibrate again."
                    )
                found = cls(
                    str(saved["network"]),
                    ModelPrior.from_bytes(saved["posterior"].tobytes()),
                    Scatter(
                        tuple(saved["sensors"].tolist()), saved["components"], saved["memories"]
                    ),
                    float(saved["offset_deviation"]),
                )
        except (OSError, ValueError, KeyError, EOFError, TypeError, BadZipFile):
            message = f"{path} is damaged, or is no calibration"
            raise InputError(message, key="calibration", remedy="Calibrate again.") from None
        if found.network != digest(simulator):
            raise InputError(
                f"it is of another network than {simulator.network.name}, or of one with other "
                "pipes, elevations or demands",
                key="calibration",
                remedy="Give the `network` that the calibration was given, not its calibrated.inp. "
                "If the model has changed since, calibrate again.",
            )
        return found


def digest(simulator: Simulator) -> str:
    """Of what the parameters refer to. Coordinates, controls and comments may change."""
    arrays, network = simulator.arrays, simulator.network
    sizes = (arrays.length, arrays.diameter, arrays.roughness, arrays.minor_loss)
    numbers = np.concatenate(
        [*sizes, arrays.elevation[: arrays.junction_count], arrays.base_demands]
    )
    ends = [(link.id, link.start, link.end) for link in network.links.values()]
    text = repr((network.flow_units, network.headloss, list(network.nodes), ends))
    return hashlib.sha256((text + " ".join(f"{x:.6g}" for x in numbers)).encode()).hexdigest()


def warn_of_fitted_leaks(network: Network) -> None:
    if LEAK_NOTE in network.inp:
        logger.warning(
            "The network holds leaks that a calibration fitted, as emitters, so they are not found "
            "again. To locate them, give the original `network` and the `calibration` folder."
        )
