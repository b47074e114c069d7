"""The fitted parameters and shut valves, and the readings beside both models."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse, stats

from leakopt.estimation.forward.model import Forward
from leakopt.estimation.model_error.parameters import Parameters, names_of, offsets
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.residuals import LITRES, fit_table
from leakopt.hydraulics import Simulator
from leakopt.tasks.calibration.anomalies import Selection
from leakopt.tasks.calibration.inputs import Inputs
from leakopt.tasks.calibration.priors import NAMES, members_of

_INTERVAL = stats.norm.ppf(0.95)
_DETERMINED = np.sqrt(0.5)  # the readings have removed half of the prior's variance
_COLUMNS = ["parameter", "id", "group", "given", "fitted", "low", "high", "shift_sd", "determined"]


def parameters_table(inputs: Inputs, posterior: ModelPrior, shut: tuple[str, ...]) -> pd.DataFrame:
    """A row per group, for the geometric mean of its members' factors; then one per member."""
    simulator, prior = inputs.setup.simulator, inputs.unknowns.prior
    of_groups, of_members = [], []
    for kind, groups in inputs.unknowns.groups.items():
        index = {name: at for at, name in enumerate(names_of(simulator.network, kind))}
        ids = [name for name in groups if not (kind == "minor_loss" and name in shut)]
        at = [index[name] for name in ids]
        mean = posterior.mean[kind]
        after, before = (each.deviations(kind)[at] for each in (posterior, prior))
        # What is known only through its group is no measurement of an element.
        rows = _rows(mean[at], after, before, inputs.unknowns.own[kind])
        for column in ("given", "fitted", "low", "high"):
            rows[column] = _in_file_terms(simulator, kind, at, rows[column].to_numpy())
        of_members.append(rows.assign(parameter=NAMES[kind], id=ids, group=[*map(groups.get, ids)]))
        if "" not in (members := members_of(groups)):
            means = sparse.lil_array((len(members), len(index)))
            for row, names in enumerate(members.values()):
                means[row, [index[name] for name in names]] = 1 / len(names)
            after, before = (_deviations(p, kind, means.toarray()) for p in (posterior, prior))
            rows = _rows(means @ mean, after, before)
            rows[["given", "fitted", "low", "high"]] = np.exp(rows.iloc[:, :4])
            named = {"parameter": f"group_{kind}", "id": list(members), "group": list(members)}
            of_groups.append(rows.assign(**named))
    parts = [*of_groups, *of_members] or [pd.DataFrame(columns=_COLUMNS)]
    return pd.concat(parts, ignore_index=True)[_COLUMNS]


def _rows(mean: np.ndarray, after: np.ndarray, before: np.ndarray, own: float = 0) -> pd.DataFrame:
    """`after` and `before` are the standard deviations of the posterior and of the prior."""
    low, high = mean - _INTERVAL * after, mean + _INTERVAL * after
    rows = pd.DataFrame({"given": 0.0, "fitted": mean, "low": low, "high": high})
    return rows.assign(shift_sd=mean / before, determined=after < _DETERMINED * (own or before))


def _deviations(prior: ModelPrior, kind: str, weights: np.ndarray) -> np.ndarray:
    """Of weighted sums of one kind's parameters."""
    none = {name: np.zeros((len(weights), f.shape[0])) for name, f in prior.loadings.items()}
    return np.linalg.norm(prior.slopes(none | {kind: weights}, len(weights)), axis=1)


def _in_file_terms(simulator: Simulator, kind: str, at: list[int], x: np.ndarray) -> np.ndarray:
    if kind == "roughness":
        return simulator.arrays.roughness[at] * np.exp(x)
    if kind == "minor_loss":
        return np.fmax((1 + simulator.arrays.minor_loss[at]) * np.exp(x) - 1, 0)
    return np.exp(x) if kind == "demand" else x


def offsets_table(inputs: Inputs, parameters: Parameters) -> pd.DataFrame:
    sensors = inputs.spans["period"].sensors
    values = offsets(inputs.setup.simulator, sensors, parameters)[: len(sensors.pressures)]
    return pd.DataFrame({"node": pd.Series(sensors.pressures, dtype=str), "offset_m": values})


def shut_valves_table(selection: Selection) -> pd.DataFrame:
    """Each link's loss, and its flow beside what it would carry if it were open."""
    chosen, rows = selection.chosen, []
    forward, fit = chosen.forward, chosen.fit
    simulator = forward.setup.simulator
    arrays = simulator.arrays
    for link in chosen.shut:
        k, losses = simulator.link_index[link], fit.parameters["minor_loss"]
        opened = {**fit.parameters, "minor_loss": np.where(np.arange(len(losses)) == k, 0, losses)}
        now, if_open = chosen.states(fit.parameters), chosen.states(opened)
        flows = (
            LITRES * np.average([abs(s.flow[k]) for s in states], weights=forward.pools.sizes)
            for states in (now, if_open)
        )
        drops = [abs(s.head[arrays.start[k]] - s.head[arrays.end[k]]) for s in now]
        loss = _in_file_terms(simulator, "minor_loss", [k], losses[[k]])[0]
        rows.append((link, loss, np.nanmax(drops), *flows, " ".join(selection.alternatives[link])))
    columns = "link loss_coefficient max_head_loss_m flow_lps flow_if_open_lps alternatives"
    return pd.DataFrame(rows, columns=columns.split())


def readings_table(inputs: Inputs, calibrated: Simulator, parameters: Parameters) -> pd.DataFrame:
    """Simulated afresh from the written file, so that the scores are that file's."""
    given, written = inputs.setup, replace(inputs.setup, simulator=calibrated)
    parts = []
    for name, rows in inputs.spans.items():
        before, after = (Forward(setup, rows).leak_free for setup in (given, written))
        after = after + offsets(calibrated, rows.sensors, parameters)
        parts.append(fit_table(rows, measured=rows.values, as_given=before, fitted=after))
        parts[-1].insert(0, "rows", name)
    return pd.concat(parts, ignore_index=True)


def errors_table(fit: pd.DataFrame) -> pd.DataFrame:
    """By sensor and span."""
    error = fit.measured - fit.fitted
    parts = fit.assign(
        as_given_rms_error=(fit.measured - fit.as_given) ** 2, rms_error=error**2, mean_error=error
    )
    columns = ["as_given_rms_error", "rms_error", "mean_error"]
    keys = [key for key in ("rows", "sensor", "logger", "unit") if key in fit]
    table = parts.groupby(keys, sort=False)[columns].mean()
    table[columns[:2]] **= 0.5
    return table.reset_index()
