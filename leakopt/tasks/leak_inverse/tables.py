"""The tables that both methods write, and the check of an answer against WNTR."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from leakopt import hydraulics
from leakopt.errors import LeakoptError
from leakopt.estimation.observations import Observations
from leakopt.hydraulics import State
from leakopt.tasks.leak_inverse.inputs import Inversion

logger = logging.getLogger(__name__)

WNTR_ROWS = 24  # a snapshot through WNTR takes as long as a thousand of our own


def leak_summary(leaks: pd.DataFrame) -> dict[str, Any]:
    parts = [f"{row.flow_lps:+.3g} L/s at {row.node}" for row in leaks.itertuples()]
    return {
        "finding": "; ".join(parts) or "no leak",
        "leaks": int((leaks.flow_lps > 0).sum()),
        "leak_flow_lps": float(leaks.flow_lps.clip(lower=0).sum()),
    }


def through_wntr(
    inversion: Inversion,
    observations: Observations,
    rows: Sequence[int],
    run: Callable[["hydraulics.WntrSimulator"], Sequence[State]],
) -> np.ndarray:
    """The readings in the states that `run` gives for `rows`; NaN in the other rows."""
    values = np.full(observations.values.shape, np.nan)
    try:
        values[list(rows)] = [
            observations.sensors.read(s) for s in run(hydraulics.WntrSimulator(inversion.network))
        ]
    except LeakoptError as error:
        logger.warning("The answer is not checked against WNTR: %s", error)
    return values
