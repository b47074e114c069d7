"""A linearised fit, and least-squares algebra on it that covers every node at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np

LARGEST_LEAK, TYPICAL_LEAK = 2.0, 0.01  # times the peak of all demands
_COLLINEAR = 1e-9  # a column this close to the span of others adds nothing to them
_CANCELLING = 1e-5


@dataclass(frozen=True)
class Scan:
    """For each node: the least-squares fit of some given leaks and one more there."""

    misfit: np.ndarray
    sizes: np.ndarray  # the given leaks, then the added one, by nodes
    spread: np.ndarray  # the sizes' standard deviations under unit noise
    strength: np.ndarray  # the part of the node's response that the given leaks cannot mimic
    allowed: np.ndarray  # whether every size is within its limits

    def ranked(self) -> np.ndarray:
        """The allowed nodes, best fit first."""
        order = np.argsort(self.misfit, kind="stable")
        return order[self.allowed[order]]


@dataclass(frozen=True)
class Linear:
    """`response @ coefficients` should match `change`. Rows have independent unit noise."""

    response: np.ndarray
    change: np.ndarray
    largest: np.ndarray  # per node, the largest credible coefficient
    signed: bool = False
    # The range of the likeliest sizes, as shares of `largest`.
    typical: tuple[float, float] = (TYPICAL_LEAK / LARGEST_LEAK,) * 2

    def misfit(self, coefficients: np.ndarray) -> float:
        return float(np.sum((self.change - self.response @ coefficients) ** 2))

    def subset(self, columns: Sequence[int]) -> "Linear":
        return replace(self, response=self.response[:, columns], largest=self.largest[columns])

    def compressed(self) -> "Linear":
        """The same misfits from at most one more row than there are nodes."""
        rows, nodes = self.response.shape
        return self.rotated() if rows > nodes + 1 else self

    def rotated(self) -> "Linear":
        """The same misfits from rows in which the first k columns touch the first k rows only."""
        both = np.column_stack([self.response, self.change])
        triangle = np.asarray(np.linalg.qr(both, mode="r"))
        return replace(self, response=triangle[:, :-1], change=triangle[:, -1])

    def sized(self, support: Sequence[int]) -> np.ndarray:
        """Least-squares coefficients for leaks at `support`, zero elsewhere."""
        coefficients = np.zeros(self.response.shape[1])
        if len(support):
            coefficients[list(support)] = self.scan(support[:-1]).sizes[:, support[-1]]
        return coefficients if self.signed else np.maximum(coefficients, 0)

    def scan(self, given: Sequence[int]) -> Scan:
        given = list(given)
        basis, triangle = np.linalg.qr(self.response[:, given])
        shared, explained = basis.T @ self.response, basis.T @ self.change
        rest = self.change - basis @ explained
        whole = np.einsum("ij,ij->j", self.response, self.response)
        squares, along = whole - np.sum(shared**2, axis=0), rest @ self.response
        # Pythagoras is quick, but loses digits where it leaves little. Those columns are projected.
        close = (rest @ rest) * squares - along**2 <= _CANCELLING * (rest @ rest) * whole
        own = self.response[:, close] - basis @ shared[:, close]
        squares[close], along[close] = np.sum(own**2, axis=0), rest @ own
        strength, distinct = np.sqrt(squares), squares > _COLLINEAR**2 * whole
        divisor = np.where(distinct, strength, 1.0)
        added = np.where(distinct, along / divisor**2, 0.0)
        misfit = rest @ rest - added * along
        misfit[close] = np.sum((rest[:, None] - own * added[close]) ** 2, axis=0)

        inverse = np.linalg.pinv(triangle) if given else triangle
        traded = inverse @ shared
        sizes = np.vstack([(inverse @ explained)[:, None] - traded * added, added])
        variance = np.sum(inverse**2, axis=1)[:, None] + (traded / divisor) ** 2
        limits = np.vstack([np.tile(self.largest[given, None], len(added)), self.largest])
        within = (np.abs(sizes) <= limits) & (self.signed | (sizes > 0))
        return Scan(
            misfit=misfit,
            sizes=sizes,
            spread=np.vstack([np.sqrt(variance), 1 / divisor]),
            strength=np.where(distinct, strength, 0.0),
            allowed=distinct & within.all(axis=0),
        )

    def exchanged(self, support: Sequence[int], count: int) -> list[int]:
        """`support` grown greedily to `count` leaks, then improved one move at a time."""
        support = list(support)
        while len(support) < count and len(ranked := self.scan(support).ranked()):
            support.append(int(ranked[0]))
        best, settled = np.inf, 0
        while settled < len(support):
            scan = self.scan(support[1:])
            ranked = scan.ranked()
            settled += 1
            if len(ranked) and scan.misfit[ranked[0]] < best * (1 - 1e-9):
                best, support[0], settled = scan.misfit[ranked[0]], int(ranked[0]), 1
            support = support[1:] + support[:1]
        return support

    def rivals(self, support: Sequence[int], *more: Sequence[int]) -> list[int]:
        """`support`, then by turns the best substitute for each of its leaks and `more` nodes."""
        rankings = [self.scan(without(support, leak)).ranked().tolist() for leak in support]
        by_turns = chain.from_iterable(zip_longest(*rankings, *more))
        return list(dict.fromkeys([*support, *(node for node in by_turns if node is not None)]))


def without(support: Sequence[int], node: int) -> list[int]:
    return [other for other in support if other != node]


def support_of(coefficients: np.ndarray) -> list[int]:
    return np.flatnonzero(coefficients).tolist()
