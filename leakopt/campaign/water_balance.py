"""The water balance of a zone: what flows in less what is used, and whether that is a leak."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from leakopt.hydraulics import State


class Measured(NamedTuple):
    """A flow into the zone, so that a demand is negative, with its standard deviation."""

    flow: float
    deviation: float = 0.0

    def signed(self, sign: float) -> Self:
        return self._replace(flow=sign * self.flow)


class Balance(NamedTuple):
    loss: float = 0.0
    margin: float = 0.0  # what errors alone could make of it

    @property
    def loses(self) -> bool:
        return self.loss > self.margin

    @property
    def gains(self) -> bool:
        return self.loss < -self.margin

    def less(self, other: "Balance") -> "Balance":
        return Balance(self.loss - other.loss, math.hypot(self.margin, other.margin))

    def allowing(self, tolerance: float) -> "Balance":
        """With a margin of at least `tolerance`."""
        return Balance(self.loss, max(self.margin, tolerance))


def summed(balances: Sequence[Balance]) -> Balance:
    """Margins of independent readings add in quadrature."""
    return Balance(sum(b.loss for b in balances), math.hypot(*(b.margin for b in balances)))


def measured(flow: float, relative_deviation: float) -> Measured:
    return Measured(flow, abs(flow) * relative_deviation)


def water_balance(terms: Iterable[Measured], tolerance: float, threshold: float = 0.0) -> Balance:
    """The margin is `threshold` standard deviations of the sum, and at least `tolerance`."""
    terms = list(terms)
    deviation = math.hypot(*(term.deviation for term in terms))
    return Balance(math.fsum(term.flow for term in terms), max(threshold * deviation, tolerance))


def net_supply(state: State) -> np.ndarray:
    """What each node's meters would show it giving the network. They do not see leaks."""
    return state.inflow - state.demand - state.background
