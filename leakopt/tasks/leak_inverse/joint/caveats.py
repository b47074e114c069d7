"""What the joint method's answer rests on, and why "no leak" may be inconclusive."""

import logging

import numpy as np
import pandas as pd

from leakopt.errors import some_of
from leakopt.estimation import noise
from leakopt.estimation.model_error.budget import usual_errors
from leakopt.estimation.observations import is_read
from leakopt.estimation.residuals import LITRES
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import Estimate
from leakopt.tasks.leak_inverse.joint.gauss_newton import most_leaks

logger = logging.getLogger(__name__)

_LOUDEST_LOGGER = 0.3  # m; an estimated noise above this is a fault of a sensor or of the model
_ODD_SENSOR = 5.0  # times the error of the typical sensor
_MANY = 0.2  # of the candidates
_BURST = 4.0  # times a large leak
_MOVED = 0.1  # m
_ROUNDING = 0.1  # of the stated or nominal noise
_TRICKLE = 0.02  # of the largest leak
_OTHER_DAYS = 1.5  # times the error that a calibration left
_NAMED = 5


def error_summary(inversion: Inversion, found: Estimate) -> dict[str, object]:
    """Where the noise and the model error came from, and their sizes."""
    source = "estimated"
    if found.search.stated and not _is_inflated(inversion, found):
        source = "stated"
    elif found.noise_level == noise.NoiseLevel() and found.budget.noise_scale == 1:
        source = "assumed"
    if inversion.calibration and source == "stated":
        source = "calibrated"
    summary: dict[str, object] = {"noise": source}
    if found.search.forward.sensors.pressures:
        summary["noise_m"] = _noise_m(inversion, found)
    summary["model_error"] = model = _model_error_source(inversion, found)
    zeros = dict.fromkeys(usual_errors(inversion.network) if model == "estimated" else (), 0.0)
    for kind, size in (zeros | found.budget.deviations).items():
        summary[f"estimated_{'elevation_m' if kind == 'offset' else kind}"] = size
    return summary


def doubts_of_no_leak(inversion: Inversion, found: Estimate, visibility: pd.DataFrame) -> list[str]:
    """The reasons why a leak might not have shown."""
    doubts, search = [], found.search
    if search.stated and _is_inflated(inversion, found):
        doubts.append("neither leaks nor the stated noise explain the readings")
    elif found.budget.deviations and not search.forward.signed and _departs(found):
        doubts.append(
            "the readings differ from the model by more than noise, which can hide a leak"
        )
    elif found.noise_level.persistent and _departs(found):
        doubts.append("errors that no leak explains repeat from row to row")
    if not search.stated and search.forward.sensors.pressures:
        errors = pd.DataFrame(found.errors[:, : len(search.forward.sensors.pressures)])
        spreads = np.sqrt((errors**2).mean())
        if (estimated := _noise_m(inversion, found)) > _LOUDEST_LOGGER:
            doubts.append(f"the noise is estimated at {estimated:.2g} m, more than a logger has")
        elif len(errors) > _NAMED and spreads.max() > _ODD_SENSOR * max(spreads.median(), 1e-3):
            odd = search.forward.sensors.pressures[int(spreads.idxmax())]
            doubts.append(f"the noise estimate is inflated by the sensor at {odd}")
    if blind := _blind_spots(inversion, found, visibility):
        size = LITRES * found.large_leak
        doubts.append(
            f"a leak of {size:.3g} L/s would not show at {len(blind)} of {len(visibility)} nodes "
            f"({some_of(blind, _NAMED)})"
        )
    for tank, nodes in _hidden_by_levels(inversion, found, visibility).items():
        doubts.append(
            f"the level of {tank} is not read and fits best away from the model's, and a leak at "
            f"{some_of(nodes, _NAMED)} would look the same"
        )
    return doubts


def warn(inversion: Inversion, found: Estimate, fitted: pd.DataFrame, unseen: list[str]) -> None:
    search, fit, settings = found.search, found.linearised.fit, inversion.settings
    errors = (fitted.measured - fitted.fitted).abs()
    if search.stated and _is_inflated(inversion, found) and len(fitted):
        standardised = errors / errors.groupby(fitted.unit).transform("mean")
        worst = fitted.loc[standardised.idxmax()]
        logger.warning(
            "No allowed leaks explain the readings within the stated noise; %s is off by %.3g %s. "
            "Probabilities assume %.3g times that noise. Look for a faulty sensor or model, "
            "allow more leaks, or add a `baseline`.",
            *(worst.sensor, errors[worst.name], worst.unit, found.noise_scale),
        )
    _warn_of_model_error(inversion, found)
    if not search.stated and error_summary(inversion, found)["noise"] == "assumed":
        logger.warning(
            "There are too few readings to estimate their noise, so %g m is assumed. Set `noise`.",
            noise.NOMINAL_PRESSURE,
        )
    elif not (search.stated or fit.support) and found.noise_level.estimated:
        logger.warning(
            "No leak stands out, but with no `noise` stated, whatever leaks leave unexplained "
            "counts as noise. State the noise to test the readings against it."
        )
    if unseen and not fit.support:
        logger.warning(
            "The sensors cannot see a leak at %s: see visibility.csv.", some_of(unseen, _NAMED)
        )
    flows = np.abs(fit.flows)
    if trickles := [inversion.nodes[j] for j in fit.support if flows[j] < _TRICKLE * flows.max()]:
        logger.warning(
            "The flow at %s is under %g %% of the largest leak's. A small bias in a meter or in "
            "the model would look the same, so confirm it before you dig.",
            *(some_of(trickles, _NAMED), 100 * _TRICKLE),
        )
    for pair, pipe in found.pipes_in_place_of_two().items():
        logger.warning(
            "One leak along pipe %s explains the readings as well as the two at %s and %s. "
            "Search that pipe first.",
            *(pipe, *(inversion.nodes[j] for j in pair)),
        )
    count = len(fit.support)
    if settings.leak_count and count < settings.leak_count:
        logger.warning("Only %d of the %d leaks improve the fit.", count, settings.leak_count)
    at_limit = count == most_leaks(inversion, found.linearised.freedom)
    if at_limit and found.noise_level.estimated and not (settings.leak_count or settings.max_leaks):
        logger.warning(
            "The search stopped at %d leaks: the default `max_leaks`, or all that so few readings "
            "can separate. There may be more, or some may stand for errors of the model.",
            count,
        )
    if failures := search.forward.failures:
        logger.warning(
            "EPANET found no solution for %d sets of leaks, which were skipped.", failures
        )
    if not search.converged_at(fit):
        logger.warning("The misfit was still falling after the last step: see iterations.csv.")


def _warn_of_model_error(inversion: Inversion, found: Estimate) -> None:
    sizes = ", ".join(
        f"elevation {size:.2g} m" if kind == "offset" else f"{kind} {100 * size:.2g} %"
        for kind, size in found.budget.deviations.items()
    )
    if (
        _model_error_source(inversion, found) == "assumed exact"
        and not inversion.settings.model_error
    ):
        logger.warning(
            "The result assumes an exact model, since these readings are too few to estimate its "
            "error. If it is not exact, the probabilities are too sure: set `model_error`."
        )
    elif sizes and not found.search.forward.signed and _departs(found):
        logger.warning(
            "No allowed leaks explain the readings within the %s, so %s is estimated: %s. "
            "More leaks or a faulty sensor would look the same. Set `model_error`, calibrate the "
            "model, or add a `baseline`.",
            "stated noise" if found.search.stated else "noise",
            "further model error" if inversion.settings.model_error else "model error",
            sizes,
        )


def _model_error_source(inversion: Inversion, found: Estimate) -> str:
    if inversion.calibration:
        return "calibrated"
    if stated := inversion.settings.model_error:
        return "stated" if any(stated.model_dump().values()) else "assumed exact"
    return "estimated" if found.budget.estimable else "assumed exact"


def _departs(found: Estimate) -> bool:
    """Whether the readings differ from the leak-free model by more than their rounding."""
    forward = found.search.forward
    deviations = noise.sensor_deviations(forward.setup, forward.record)
    errors = (forward.record.values - forward.leak_free) / deviations
    return bool(np.nanmean(errors**2) > _ROUNDING**2)


def _is_inflated(inversion: Inversion, found: Estimate) -> bool:
    """A calibration's errors are those of other days, so they must be exceeded clearly."""
    if not (found.noise_level.estimated or found.budget.noise_scale > 1):
        return False
    if not (calibration := inversion.calibration) or not calibration.pressure_error:
        return True
    floor = inversion.noise.pressure or noise.NOMINAL_PRESSURE
    added = (found.budget.noise_scale**2 - 1) * (
        floor / max(floor, calibration.pressure_error)
    ) ** 2
    return found.noise_level.variance * (1 + added) > _OTHER_DAYS**2


def _noise_m(inversion: Inversion, found: Estimate) -> float:
    own = (inversion.noise.pressure or noise.NOMINAL_PRESSURE) * found.noise_scale
    return max(own, inversion.calibration.pressure_error if inversion.calibration else 0.0)


def _blind_spots(inversion: Inversion, found: Estimate, visibility: pd.DataFrame) -> list[str]:
    """The unseen nodes, if they are many or if at some not even a major burst would show.

    Every network has a few: a tank, reservoir or pressure valve fixes the head next to it.
    """
    network, beside_source = inversion.network, set()
    for link in network.links.values():
        kinds = {network.nodes[end].kind for end in (link.start, link.end)}
        if kinds != {"junction"} or link.valve_type in ("PRV", "PSV"):
            beside_source |= {link.start, link.end}
    unseen = visibility[~visibility.seen & (found.linearised.fit.gains > 0)]
    far = unseen[~unseen.node.isin(beside_source)]
    many = len(far) > _MANY * len(visibility) or not visibility.seen.any()
    blind = not (far.detectable_lps <= _BURST * LITRES * found.large_leak).all()
    return unseen.node.tolist() if many or blind else []


def _hidden_by_levels(
    inversion: Inversion, found: Estimate, visibility: pd.DataFrame
) -> dict[str, list[str]]:
    """The unseen nodes next to each tank whose unread level the fit had to move."""
    forward, unseen = found.search.forward, set(visibility.node[~visibility.seen])
    moves = (found.linearised.fit.nuisance * forward.nuisance.deviations)[:, 1:]
    least = max(_MOVED, _ODD_SENSOR * _noise_m(inversion, found))
    ends = [{link.start, link.end} for link in inversion.network.links.values()]
    return {
        tank: nodes
        for tank, moved in zip(inversion.simulator.tanks, moves.T, strict=True)
        if np.abs(moved).max() > least
        and not all(is_read(row, tank) for row in forward.observations.conditions)
        and (nodes := sorted({node for pair in ends if tank in pair for node in pair & unseen}))
    }
