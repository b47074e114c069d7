"""The fitted parameters, shut valves and leaks, and the readings beside both models."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse, stats

from leakopt.estimation.forward import Forward
from leakopt.estimation.model_error.parameters import Parameters, names_of, offsets
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Observations
from leakopt.estimation.residuals import LITRES, fit_table
from leakopt.hydraulics import Simulator
from leakopt.tasks.calibration.anomalies import Selection
from leakopt.tasks.calibration.fitting import Hypothesis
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
        mean, after, before = (
            posterior.mean[kind],
            posterior.deviations(kind),
            prior.deviations(kind),
        )
        # What is known only through its group is no measurement of an element.
        rows = _rows(mean[at], after[at], before[at], inputs.unknowns.own[kind])
        for column in ("given", "fitted", "low", "high"):
            rows[column] = _in_file_terms(simulator, kind, at, rows[column].to_numpy())
        of_members.append(rows.assign(parameter=NAMES[kind], id=ids, group=[*map(groups.get, ids)]))
        if "" not in (members := members_of(groups)):
            means = sparse.lil_array((len(members), len(index)))
            for row, names in enumerate(members.values()):
                means[row, [index[name] for name in names]] = 1 / len(names)
            after, before = (
                _deviations(each, kind, means.toarray()) for each in (posterior, prior)
            )
            rows = _rows(means @ mean, after, before)
            rows[["given", "fitted", "low", "high"]] = np.exp(rows.iloc[:, :4])
            named = {"parameter": f"group_{kind}", "id": list(members), "group": list(members)}
            of_groups.append(rows.assign(**named))
    parts = [*of_groups, *of_members]
    return (
        pd.concat(parts, ignore_index=True)[_COLUMNS] if parts else pd.DataFrame(columns=_COLUMNS)
    )


def _rows(
    mean: np.ndarray, deviation: np.ndarray, before: np.ndarray, own: float = 0.0
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "given": np.zeros(len(mean)),
            "fitted": mean,
            "low": mean - _INTERVAL * deviation,
            "high": mean + _INTERVAL * deviation,
            "shift_sd": mean / before,
            "determined": deviation < _DETERMINED * (own or before),
        }
    )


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
    nodes = inputs.period.sensors.pressures
    values = offsets(inputs.setup.simulator, inputs.period.sensors, parameters)[: len(nodes)]
    return pd.DataFrame({"node": pd.Series(nodes, dtype=str), "offset_m": values})


def shut_valves_table(selection: Selection) -> pd.DataFrame:
    """Each link's loss, and its flow beside what it would carry if it were open."""
    chosen, rows = selection.chosen, []
    forward, fit = chosen.forward, chosen.fit
    simulator = forward.setup.simulator
    arrays = simulator.arrays
    for link in chosen.shut:
        k, losses = simulator.link_index[link], fit.parameters["minor_loss"]
        opened = {**fit.parameters, "minor_loss": np.where(np.arange(len(losses)) == k, 0, losses)}
        now, if_open = (
            [
                simulator.snapshot(row)
                for row in forward.conditions(fit.coefficients, fit.nuisance, p)
            ]
            for p in (fit.parameters, opened)
        )
        flows = (
            LITRES * np.average([abs(s.flow[k]) for s in states], weights=forward.pools.sizes)
            for states in (now, if_open)
        )
        drops = [abs(s.head[arrays.start[k]] - s.head[arrays.end[k]]) for s in now]
        loss = _in_file_terms(simulator, "minor_loss", [k], losses[[k]])[0]
        rows.append((link, loss, np.nanmax(drops), *flows, " ".join(selection.alternatives[link])))
    columns = "link loss_coefficient max_head_loss_m flow_lps flow_if_open_lps alternatives"
    return pd.DataFrame(rows, columns=columns.split())


def leaks_table(chosen: Hypothesis) -> pd.DataFrame:
    setup, fit = chosen.forward.setup, chosen.fit
    support = sorted(fit.support, key=lambda j: -fit.flows[j])
    return pd.DataFrame(
        {
            "node": pd.Series([setup.nodes[j] for j in support], dtype=str),
            "flow_lps": LITRES * fit.flows[support],
            "coefficient": fit.coefficients[support] / setup.network.units.emitter,
        }
    )


def readings_table(inputs: Inputs, calibrated: Simulator, parameters: Parameters) -> pd.DataFrame:
    """Simulated afresh from the written file, so that the scores are that file's."""
    given, written = inputs.setup, replace(inputs.setup, simulator=calibrated)

    def table(rows: Observations, name: str) -> pd.DataFrame:
        before, after = (Forward(setup, rows).leak_free for setup in (given, written))
        after = after + offsets(calibrated, rows.sensors, parameters)
        part = fit_table(rows, measured=rows.values, as_given=before, fitted=after)
        part.insert(0, "rows", name)
        return part

    spans = {"period": inputs.period, "validation": inputs.validation}
    return pd.concat([table(rows, name) for name, rows in spans.items() if rows], ignore_index=True)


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
