"""What stays the same from one set of readings to the next."""

from dataclasses import dataclass
from typing import Literal

from leakopt.estimation.settings import Noise
from leakopt.hydraulics import Simulator
from leakopt.network import Network


@dataclass(frozen=True)
class FitSetup:
    simulator: Simulator
    nodes: tuple[str, ...]  # the candidates, in the order of every vector of coefficients
    noise: Noise
    response: Literal["jacobian", "finite_difference", "wntr"]  # how sensitivities are found

    @property
    def network(self) -> Network:
        return self.simulator.network
