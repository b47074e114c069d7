"""A calibration's summary, tables and files."""

from typing import Any

import numpy as np
import pandas as pd

from leakopt.estimation.model_error.calibrated import LEAK_NOTE, Calibrated, digest
from leakopt.estimation.model_error.parameters import applied
from leakopt.estimation.readings.description import sensor_faults
from leakopt.estimation.residuals import LITRES, leaks_table, residual_summary
from leakopt.estimation.settings import POSTERIOR_FILE
from leakopt.hydraulics import Conditions, Simulator, calibrated
from leakopt.hydraulics.variants.editing import edited, row_text, section
from leakopt.network import Network
from leakopt.tasks.base import Output
from leakopt.tasks.calibration import caveats, tables
from leakopt.tasks.calibration.anomalies import Selection, needed_fall
from leakopt.tasks.calibration.boundaries import doubtful_boundaries
from leakopt.tasks.calibration.fitting import Hypothesis
from leakopt.tasks.calibration.inputs import Inputs

_EPANET_DEFAULTS = {"ACCU": 0.001, "TRIA": 200.0}
_ACCURACY, _TRIALS = 1e-4, 200


def calibration_output(inputs: Inputs, selection: Selection) -> Output:
    chosen, simulator = selection.chosen, inputs.setup.simulator
    # The values are those of least squares, and their uncertainty allows for correlated errors.
    correlated = chosen.weighed(chosen.scatter)
    posterior, network = correlated.linearised.posterior(), _calibrated_network(chosen)
    with Simulator(network) as written:
        fit = tables.readings_table(inputs, written, chosen.fit.parameters)
    found = {
        "shut_valves": tables.shut_valves_table(selection),
        "leaks": leaks_table(inputs.setup, chosen.fit.coefficients, chosen.fit.flows),
        "offsets": tables.offsets_table(inputs, chosen.fit.parameters),
        "parameters": tables.parameters_table(inputs, posterior, chosen.shut),
        "errors": tables.errors_table(fit),
        "fit": fit,
    }
    if faults := [sensor_faults(rows) for rows in inputs.spans.values() if rows.faults]:
        found["sensor_faults"] = pd.concat(faults, ignore_index=True)

    members = found["parameters"][~found["parameters"].parameter.str.startswith("group_")]
    squares = posterior.strengths**2
    summary: dict[str, Any] = {}
    for rows, span in (("validation", "validation_"), ("period", "")):
        prefixes = {"fitted": span, "as_given": f"as_given_{span}"}
        summary |= residual_summary(fit[fit.rows == rows], prefixes)
    summary |= {
        "shut_valves": list(chosen.shut),
        "leaks": len(found["leaks"]),
        "leak_flow_lps": float(found["leaks"].flow_lps.sum()),
        "hidden_leak_lps": _hidden_leak(correlated),
        "parameters": len(members),
        "determined_parameters": int(members.determined.sum()),
        "effective_parameters": float(np.sum(squares / (1 + squares))),
        "converged": chosen.converged,
    }
    if "sensor_faults" in found:
        summary["sensor_faults"] = len(found["sensor_faults"])
    boundaries = doubtful_boundaries(chosen, inputs.settings.priors.offset)
    caveats.warn(inputs, selection, summary, found, boundaries)
    finding = "; ".join([_finding(summary, found), *(f"check {each.name}" for each in boundaries)])
    kept = Calibrated(digest(simulator), posterior, chosen.scatter, inputs.settings.priors.offset)
    files = {"calibrated.inp": network.inp.encode(), POSTERIOR_FILE: kept.to_bytes()}
    return Output("heuristic", {"finding": finding} | summary, found, files=files)


def _calibrated_network(chosen: Hypothesis) -> Network:
    setup, fit = chosen.forward.setup, chosen.fit
    simulator = setup.simulator
    network = calibrated(setup.network, applied(simulator, Conditions(), fit.parameters))
    network = _with_tight_accuracy(network) if chosen.shut else network
    if not fit.support:
        return network
    # A junction's later line replaces the file's own emitter.
    totals = simulator.arrays.own_emitters + fit.coefficients / network.units.emitter
    lines = [row_text([setup.nodes[j], totals[j]]) for j in fit.support]
    return edited(network, {}, "\n".join(["[EMITTERS]", LEAK_NOTE, *lines]))


def _with_tight_accuracy(network: Network) -> Network:
    """EPANET only halves a shut link's flow in each trial, so a usual accuracy stops it short."""
    options, removed = dict(_EPANET_DEFAULTS), {}
    for line in section(network, "[OPTIONS"):
        if (name := line.tokens[0][:4].upper()) in options and len(line.tokens) > 1:
            options[name], removed[line.number] = float(line.tokens[1]), ""
    accuracy, trials = min(options["ACCU"], _ACCURACY), max(options["TRIA"], _TRIALS)
    return edited(network, removed, f"[OPTIONS]\nAccuracy {accuracy:.8f}\nTrials {trials:.0f}")


def _hidden_leak(correlated: Hypothesis) -> float | None:
    """The median over junctions of the largest leak that the parameters could have absorbed."""
    linear, fit = correlated.linearised.linear, correlated.fit
    strength = linear.scan(fit.support).strength
    flows = LITRES * fit.gains * np.sqrt(needed_fall(correlated))
    median = np.median(np.divide(flows, strength, np.full(len(flows), np.inf), where=strength > 0))
    return float(median) if np.isfinite(median) else None


def _finding(summary: dict[str, Any], found: dict[str, pd.DataFrame]) -> str:
    suffix, unit = ("m", "m") if "rms_error_m" in summary else ("lps", "L/s")
    span = "validation_" if summary.get(f"validation_rms_error_{suffix}") is not None else ""
    after, before = (summary[f"{model}{span}rms_error_{suffix}"] for model in ("", "as_given_"))
    parts = [
        f"RMS error {after or 0:.3g} {unit} {'in validation' if span else 'on the fitted rows'} "
        f"({before or 0:.3g} {unit} as given)"
    ]
    if shut := summary["shut_valves"]:
        parts.append(f"shut or throttled: {', '.join(shut)}")
    for leak in found["leaks"].itertuples():
        parts.append(f"suspected leak of {leak.flow_lps:.3g} L/s near {leak.node}")
    return "; ".join(parts)
