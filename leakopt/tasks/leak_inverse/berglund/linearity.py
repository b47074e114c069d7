"""The thesis's checks that responses are linear and add up (equation 1, figures 2 and 3)."""

import numpy as np
import pandas as pd

from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary


def linearity_table(library: ResponseLibrary, leaks: list[int]) -> pd.DataFrame:
    """Summed pressure drops by coefficient: of one leak on average, and of a pair.

    The pair is the first two of `leaks`, made up with seeded random nodes.
    """
    inversion = library.inversion
    count = len(inversion.nodes)
    others = np.random.default_rng(inversion.settings.seed).permutation(count).tolist()
    pair = list(dict.fromkeys([*leaks, *others]))[:2]
    rows = []
    for coefficient in inversion.settings.berglund.linearity:
        size = inversion.simulator.emitter_to_si(coefficient)
        alone = np.array([library.response(node, size).sum() * size for node in range(count)])
        both = library.pressures(np.where(np.isin(np.arange(count), pair), size, 0.0))
        rows.append(
            {
                "coefficient": coefficient,
                "mean_drop_m": alone.mean(),
                "pair": " ".join(inversion.nodes[node] for node in pair),
                "pair_separate_m": alone[pair].sum(),
                "pair_together_m": np.nansum(library.leak_free - both),
            }
        )
    return pd.DataFrame(rows)
