"""Where a layout puts each leak sample, and the average topological distance that results."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from leakopt.tasks.sensor_placement.samples import Samples
from leakopt.tasks.sensor_placement.siting_rules import Layout

_DECIMALS = 6  # residuals within a micrometre are equal
LEAST_NOISE = 10.0**-_DECIMALS
_NOISE_FLOOR = 1e-4  # m: keeps a covariance invertible where no noise is stated
_TIE_BREAK = 1e-11  # per junction: above the simulator's rounding, below any real difference
_SCORES_AT_ONCE = 100_000
_FIRST_SCREENING = 800  # samples, at most
_SURVIVING = 4  # one candidate in this many goes on to a screening this many times as long


class Locator(ABC):
    """Positions in a layout are those of `sites`. Ties go to the first junction in the file."""

    def __init__(self, leaks: np.ndarray, sites: np.ndarray, links: np.ndarray) -> None:
        self.leaks, self.sites, self.links = leaks, sites, links
        self.work = 0  # comparisons so far: a clock that does not depend on the machine

    @abstractmethod
    def locate(self, layout: Layout) -> np.ndarray:
        """The junction at which each sample is put."""

    @abstractmethod
    def atd_with_each(self, layout: Layout, candidates: np.ndarray) -> np.ndarray:
        """The ATD of `layout` plus each candidate; infinite for one that was screened out."""

    def atd(self, layout: Layout) -> float:
        return float(self.links[self.leaks, self.locate(layout)].mean())


class Ranking(Locator):
    """Puts each sample at the sensor with its highest score."""

    def __init__(
        self, scores: np.ndarray, leaks: np.ndarray, sites: np.ndarray, links: np.ndarray
    ) -> None:
        super().__init__(leaks, sites, links)
        self.rank = np.empty(scores.shape[::-1], np.int16)  # by site and sample, 0 the highest
        for sample, row in enumerate(scores):
            self.rank[np.argsort(-row, kind="stable"), sample] = np.arange(len(sites))
        self.distance = np.ascontiguousarray(links[sites][:, leaks])

    def locate(self, layout: Layout) -> np.ndarray:
        return self.sites[list(layout)][self.rank[list(layout)].argmin(axis=0)]

    def atd_with_each(self, layout: Layout, candidates: np.ndarray) -> np.ndarray:
        self.work += len(candidates) * len(self.leaks)
        if not layout:
            return self.distance[candidates].mean(axis=1)
        now = self.links[self.leaks, self.locate(layout)]
        takes_over = self.rank[candidates] < self.rank[list(layout)].min(axis=0)
        change = ((self.distance[candidates] - now) * takes_over).sum(axis=1)
        return (now.sum() + change) / len(self.leaks)


def largest_residual(samples: Samples, links: np.ndarray) -> Ranking:
    """Equation 4, on the mean residual over the times."""
    scores = samples.residuals.mean(axis=2).round(_DECIMALS)
    return Ranking(scores, samples.leaks, samples.sites, links)


def nearest_sensor(sites: np.ndarray, links: np.ndarray) -> Ranking:
    """The ideal that a p-median assumes: each leak is put at its nearest sensor."""
    return Ranking(-links[:, sites], np.arange(len(links)), sites, links)


class SignatureMatching(Locator):
    """Puts each sample at the junction whose signature, at all sensors and times, fits it best."""

    def __init__(self, samples: Samples, signatures: Samples, links: np.ndarray) -> None:
        super().__init__(samples.leaks, samples.sites, links)
        self.samples, self.signatures = samples, signatures

    @abstractmethod
    def site_noise(self) -> np.ndarray:
        """At each site, the error that a difference between two signatures has to exceed."""

    @abstractmethod
    def _scorer(self, sites: list[int], precision: type) -> Callable[[np.ndarray], np.ndarray]:
        """From samples by readings to samples by junctions: the highest score wins."""

    def locate(self, layout: Layout) -> np.ndarray:
        return self._locate_first(len(self.leaks), list(layout), np.float64)

    def atd_with_each(self, layout: Layout, candidates: np.ndarray) -> np.ndarray:
        """Candidates are screened on more and more samples, and the last few scored on all."""
        left, count = np.arange(len(candidates)), min(len(self.signatures.leaks), _FIRST_SCREENING)
        while len(left) > 2 and count < len(self.leaks):
            scores = [self._atd_of_first(count, [*layout, site]) for site in candidates[left]]
            left = left[np.argsort(scores, kind="stable")[: max(2, len(left) // _SURVIVING)]]
            count *= _SURVIVING
        atd = np.full(len(candidates), np.inf)
        atd[left] = [self.atd(tuple(sorted([*layout, site]))) for site in candidates[left]]
        return atd

    def _atd_of_first(self, count: int, sites: list[int]) -> float:
        """Single precision is enough to screen by, and faster."""
        return self.links[self.leaks[:count], self._locate_first(count, sites, np.float32)].mean()

    def _locate_first(self, count: int, sites: list[int], precision: type) -> np.ndarray:
        scores, junctions = self._scorer(sites, precision), self.signatures.leaks
        residuals = _as_vectors(self.samples.residuals[:count, sites], precision)
        step = max(1, _SCORES_AT_ONCE // len(junctions))
        blocks = (residuals[first : first + step] for first in range(0, count, step))
        self.work += count * len(junctions)
        return junctions[np.concatenate([scores(block).argmax(axis=1) for block in blocks])]


class Correlation(SignatureMatching):
    """Equation 3: the cosine between the residuals and a signature."""

    def site_noise(self) -> np.ndarray:
        """How far the samples stray from their own leak's direction."""
        signatures = self.signatures.residuals.mean(axis=2)
        strength = np.maximum(np.linalg.norm(signatures, axis=1), LEAST_NOISE)
        own = (signatures / strength[:, None])[np.searchsorted(self.signatures.leaks, self.leaks)]
        residuals = self.samples.residuals.mean(axis=2)
        residuals -= own * np.einsum("ij,ij->i", residuals, own)[:, None]
        return np.maximum(residuals.std(axis=0), LEAST_NOISE)

    def _scorer(self, sites: list[int], precision: type) -> Callable[[np.ndarray], np.ndarray]:
        signatures = _as_vectors(self.signatures.residuals[:, sites], precision)
        lengths = np.linalg.norm(signatures, axis=1)
        handicap = 1 - _TIE_BREAK * np.arange(len(lengths))
        # A leak that no sensor feels has no direction: its signature is only rounding.
        scale = handicap / np.where(lengths > LEAST_NOISE, lengths, np.inf)
        directions: np.ndarray = np.ascontiguousarray(signatures.T * scale, precision)
        return lambda residuals: residuals @ directions


class Posterior(SignatureMatching):
    """The leak inverse for one leak, linearised: the junction of highest posterior probability.

    The residuals are r = q g + e, with g a junction's signature and e ~ N(0, C). The errors e and
    the size q ~ N(1, 1) are marginalised. With t = g' C^-1 r and s = g' C^-1 g, twice the log
    evidence is (t + 1)^2 / (s + 1) - ln(s + 1). A size is kept from going negative.
    """

    def __init__(
        self, samples: Samples, signatures: Samples, covariance: np.ndarray, links: np.ndarray
    ) -> None:
        """`covariance` is C for all sites and times, each site's times being adjacent."""
        super().__init__(samples, signatures, links)
        self._covariance = covariance + _NOISE_FLOOR**2 * np.eye(len(covariance))
        self._readings = np.arange(len(covariance)).reshape(len(self.sites), -1)

    def site_noise(self) -> np.ndarray:
        """What is left of a site's error once every other site is read."""
        precision = np.diag(np.linalg.inv(self._covariance))
        return precision[self._readings].sum(axis=1) ** -0.5

    def _scorer(self, sites: list[int], precision: type) -> Callable[[np.ndarray], np.ndarray]:
        rows = self._readings[sites].ravel()
        signatures = _as_vectors(self.signatures.residuals[:, sites], np.float64).T
        weighted = np.linalg.solve(self._covariance[np.ix_(rows, rows)], signatures)
        spread = 1 + np.sum(signatures * weighted, axis=0)
        scale = (1 - _TIE_BREAK * np.arange(len(spread))) / np.sqrt(spread)
        slopes, offsets = (weighted * scale).astype(precision), scale.astype(precision)
        price = np.log(spread).astype(precision)

        def scores(residuals: np.ndarray) -> np.ndarray:
            evidence = residuals @ slopes
            evidence += offsets
            np.square(np.maximum(evidence, 0, out=evidence), out=evidence)
            return np.subtract(evidence, price, out=evidence)

        return scores


def _as_vectors(residuals: np.ndarray, precision: type) -> np.ndarray:
    return residuals.reshape(len(residuals), -1).astype(precision, copy=False)
