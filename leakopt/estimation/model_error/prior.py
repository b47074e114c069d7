"""A normal distribution over a network's parameters: a prior, or the posterior that follows it.

    theta = mean + F T z,  z ~ N(0, I)

The sparse loadings F hold independent errors and those shared by groups. T shrinks the few
directions that earlier readings have determined, so no dense covariance is ever stored.
"""

import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import linalg, sparse

from leakopt.estimation.model_error.parameters import Parameters, names_of
from leakopt.estimation.settings import ModelError
from leakopt.network import Network

_UNINFORMED = 0.02  # a direction this weak loses under 0.05 % of its variance


@dataclass(frozen=True, eq=False)
class ModelPrior:
    """The default is an exact model. `a + b` has the errors of both, independently."""

    mean: Parameters = field(default_factory=dict)
    loadings: Mapping[str, sparse.csr_array] = field(default_factory=dict)  # F's rows, by kind
    axes: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # orthonormal columns
    strengths: np.ndarray = field(default_factory=lambda: np.zeros(0))  # precision 1 + s^2 on each

    @classmethod
    def of(
        cls, network: Network, kind: str, deviation: float, groups: Iterable[Collection[str]]
    ) -> Self:
        """One error of this standard deviation for each group of IDs, which its members share."""
        groups = list(groups) if deviation else []
        if not groups:
            return cls()
        index = {name: row for row, name in enumerate(names_of(network, kind))}
        places = [(index[name], column) for column, each in enumerate(groups) for name in each]
        loading = sparse.csr_array(
            (np.full(len(places), deviation), np.reshape(places, (-1, 2)).T.astype(np.int32)),
            shape=(len(index), len(groups)),
        )
        return cls({}, {kind: loading}, np.zeros((len(groups), 0)))

    @classmethod
    def each(cls, network: Network, kind: str, deviation: float, ids: Iterable[str]) -> Self:
        """An independent error for each of `ids`."""
        return cls.of(network, kind, deviation, ([name] for name in ids))

    @classmethod
    def stated(cls, network: Network, error: ModelError, sensors: Sequence[str]) -> "ModelPrior":
        """The `model_error` key. An elevation matters only at the pressure `sensors`."""
        return (
            cls.each(network, "roughness", error.roughness, network.pipes)
            + cls.each(network, "diameter", error.diameter, network.pipes)
            + cls.each(network, "demand", error.demand, network.junctions)
            + cls.each(network, "offset", error.elevation, sensors)
        )

    @property
    def size(self) -> int:
        """The length of z."""
        return len(self.axes)

    def __add__(self, other: "ModelPrior") -> "ModelPrior":
        def rows(prior: ModelPrior, kind: str) -> sparse.csr_array:
            count = {**self.loadings, **other.loadings}[kind].shape[0]
            return prior.loadings.get(kind, sparse.csr_array((count, prior.size)))

        axes = linalg.block_diag(self.axes, other.axes)
        loadings = {
            kind: sparse.hstack([rows(self, kind), rows(other, kind)], format="csr")
            for kind in {**self.loadings, **other.loadings}
        }
        strengths = np.concatenate([self.strengths, other.strengths])
        return ModelPrior(_sum(self.mean, other.mean), loadings, axes, strengths)

    def parameters(self, standard: np.ndarray) -> Parameters:
        """theta, from z."""
        shrunk = self._times_root(standard)
        return _sum(self.mean, {kind: f @ shrunk for kind, f in self.loadings.items()})

    def slopes(self, by_kind: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
        """Sensitivities to z, from those of so many rows to theta."""
        total = np.zeros((rows, self.size))
        for kind, loading in self.loadings.items():
            total += by_kind[kind] @ loading
        return self._times_root(total)

    def updated(self, slopes: np.ndarray, standard: np.ndarray) -> "ModelPrior":
        """The posterior: its mode is at z = `standard`, and rows of unit noise have `slopes`."""
        stacked = np.vstack([(self.axes * self.strengths).T, self._times_root(slopes, -1)])
        axes, strengths = principal_axes(stacked.T, _UNINFORMED)
        return ModelPrior(self.parameters(standard), self.loadings, axes, strengths)

    def deviations(self, kind: str) -> np.ndarray:
        """The standard deviation of each parameter of a kind that has loadings."""
        loading = self.loadings[kind]
        learnt = (loading @ self.axes) ** 2 @ (self.strengths**2 / (1 + self.strengths**2))
        return np.sqrt(np.maximum(loading.multiply(loading).sum(axis=1) - learnt, 0))

    def to_bytes(self) -> bytes:
        """A NumPy .npz archive. It holds for networks with the same IDs in the same order."""
        arrays = {"axes": self.axes, "strengths": self.strengths}
        arrays |= {f"mean.{kind}": values for kind, values in self.mean.items()}
        for kind, loading in self.loadings.items():
            parts = ("data", "indices", "indptr")
            arrays |= {f"{part}.{kind}": getattr(loading, part) for part in parts}
        np.savez_compressed(buffer := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)

        def by_kind(part: str) -> dict[str, np.ndarray]:
            named = ((*name.partition("."), values) for name, values in arrays.items())
            return {kind: values for prefix, _, kind, values in named if prefix == part}

        loadings = {
            kind: sparse.csr_array(
                (by_kind("data")[kind], by_kind("indices")[kind], starts),
                shape=(len(starts) - 1, len(arrays["axes"])),
            )
            for kind, starts in by_kind("indptr").items()
        }
        return cls(by_kind("mean"), loadings, arrays["axes"], arrays["strengths"])

    def _times_root(self, values: np.ndarray, power: int = 1) -> np.ndarray:
        """`values` times T, which is symmetric, or with a `power` of -1 times its inverse."""
        if not len(self.strengths):
            return values
        change = (1 + self.strengths**2) ** (-power / 2) - 1
        return values + (values @ self.axes * change) @ self.axes.T


def principal_axes(matrix: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Left singular vectors and values, largest first and above `least`, by the smaller Gram."""
    wide = matrix.shape[0] <= matrix.shape[1]
    if not matrix.size:
        return np.zeros((len(matrix), 0)), np.zeros(0)
    squares, vectors = linalg.eigh(matrix @ matrix.T if wide else matrix.T @ matrix, driver="evd")
    kept = np.flatnonzero(squares > max(least**2, 1e-13 * squares[-1]))[::-1]
    values, vectors = np.sqrt(squares[kept]), vectors[:, kept]
    return (vectors if wide else np.linalg.qr(matrix @ vectors)[0]), values


def _sum(first: Parameters, second: Parameters) -> Parameters:
    return {**first, **{kind: first.get(kind, 0.0) + values for kind, values in second.items()}}
