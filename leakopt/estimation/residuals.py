"""A fit as tables: its leaks, its readings, and their root-mean-square errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from leakopt.estimation.observations import Observations
from leakopt.estimation.setup import FitSetup

LITRES = 1000.0
_PREFIXES = {"leak_free": "leak_free_", "fitted": "", "wntr": "wntr_"}


def leaks_table(setup: FitSetup, coefficients: np.ndarray, flows: np.ndarray) -> pd.DataFrame:
    support = np.flatnonzero(coefficients)
    table = pd.DataFrame(
        {
            "node": pd.Series([setup.nodes[j] for j in support], dtype=str),
            "flow_lps": LITRES * flows[support],
            "coefficient": coefficients[support] / setup.network.units.emitter,
        }
    )
    return table.sort_values("flow_lps", ascending=False, kind="stable", ignore_index=True)


def fit_table(observations: Observations, **columns: np.ndarray) -> pd.DataFrame:
    """A row per reading. Each of `columns` is rows by sensors in SI, and `measured` is one."""
    sensors = observations.sensors
    row, sensor = np.nonzero(~np.isnan(columns["measured"][:, : sensors.metered]))
    is_flow = sensors.is_flow[sensor]
    table = pd.DataFrame(
        {
            "time_h": observations.times[row] / 3600,
            "sensor": np.array(sensors.ids)[sensor],
            "unit": np.where(is_flow, "L/s", "m"),
        }
        | {name: each[row, sensor] * np.where(is_flow, LITRES, 1) for name, each in columns.items()}
    )
    if observations.start is not None:
        read = np.unique(row)
        dates = np.empty(len(observations.times), dtype=object)
        dates[read] = [observations.timeline.label(time) for time in observations.times[read]]
        table["time"] = pd.Series(dates[row], dtype=str)
    if sensors.names != sensors.ids:
        table["logger"] = np.array(sensors.names)[sensor]
    return table


def residual_summary(
    fit: pd.DataFrame, prefixes: Mapping[str, str] = _PREFIXES
) -> dict[str, float | None]:
    """`prefixes` has the columns to score, each with the start of its keys."""
    summary = {}
    for unit, suffix in (("m", "m"), ("L/s", "lps")):
        if len(part := fit[fit.unit == unit]):
            for column, prefix in prefixes.items():
                rms = ((part.measured - part[column]) ** 2).mean() ** 0.5
                summary[f"{prefix}rms_error_{suffix}"] = None if np.isnan(rms) else float(rms)
    return summary
