"""What a calibration may have absorbed, and what its readings cannot determine."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from leakopt.errors import some_of
from leakopt.estimation import noise
from leakopt.estimation.observations import is_read
from leakopt.estimation.residuals import LITRES
from leakopt.tasks.calibration.anomalies import Selection
from leakopt.tasks.calibration.boundaries import Boundary
from leakopt.tasks.calibration.fitting import Hypothesis
from leakopt.tasks.calibration.inputs import Inputs

logger = logging.getLogger(__name__)

_NAMED = 5
_STRAINED = 3.5  # prior standard deviations
_MORE_WATER = 0.03  # of the demand
_LARGE_LEAK = 0.05  # of the peak demand
_WORSE = 2.0  # times the error in the fitted period, or the least noise


def warn(
    inputs: Inputs,
    selection: Selection,
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    boundaries: list[Boundary],
) -> None:
    _of_boundaries(boundaries)
    _of_shut_valves(selection, tables["shut_valves"])
    _of_leaks(selection, summary, tables["leaks"])
    _of_parameters(summary, tables["parameters"])
    _of_scores(inputs, summary)
    if not selection.chosen.converged:
        logger.warning(
            "Gauss-Newton stopped short of the best fit. A larger `noise` makes it less stiff."
        )


def _of_boundaries(boundaries: list[Boundary]) -> None:
    for each in boundaries:
        logger.warning(
            "The pressures at %s read as if %s were %.2f m %s. That is fitted as their offsets, so "
            "unless those loggers are wrong, calibrated.inp is off by as much there. Correct it "
            "in the network or in `readings`, and calibrate again.",
            *(some_of(each.sensors, _NAMED), each.name, abs(each.rise)),
            "higher" if each.rise > 0 else "lower",
        )


def _of_shut_valves(selection: Selection, shut: pd.DataFrame) -> None:
    for row in shut.itertuples():
        others = selection.alternatives[str(row.link)]
        logger.warning(
            "Link %s acts like a valve left shut or throttled: it loses up to %.2g m, and carries "
            "%.2g L/s against %.2g if open. calibrated.inp has that as a minor loss.%s",
            *(row.link, row.max_head_loss_m, row.flow_lps, row.flow_if_open_lps),
            f" It could as well be {some_of(others, _NAMED)}." if others else "",
        )
    if selection.further_link:
        logger.warning(
            "Link %s acts like a valve left shut, but `max_shut_valves` is reached, so the "
            "roughness holds its effect. Raise that limit.",
            selection.further_link,
        )


def _of_leaks(selection: Selection, summary: dict[str, Any], leaks: pd.DataFrame) -> None:
    chosen = selection.chosen
    for row in leaks.itertuples():
        logger.warning(
            "The fitted period seems to hold a leak of %.3g L/s near %s. It is kept out of the "
            "parameters, and calibrated.inp has it as an emitter. A leak_inverse with this "
            "`calibration` says where it may be.",
            *(row.flow_lps, row.node),
        )
    if selection.further_leak:
        node, flow = selection.further_leak
        logger.warning(
            "A leak of %.3g L/s near %s would improve the fit, but is left out: other errors of "
            "the model could do as much, or `max_leaks` is reached. If it is real, the roughness, "
            "demands and offsets have absorbed it.",
            *(LITRES * flow, node),
        )
    given, fitted = _total_demands(chosen)
    if fitted - given > _MORE_WATER * abs(given):
        logger.warning(
            "The fitted demands are %.3g L/s above the file's %.3g L/s. Leakage would look much "
            "the same: compare the minimum night flow with legitimate night use.",
            *(LITRES * (fitted - given), LITRES * given),
        )
    hidden = summary["hidden_leak_lps"]
    if hidden is None or hidden > _LARGE_LEAK * LITRES * chosen.forward.peak_demand:
        logger.warning(
            "At half of the junctions, the parameters could absorb a leak of %s unnoticed. An "
            "inlet flow, more sensors, or readings by night and day would tell them apart.",
            "any size" if hidden is None else f"{hidden:.2g} L/s",
        )


def _total_demands(chosen: Hypothesis) -> tuple[float, float]:
    """The mean over the period, as given and as fitted, under the fitted hydraulics."""
    fitted = chosen.fit.parameters
    if "demand" not in fitted:
        return 0.0, 0.0
    given = {kind: values for kind, values in fitted.items() if kind != "demand"}

    def total(parameters: Any) -> float:
        sums = [np.nansum(np.fmax(state.demand, 0)) for state in chosen.states(parameters)]
        return float(np.average(sums, weights=chosen.forward.pools.sizes))

    return total(given), total(fitted)


def _of_parameters(summary: dict[str, Any], parameters: pd.DataFrame) -> None:
    strained = parameters[parameters.shift_sd.abs() > _STRAINED]
    if len(strained):
        strained = strained.sort_values("shift_sd", key=abs, ascending=False, kind="stable")
        logger.warning(
            "Some values lie over %g prior standard deviations from the file's: %s. Look there "
            "for a wrong diameter, connection or elevation, or for a leak.",
            _STRAINED,
            some_of([f"{row.parameter} of {row.id}" for row in strained.itertuples()], _NAMED),
        )
    counts = parameters.groupby("parameter", sort=False).determined.agg(["size", "sum"])
    open_ = [f"{name} {n - known} of {n}" for name, n, known in counts.itertuples() if known < n]
    if open_:
        logger.warning(
            "The readings fix about %.0f combinations of the parameters. These are not determined "
            "singly, and follow their group or the file: %s. See parameters.csv.",
            summary["effective_parameters"],
            ", ".join(open_),
        )


def _of_scores(inputs: Inputs, summary: dict[str, Any]) -> None:
    if "validation" not in inputs.spans:
        logger.warning("With no `validation`, the errors are those of fitted rows, and flatter.")
    period = inputs.spans["period"]
    sensors, silent = period.sensors, np.isnan(period.values).all(axis=0)
    if names := [sensors.names[at] for at in np.flatnonzero(silent[: len(sensors.pressures)])]:
        logger.warning(
            "The period has no reading of %s, so its offset is left at 0.", some_of(names, _NAMED)
        )
    known = [row for rows in inputs.spans.values() for row in rows.conditions]
    tanks = inputs.setup.simulator.tanks
    if unread := [tank for tank in tanks if not all(is_read(row, tank) for row in known)]:
        logger.warning(
            "Some rows have no level for %s. The fit leaves it free there, but the scores take it "
            "from the model's own run. Add `readings.levels`.",
            some_of(unread, _NAMED),
        )
    least = noise.sensor_deviations(inputs.setup, period)
    pressures, flows = least[~sensors.is_flow], LITRES * least[sensors.is_flow]
    for suffix, unit, floors in (("m", "m", pressures), ("lps", "L/s", flows)):
        scored, fitted, given = (
            summary.get(f"{name}rms_error_{suffix}")
            for name in ("validation_", "", "as_given_validation_")
        )
        if scored and fitted and given and scored > _WORSE * max(fitted, floors.min()):
            beyond = ", and above the model's as given" * (scored > given)
            logger.warning(
                "The validation error, %.3g %s, is %.1f times that of the fitted period%s. The "
                "network may have changed, as with a new leak, or the period lacks such demands.",
                *(scored, unit, scored / fitted, beyond),
            )
