"""What stays the same from one set of readings to the next."""

from dataclasses import dataclass

from leakopt.hydraulics import Simulator
from leakopt.network import Network
from leakopt.tasks.base import Job
from leakopt.tasks.leak_inverse.settings import LeakInverse


@dataclass(frozen=True)
class Site:
    job: Job[LeakInverse]
    simulator: Simulator
    nodes: tuple[str, ...]  # the candidates, in the order of every vector of coefficients

    @property
    def settings(self) -> LeakInverse:
        return self.job.settings

    @property
    def network(self) -> Network:
        return self.job.network
