"""Local search on the true ATD: move one sensor at a time, and restart from shaken layouts."""

from collections.abc import Callable, Iterator
from math import ceil

import numpy as np

from leakopt.progress import Progress, no_progress
from leakopt.tasks.sensor_placement.locators import Locator, SignatureMatching
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules, as_layout

_RESTARTS = 40
_RESTART_WORK = 8e9  # no restart begins after this many comparisons
_TOTAL_WORK = 4e10  # and no move after this many
_MOST_SHAKEN = 6
_MATCHING_CANDIDATES = 270
_NEAR_CANDIDATES = 90
_MOST_REFUSALS = 50  # of one sensor's best moves


class SwapSearch:
    def __init__(
        self,
        locator: Locator,
        rules: SitingRules,
        random: np.random.Generator,
        effort: float = 1.0,
        progress: Progress = no_progress,
        permits: Callable[[Layout], bool] = lambda layout: True,
    ) -> None:
        """`permits` may refuse layouts that `rules` allow."""
        self._permits = permits
        self._locator, self._rules, self._random = locator, rules, random
        self._effort, self._progress = effort, progress
        self._moves_from: dict[Layout, list[tuple[float, Layout]]] = {}

    def local_optima(self, start: Layout) -> list[Layout]:
        """The layouts reached from `start` and by restarts, best first."""
        found = dict([self.descend(start)])
        restarts = ceil(_RESTARTS * self._effort)
        for restart in range(restarts):
            if self._share_spent(_RESTART_WORK) >= 1:
                break
            found.update([self.descend(self._shaken(min(found, key=found.__getitem__)))])
            done = max((restart + 1) / restarts, self._share_spent(_RESTART_WORK))
            self._progress("Restarts", min(done, 1) * restarts, restarts)
        return sorted(found, key=found.__getitem__)

    def descend(self, layout: Layout) -> tuple[Layout, float]:
        """Make improving moves until a whole turn of the sensors finds none."""
        atd, improved = self._locator.atd(layout) if self._permits(layout) else np.inf, True
        while improved:
            improved = False
            movable = self._random.permutation(self._rules.movable(layout)).tolist()
            for sensor in movable if self._rules.count else [*movable, None]:
                if self._share_spent(_TOTAL_WORK) >= 1:
                    return layout, atd
                rest = tuple(site for site in layout if site != sensor)
                if rest not in self._moves_from:
                    self._moves_from[rest] = list(self._moves(rest, sensor))
                for value, moved in self._moves_from[rest]:
                    if value < atd - 1e-12:
                        layout, atd, improved = moved, value, True
                self._progress("Swaps", self._locator.work // 10**6, None)
        return layout, atd

    def _moves(self, rest: Layout, sensor: int | None) -> Iterator[tuple[float, Layout]]:
        """The best site for `sensor`, or with None for one more. Under a budget it may also go."""
        if self._rules.count is None and rest and self._permits(rest):
            yield self._locator.atd(rest), rest
        if len(candidates := self._candidates(rest, sensor)):
            atd = self._locator.atd_with_each(rest, candidates)
            for best in np.argsort(atd, kind="stable")[:_MOST_REFUSALS]:
                if self._permits(moved := as_layout([*rest, candidates[best]])):
                    yield atd[best], moved
                    return

    def _candidates(self, rest: Layout, sensor: int | None) -> np.ndarray:
        """Matching is dear, so of many sites only the nearest and some others are tried."""
        sites, locator = self._rules.addable(rest), self._locator
        if not isinstance(locator, SignatureMatching) or len(sites) <= _MATCHING_CANDIDATES:
            return sites
        sites = self._random.permutation(sites)
        if sensor is not None:
            away = locator.links[locator.sites[sensor], locator.sites[sites]]
            near = np.argsort(away, kind="stable")[:_NEAR_CANDIDATES]
            sites = np.concatenate([sites[near], np.delete(sites, near)])
        return sites[:_MATCHING_CANDIDATES]

    def _shaken(self, layout: Layout) -> Layout:
        """Some sensors moved at random. Under a budget alone they go, and the money is respent."""
        rules, random = self._rules, self._random
        shaken = random.permutation(rules.movable(layout))[: random.integers(2, _MOST_SHAKEN + 1)]
        if rules.count:
            for sensor in shaken:
                rest = tuple(site for site in layout if site != sensor)
                layout = as_layout([*rest, random.choice(rules.addable(rest))])
            return layout
        layout = tuple(site for site in layout if site not in shaken)
        for _ in range(_MOST_SHAKEN):
            if len(affordable := rules.addable(layout)):
                layout = as_layout([*layout, random.choice(affordable)])
        return layout

    def _share_spent(self, work: float) -> float:
        return self._locator.work / (work * self._effort)
