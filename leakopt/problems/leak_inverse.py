"""The data of one linearised leak fit."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class LeakFit:
    """Choose leaks so that `response @ coefficients` comes close to `change`.

    The task reads back `x[node]`, the emitter coefficient in multiples of `unit[node]`, and from
    the MIPs also the binary `z[node]`. SI coefficients are so small that a solver's tolerance would
    hide whole leaks; in these units a leak that explains the readings alone is about 1.
    """

    nodes: tuple[str, ...]
    response: np.ndarray  # rows by nodes: a row's change for an SI emitter coefficient of 1
    change: np.ndarray  # per row: observed, against the network without leaks
    weights: np.ndarray  # per row: inversely proportional to its noise
    unit: np.ndarray  # per node: the SI coefficient for which x is 1
    largest: np.ndarray  # per node: the largest credible x, or infinity
    big_m: np.ndarray  # per node, in multiples of `unit`
    max_leaks: int
    signed: bool = False  # whether a leak may be negative: a repair
    # (slope, offset) of the lines whose upper envelope prices a row's error. Empty: the L1 norm.
    # Part of the formulation, so fits that differ only here are one instance in a comparison.
    loss: tuple[tuple[float, float], ...] = field(default=(), compare=False)
    groups: tuple[tuple[str, ...], ...] = ()  # of nodes: the MIP puts at most one leak in each
