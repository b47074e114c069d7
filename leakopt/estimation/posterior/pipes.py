"""The probability of a leak along each pipe.

To first order, a leak a share t of the way along a pipe acts as 1 - t of it at the start and t at
the end. Its evidence is integrated over t, and every metre of pipe is equally likely beforehand.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from leakopt.estimation.linear import Linear
from leakopt.estimation.noise import NoiseLevel
from leakopt.estimation.posterior.leak_sizes import log_size_prior
from leakopt.estimation.posterior.nodes import HOPELESS, UNKNOWN
from leakopt.network import Network

# The trapezoid rule's points close in on the best t, since precise readings leave a narrow peak.
_STEPS = 2.0 ** -np.arange(16)
_OFFSETS = np.concatenate([-_STEPS, [0.0], _STEPS[::-1]])
_SOURCE = -1


class PipeEnds(NamedTuple):
    ids: list[str]
    lengths: np.ndarray
    ends: np.ndarray  # 2 by pipes: positions among the candidates; -1 at a tank or reservoir

    @classmethod
    def of(cls, network: Network, candidates: Sequence[str], may_leak: np.ndarray) -> Self:
        """The pipes at the candidates that `may_leak`. With one such end, the leak is there."""
        index = {node: j for j, node in enumerate(candidates) if may_leak[j]}
        pipes, ends = [], []
        for link in network.links.values():
            known = [index[node] for node in (link.start, link.end) if node in index]
            if link.kind == "pipe" and known:
                kinds = {network.nodes[node].kind for node in (link.start, link.end)}
                pipes.append(link)
                ends.append((known[0], known[-1] if kinds == {"junction"} else _SOURCE))
        lengths = np.array([pipe.length for pipe in pipes])
        return cls([pipe.id for pipe in pipes], lengths, np.array(ends, int).reshape(-1, 2).T)


def pipe_chances(
    linear: Linear, others: Sequence[int], pipes: PipeEnds, noise_level: NoiseLevel
) -> np.ndarray:
    """Given that there is one new leak besides those at `others`: the chance of each pipe."""
    basis = np.linalg.qr(linear.response[:, list(others)])[0]
    both = np.column_stack([linear.response, linear.change])
    both -= basis @ (basis.T @ both)
    rest = both[:, -1].copy()
    both[:, _SOURCE] = 0.0
    start, end = both[:, pipes.ends[0]], both[:, pipes.ends[1]]
    ss, se, ee = (
        np.sum(a * b, axis=0)[:, None] for a, b in ((start, start), (start, end), (end, end))
    )
    sr, er = (rest @ start)[:, None], (rest @ end)[:, None]

    at_start, at_end = np.maximum(ee * sr - se * er, 0), np.maximum(ss * er - se * sr, 0)
    total = at_start + at_end
    t = np.clip(
        np.divide(at_end, total, out=np.full_like(total, 0.5), where=total > 0) + _OFFSETS, 0, 1
    )
    widths = (np.diff(t, prepend=0, axis=1) + np.diff(t, append=1, axis=1)) / 2

    deviation, largest = np.sqrt(noise_level.variance), linear.largest[pipes.ends[0], None] + 0 * t
    squares = (1 - t) ** 2 * ss + 2 * t * (1 - t) * se + t**2 * ee
    squares = np.maximum(squares, (deviation / (UNKNOWN * largest)) ** 2)
    sizes = ((1 - t) * sr + t * er) / squares
    misfit = np.maximum(rest @ rest - sizes**2 * squares, 0)
    possible = (widths > 0) & ((sizes > 0) | (not linear.signed))
    least = misfit[possible & (sizes > 0) & (sizes <= largest)].min(initial=rest @ rest)
    likelihood = noise_level.log_likelihood(misfit, max(least, 1e-12 * noise_level.variance))
    kept = possible & (likelihood > -HOPELESS)

    spread = deviation / np.sqrt(squares[kept])
    weights = np.full(t.shape, -np.inf)
    weights[kept] = (
        likelihood[kept]
        + log_size_prior(sizes[kept], spread, largest[kept], linear.typical, False)
        + np.log(spread * (widths * pipes.lengths[:, None])[kept])
    )
    return special.softmax(weights).sum(axis=1) if kept.any() else np.zeros(len(t))
