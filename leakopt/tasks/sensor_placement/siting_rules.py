"""Which layouts are permitted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from leakopt.problems.sensor_placement import Siting

Layout = tuple[int, ...]  # rising positions in a list of sites
NO_CLUSTER = -1
_ROUNDING = 1e-12  # relative, so that 0.1 + 0.2 fits a budget of 0.3


def as_layout(sites: Iterable[int]) -> Layout:
    return tuple(sorted(map(int, sites)))


@dataclass(frozen=True)
class SitingRules:
    """Arrays have an entry per site. Only sites that need a new sensor are in a cluster."""

    sites: Sequence[str]
    cost: np.ndarray
    cluster: np.ndarray
    installed: Layout = ()
    count: int | None = None
    budget: float | None = None

    def spent(self, layout: Layout) -> float:
        return float(self.cost[list(layout)].sum())

    def overspent(self, layout: Layout) -> float:
        return max(0.0, -self._money_left(layout))

    def movable(self, layout: Layout) -> list[int]:
        return [site for site in layout if site not in self.installed]

    def addable(self, layout: Layout) -> np.ndarray:
        """The sites that the budget and the clusters let join `layout`."""
        taken = self.cluster[list(layout)]
        free = ~np.isin(self.cluster, taken[taken != NO_CLUSTER])
        free[list(layout)] = False
        return np.flatnonzero(free & (self.cost <= self._money_left(layout)))

    def cheapest(self, preference: Sequence[int] | None = None) -> Layout:
        """The cheapest layout, whatever the budget. `preference` orders sites of equal cost."""
        order = range(len(self.sites)) if preference is None else preference
        layout, filled = set(self.installed), set()
        for site in sorted(order, key=lambda site: self.cost[site]):
            if len(layout) >= (self.count or 1):
                break
            if self.cluster[site] not in filled:
                layout.add(site)
                filled |= {self.cluster[site]} - {NO_CLUSTER}
        return as_layout(layout)

    def clusters(self) -> list[np.ndarray]:
        labels = np.unique(self.cluster[self.cluster != NO_CLUSTER])
        return [np.flatnonzero(self.cluster == label) for label in labels]

    def names(self, sites: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.sites[site] for site in sites)

    def siting(self, shortlist: Layout) -> Siting:
        """These rules for a model that chooses among `shortlist`."""
        return Siting(
            cost={self.sites[site]: float(self.cost[site]) for site in shortlist},
            installed=self.names(self.installed),
            count=self.count,
            budget=self.budget,
            clusters=tuple(self.names(np.intersect1d(each, shortlist)) for each in self.clusters()),
        )

    def _money_left(self, layout: Layout) -> float:
        if self.budget is None:
            return np.inf
        return self.budget * (1 + _ROUNDING) - self.spent(layout)
