"""Play seeded trials, and gather their tables."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from leakopt.progress import Progress


def trial_rng(seed: int, number: int) -> np.random.Generator:
    """A trial depends on the seed and its number alone, so settings can be compared on it."""
    return np.random.default_rng([seed, number])


def run_trials(
    count: int, play: Callable[[int], Mapping[str, pd.DataFrame]], progress: Progress
) -> dict[str, pd.DataFrame]:
    """The tables that `play` gives for trials 1 to `count`, joined under a `trial` column."""
    parts = defaultdict(list)
    for number in range(1, count + 1):
        progress("Trials", number - 1, count)
        for name, table in play(number).items():
            parts[name].append(table.assign(trial=number)[["trial", *table.columns]])
    progress("Trials", count, count)
    return {
        name: pd.concat([part for part in each if len(part)] or each, ignore_index=True)
        for name, each in parts.items()
    }
