"""What stays the same from one set of readings to the next."""

from dataclasses import dataclass, field
from typing import Literal

from leakopt.estimation.model_error.scatter import Scatter
from leakopt.estimation.settings import Noise
from leakopt.hydraulics import Simulator
from leakopt.network import Network
from leakopt.progress import Progress, no_progress


@dataclass(frozen=True)
class FitSetup:
    simulator: Simulator
    nodes: tuple[str, ...]  # the candidates, in the order of every vector of coefficients
    noise: Noise
    response: Literal["jacobian", "finite_difference", "wntr"]  # how sensitivities are found
    typical_leak: tuple[float, float] | None = field(default=None, kw_only=True)  # flows
    progress: Progress = field(default=no_progress, kw_only=True)
    surrogate: bool = field(default=True, kw_only=True)  # may predict some rows of a large pool
    scatter: Scatter | None = field(default=None, kw_only=True)  # where it exceeds the noise

    @property
    def network(self) -> Network:
        return self.simulator.network
