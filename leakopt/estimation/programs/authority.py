"""Ask a user's model which leaks it allows, so that nothing outside a solve contradicts it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakopt.estimation.linear import Linear, support_of, without
from leakopt.estimation.programs.solving import (
    InfeasibleFitError,
    ModelJob,
    build_mip,
    leak_fit,
    start_values,
)
from leakopt.solvers import set_start

_NO_M = 1e6  # sizes are fixed in a check, so M only has to admit them


class LeakCheck:
    """The MIP for `count` leaks, with one row of data: its constraints are what matters."""

    def __init__(self, job: ModelJob, nodes: Sequence[str], linear: Linear, count: int) -> None:
        fit = leak_fit(nodes, linear)
        self._fit = replace(
            fit,
            response=fit.response[:1],
            change=fit.change[:1],
            weights=fit.weights[:1],
            big_m=np.minimum(fit.largest, _NO_M),
            max_leaks=count,
        )
        self._solver, self._model = job.solver, build_mip(job, self._fit)

    def is_feasible(self) -> bool:
        return self._accepts(np.zeros(len(self._fit.nodes)), fixed=())

    def allows(self, coefficients: np.ndarray) -> bool:
        # With as many leaks as the limit, z follows from x, and no solver is needed.
        full = np.count_nonzero(coefficients) == self._fit.max_leaks
        return self._accepts(coefficients, fixed=("x", "z") if full else ("x",))

    def _accepts(self, coefficients: np.ndarray, fixed: Sequence[str]) -> bool:
        unit = self._fit.unit
        x = np.divide(coefficients, unit, out=np.zeros_like(unit), where=unit > 0)
        values = start_values(self._fit, x)
        values["z"] = dict(zip(self._fit.nodes, map(int, coefficients != 0), strict=True))
        set_start(self._model, **values)
        return self._solver.accepts(self._model, {name: values[name] for name in fixed})


def fewest_leaks(job: ModelJob, nodes: Sequence[str], linear: Linear, most: int) -> int:
    """The smallest limit on the leaks under which the model is feasible. 0 allows "no leak"."""
    if not job.own_model:
        return 0
    for count in range(most + 1):
        if LeakCheck(job, nodes, linear, count).is_feasible():
            return count
    raise InfeasibleFitError(
        f"Your model has no solution with at most {most} leaks. Check its constraints, or raise "
        "`max_leaks` or `leak_count`."
    )


def permitted(
    job: ModelJob, nodes: Sequence[str], linear: Linear, answer: np.ndarray
) -> tuple[Linear, np.ndarray]:
    """`linear` within the model's limits on size; and leaks by nodes, where each may move.

    Each leak of `answer` is tried at every node, beside the others: at the sizes that fit best
    there, or else at those of the answer. Without a leak, the one row is for a hidden one.
    """
    support = support_of(answer)
    if not job.own_model:
        return linear, np.ones((max(len(support), 1), len(nodes)), dtype=bool)
    count = max(len(support), fewest_leaks(job, nodes, linear, len(nodes)), 1)
    check = LeakCheck(job, nodes, linear, count)
    largest = np.zeros((max(len(support), 1), len(nodes)))
    for row, leak in enumerate(support or [-1]):
        others = without(support, leak)
        scan = linear.scan(others)
        for node in set(support_of(linear.largest)) - set(others):
            best, moved = np.zeros((2, len(nodes)))
            best[[*others, node]], moved[others] = scan.sizes[:, node], answer[others]
            moved[node] = answer[leak] if support else scan.spread[-1, node]
            moved[node] = np.clip(moved[node], -linear.largest[node], linear.largest[node])
            if scan.allowed[node] and check.allows(best):
                largest[row, node] = linear.largest[node]
            elif node == leak or check.allows(moved):
                capped = scan.allowed[node] and abs(moved[node]) < abs(best[node])
                largest[row, node] = abs(moved[node]) if capped else linear.largest[node]
    return replace(linear, largest=largest.max(axis=0)), largest > 0


def permitted_places(places: np.ndarray, mask: np.ndarray, support: list[int]) -> np.ndarray:
    """Each leak's probabilities, given that it is at a node that `mask` permits it."""
    if mask.all():
        return places
    places = places * mask
    nowhere = ~places.any(axis=1)
    places[nowhere, np.array(support)[nowhere]] = 1
    return places / places.sum(axis=1, keepdims=True)
