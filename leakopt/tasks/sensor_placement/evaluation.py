"""A layout's scores on the test leaks (the paper's section 3.3)."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
import pandas as pd

from leakopt.tasks.sensor_placement.junction_distances import JunctionDistances
from leakopt.tasks.sensor_placement.locators import Locator
from leakopt.tasks.sensor_placement.siting_rules import Layout


@dataclass(frozen=True)
class Evaluation:
    locator: Locator
    layout: Layout
    distances: JunctionDistances

    def scores(self) -> dict[str, float | None]:
        zone = self.distances.nearest(self.locator.sites[list(self.layout)])
        f1, kappa = f1_and_kappa(zone[self.locator.leaks], zone[self._located])
        atd, atd_m = self._mean_errors(self._located)
        return {
            "atd": atd,
            "atd_standard_error": self._standard_error(),
            "atd_m": atd_m,
            "f1": f1,
            "kappa": kappa,
            "worst_failure_atd": self.failures["atd"].max() if len(self.layout) > 1 else None,
        }

    def atd_by_junction(self) -> pd.Series:
        return self._errors.mean()

    def confusion(self) -> pd.DataFrame:
        """The cells of the paper's Table 1 that are not zero."""
        cells, counts = np.unique([self.locator.leaks, self._located], axis=1, return_counts=True)
        leak, located = cells
        names = np.array(self.distances.junctions, dtype=object)
        return pd.DataFrame(
            {
                "leak": names[leak],
                "located": names[located],
                "samples": counts,
                "distance_links": self.distances.links[leak, located].astype(int),
                "distance_m": self.distances.metres[leak, located].astype(float).round(2),
            }
        )

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The scores without each sensor, when it is known to be out. A lone sensor has no row."""
        atd, rows = self._mean_errors(self._located)[0], []
        for sensor in self.layout if len(self.layout) > 1 else ():
            rest = tuple(site for site in self.layout if site != sensor)
            links, metres = self._mean_errors(self.locator.locate(rest))
            name = self.distances.junctions[self.locator.sites[sensor]]
            rows.append((name, links, metres, links - atd))
        return pd.DataFrame(rows, columns=["sensor", "atd", "atd_m", "atd_increase"])

    @cached_property
    def _located(self) -> np.ndarray:
        return self.locator.locate(self.layout)

    @cached_property
    def _errors(self) -> "pd.api.typing.SeriesGroupBy":
        leaks = self.locator.leaks
        return pd.Series(self.distances.links[leaks, self._located], dtype=float).groupby(leaks)

    def _mean_errors(self, located: np.ndarray) -> tuple[float, float]:
        cells = self.locator.leaks, located
        links, metres = self.distances.links[cells], self.distances.metres[cells]
        return float(links.mean()), float(metres.mean(dtype=float))

    def _standard_error(self) -> float | None:
        """Every junction leaks equally often, so only the scatter at each junction counts."""
        variance = self._errors.var().mean()
        return None if np.isnan(variance) else sqrt(variance / len(self.locator.leaks))


def f1_and_kappa(true: np.ndarray, predicted: np.ndarray) -> tuple[float, float | None]:
    """F1 averaged over the classes, and Cohen's kappa, which one class leaves undefined."""
    classes, labels = np.unique([true, predicted], return_inverse=True)
    true, predicted = labels.reshape(2, -1)
    actual, called, right = (
        np.bincount(each, minlength=len(classes)) / len(true)
        for each in (true, predicted, true[true == predicted])
    )
    f1, chance = float((2 * right / (actual + called)).mean()), actual @ called
    return f1, float((right.sum() - chance) / (1 - chance)) if len(classes) > 1 else None
