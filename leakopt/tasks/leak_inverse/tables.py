"""The tables that both methods write, and the check of an answer against WNTR."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from leakopt import hydraulics
from leakopt.errors import LeakoptError
from leakopt.hydraulics import State
from leakopt.tasks.leak_inverse.context import Site
from leakopt.tasks.leak_inverse.observations import Observations

logger = logging.getLogger(__name__)

LITRES = 1000.0
WNTR_ROWS = 24  # a snapshot through WNTR takes as long as a thousand of our own


def leaks_table(site: Site, coefficients: np.ndarray, flows: np.ndarray) -> pd.DataFrame:
    support = np.flatnonzero(coefficients)
    table = pd.DataFrame(
        {
            "node": pd.Series([site.nodes[j] for j in support], dtype=str),
            "flow_lps": LITRES * flows[support],
            "coefficient": coefficients[support] / site.network.units.emitter,
        }
    )
    return table.sort_values("flow_lps", ascending=False, kind="stable", ignore_index=True)


def leak_summary(leaks: pd.DataFrame) -> dict[str, Any]:
    parts = [f"{row.flow_lps:+.3g} L/s at {row.node}" for row in leaks.itertuples()]
    return {
        "finding": "; ".join(parts) or "no leak",
        "leaks": int((leaks.flow_lps > 0).sum()),
        "leak_flow_lps": float(leaks.flow_lps.clip(lower=0).sum()),
    }


def through_wntr(
    site: Site,
    observations: Observations,
    rows: Sequence[int],
    run: Callable[["hydraulics.WntrSimulator"], Sequence[State]],
) -> np.ndarray:
    """The readings in the states that `run` gives for `rows`; NaN in the other rows."""
    values = np.full(observations.values.shape, np.nan)
    try:
        values[list(rows)] = [
            observations.sensors.read(s) for s in run(hydraulics.WntrSimulator(site.network))
        ]
    except LeakoptError as error:
        logger.warning("The answer is not checked against WNTR: %s", error)
    return values


def fit_table(observations: Observations, **columns: np.ndarray) -> pd.DataFrame:
    """A row per reading. Each of `columns` is rows by sensors in SI, and `measured` is one."""
    sensors = observations.sensors
    row, sensor = np.nonzero(~np.isnan(columns["measured"][:, : sensors.metered]))
    is_flow = sensors.is_flow[sensor]
    return pd.DataFrame(
        {
            "time_h": observations.times[row] / 3600,
            "sensor": np.array(sensors.ids)[sensor],
            "unit": np.where(is_flow, "L/s", "m"),
        }
        | {name: each[row, sensor] * np.where(is_flow, LITRES, 1) for name, each in columns.items()}
    )


def residual_summary(fit: pd.DataFrame) -> dict[str, float | None]:
    summary = {}
    for unit, suffix in (("m", "m"), ("L/s", "lps")):
        part = fit[fit.unit == unit]
        for column, prefix in (("leak_free", "leak_free_"), ("fitted", ""), ("wntr", "wntr_")):
            if len(part):
                rms = ((part.measured - part[column]) ** 2).mean() ** 0.5
                summary[f"{prefix}rms_error_{suffix}"] = None if np.isnan(rms) else float(rms)
    return summary
