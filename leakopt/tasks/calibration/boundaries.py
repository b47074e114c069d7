"""Offsets that a whole zone shares: the head that feeds it is wrong, rather than its loggers.

Forward selection regresses the offsets on the pressures' sensitivity to each valve's setting,
reservoir's head and tank's level. Each logger's own offset competes with those.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakopt.errors import some_of
from leakopt.estimation.model_error.parameters import offsets
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.hydraulics import response_matrix
from leakopt.tasks.calibration.fitting import Hypothesis

_SHARED = 3.5  # prior standard deviations of an offset
_FOLLOWS = 0.2  # of a boundary's head: less does not tie a logger to it
_AS_GOOD = 0.9  # of the best fall: the first such is taken, so a valve before its lone logger
_NAMED = 5
_ROWS = 12
_FREE = 10.0  # m: the prior standard deviation of a head that is in doubt


class Boundary(NamedTuple):
    name: str  # such as "the setting of PRV V1"
    rise: float  # m that it seems to lie above the value used
    slopes: dict[str, float]  # of each logger's pressure, by its node

    @property
    def sensors(self) -> list[str]:
        return [node for node, slope in self.slopes.items() if abs(slope) > _FOLLOWS]


def with_free_boundaries(first: Hypothesis, offset_deviation: float) -> Hypothesis:
    """Fitted again with each doubtful one free, or the roughness would share its error."""
    if not (doubtful := doubtful_boundaries(first, offset_deviation)):
        return first
    nodes = first.forward.setup.network.nodes
    slopes = [[each.slopes.get(node, 0.0) for each in doubtful] for node in nodes]
    shared = ModelPrior(
        {}, {"offset": sparse.csr_array(_FREE * np.array(slopes))}, np.zeros((len(doubtful), 0))
    )
    return Hypothesis.first(first.forward.reweighted(first.base + shared))


def doubtful_boundaries(chosen: Hypothesis, offset_deviation: float) -> list[Boundary]:
    """Those that explain more of the fitted offsets than their prior allows by chance."""
    forward = chosen.forward
    nodes = forward.sensors.pressures
    fitted = offsets(forward.setup.simulator, forward.sensors, chosen.fit.parameters)[: len(nodes)]
    if not (read := np.flatnonzero(fitted)).size:
        return []
    names, slopes = _slopes(chosen)
    slopes, fitted = slopes[read], fitted[read]
    columns = np.hstack([slopes * (np.abs(slopes).max(axis=0) > _FOLLOWS), np.eye(len(read))])

    def regression(support: list[int]) -> tuple[np.ndarray, float]:
        rises = np.linalg.lstsq(columns[:, support], fitted, rcond=None)[0]
        return rises, float(np.sum((fitted - columns[:, support] @ rises) ** 2))

    support, left = list[int](), float(fitted @ fitted)
    while True:
        falls = left - np.array([regression([*support, k])[1] for k in range(columns.shape[1])])
        best = int(np.argmax(falls >= _AS_GOOD * falls.max()))
        if falls[best] <= (_SHARED * offset_deviation) ** 2:
            break
        support, left = [*support, best], left - falls[best]
    rises = regression(support)[0] if support else ()
    return [
        Boundary(names[k], float(rise), {nodes[j]: slopes[at, k] for at, j in enumerate(read)})
        for k, rise in zip(support, rises, strict=True)
        if k < len(names)
    ]


def _slopes(chosen: Hypothesis) -> tuple[list[str], np.ndarray]:
    """The boundaries, and the pressures' mean sensitivity to each."""
    forward, fit = chosen.forward, chosen.fit
    simulator, links = forward.setup.simulator, forward.setup.network.links.values()
    valves = [link for link in links if link.valve_type in ("PRV", "PSV", "PBV")]
    at = [simulator.link_index[link.id] for link in valves]
    rows = list(forward.conditions(fit.coefficients, fit.nuisance, fit.parameters))
    responses = (
        response_matrix(simulator, row, forward.sensors.pressures, nodes=(), by=("setting", "head"))
        for row in rows[:: max(len(rows) // _ROWS, 1)]
    )
    slopes = [np.hstack([r.by["setting"][:, at], r.by["head"], r.levels]) for r in responses]
    names = [f"the setting of {link.valve_type} {link.id}" for link in valves]
    sources, mean = [*simulator.reservoirs, *simulator.tanks], np.mean(slopes, axis=0)
    if len(sources) > 1:  # all at once, as from a wrong datum, leaves the flows as they are
        names.append(f"the heads of {some_of(sources, _NAMED)}")
        mean = np.insert(mean, len(at), mean[:, len(at) :].sum(axis=1), axis=1)
    return names + [f"the head of {name}" for name in sources], mean
