"""The joint method's answer as tables, a summary and warnings."""

import logging

import numpy as np
import pandas as pd

from leakopt.estimation import noise
from leakopt.estimation.linear import without
from leakopt.estimation.posterior import credible_set
from leakopt.estimation.residuals import LITRES, fit_table, residual_summary
from leakopt.tasks.base import Output
from leakopt.tasks.leak_inverse import tables
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import Estimate

logger = logging.getLogger(__name__)

_LARGE_LEAK = 0.05  # of the peak demand: a node is unseen if not even this would show
_NAMED = 20


def joint_output(inversion: Inversion, found: Estimate) -> Output:
    fit = found.linearised.fit
    leaks = tables.leaks_table(inversion, fit.coefficients, fit.flows)
    fitted, groups = _fit_table(inversion, found), _groups(inversion, found, leaks.node.tolist())
    visibility = _visibility(inversion, found)
    unseen = visibility.node[~visibility.seen].tolist()
    summary = {"method": "joint", **tables.leak_summary(leaks)}
    if leaks.empty and found.search.stated and found.noise_level.estimated:
        summary["finding"] = "neither leaks nor the stated noise explain the readings"
    if found.linear.signed:
        summary["repairs"] = int((leaks.flow_lps < 0).sum())
    summary |= {
        "group_sizes": groups.groupby("leak", sort=False).size().tolist(),
        "unseen_count": len(unseen),
        "unseen_nodes": unseen[:_NAMED],
        **_noise_summary(inversion, found),
        **residual_summary(fitted),
    }
    _warn(inversion, found, fitted)
    return Output(
        "heuristic",
        summary,
        {
            "leaks": leaks,
            "candidates": candidates_table(inversion, found),
            "groups": groups,
            "visibility": visibility,
            "iterations": _iterations(inversion, found),
            "fit": fitted,
        },
    )


def candidates_table(inversion: Inversion, found: Estimate) -> pd.DataFrame:
    table = pd.DataFrame({"node": inversion.nodes, "probability": found.probabilities})
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _groups(inversion: Inversion, found: Estimate, leaks: list[str]) -> pd.DataFrame:
    """Each leak's 90 % set, with the flow that the leak would have at each of its nodes."""
    fit, rows = found.linearised.fit, []
    litres = LITRES * fit.gains.mean(axis=0)
    for name in leaks:
        leak = inversion.nodes.index(name)
        chances = found.places[fit.support.index(leak)]
        scan = found.linear.scan(without(fit.support, leak))
        spread = np.minimum(
            np.sqrt(found.noise_level.variance) * scan.spread[-1], found.linear.largest
        )
        sizes = np.clip(scan.sizes[-1], -found.linear.largest, found.linear.largest)
        rows += [
            (name, inversion.nodes[j], chances[j], sizes[j] * litres[j], spread[j] * litres[j])
            for j in dict.fromkeys([*credible_set(chances), leak])
        ]
    return pd.DataFrame(rows, columns=["leak", "node", "probability", "flow_lps", "flow_sd_lps"])


def _visibility(inversion: Inversion, found: Estimate) -> pd.DataFrame:
    fit = found.linearised.fit
    gains = fit.gains.mean(axis=0)
    flows = found.detectable(found.noise_level) * np.where(gains > 0, gains, 1)
    large = max(_LARGE_LEAK * found.search.forward.peak_demand, np.abs(fit.flows).max())
    return pd.DataFrame(
        {
            "node": inversion.nodes,
            "detectable_lps": LITRES * np.where(np.isfinite(flows), flows, np.nan),
            "seen": flows <= large,
        }
    )


def _iterations(inversion: Inversion, found: Estimate) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "iteration": number,
            "model": step.model,
            "leaks": len(step.leaks),
            "nodes": " ".join(inversion.nodes[j] for j in step.leaks),
            "misfit": step.misfit,
            "accepted": step.accepted,
        }
        for number, step in enumerate(found.search.steps)
    )


def _fit_table(inversion: Inversion, found: Estimate) -> pd.DataFrame:
    forward, fit = found.search.forward, found.linearised.fit
    observations = forward.observations
    conditions = forward.conditions(fit.coefficients, fit.nuisance)
    rows = observations.spread_rows(tables.WNTR_ROWS)
    wntr = tables.through_wntr(
        inversion, observations, rows, lambda wntr: [wntr.snapshot(conditions[row]) for row in rows]
    )
    columns = {
        "measured": forward.values,
        "leak_free": forward.leak_free,
        "fitted": fit.fitted,
        "wntr": wntr,
    }
    return fit_table(
        observations, **{name: values + found.offsets for name, values in columns.items()}
    )


def _noise_summary(inversion: Inversion, found: Estimate) -> dict[str, object]:
    source = "estimated"
    if found.search.stated and not found.noise_level.estimated:
        source = "stated"
    elif found.noise_level == noise.NoiseLevel():
        source = "assumed"
    summary: dict[str, object] = {"noise": source}
    if found.search.forward.sensors.pressures:
        nominal = inversion.settings.noise.pressure or noise.NOMINAL_PRESSURE
        summary["noise_m"] = float(nominal * np.sqrt(found.noise_level.variance))
    return summary


def _warn(inversion: Inversion, found: Estimate, fitted: pd.DataFrame) -> None:
    search, linearised = found.search, found.linearised
    errors = (fitted.measured - fitted.fitted).abs()
    if search.stated and found.noise_level.estimated and len(fitted):
        standardised = errors / errors.groupby(fitted.unit).transform("mean")
        worst = fitted.loc[standardised.idxmax()]
        logger.warning(
            "No allowed leaks explain the readings within the stated noise; %s is off by %.3g %s. "
            "Probabilities assume %.3g times that noise. Look for a faulty sensor or model, "
            "allow more leaks, or add a `baseline`.",
            *(worst.sensor, errors[worst.name], worst.unit, np.sqrt(found.noise_level.variance)),
        )
    if not search.stated:
        _warn_of_estimated_noise(found)
    count, settings = len(linearised.fit.support), inversion.settings
    if settings.leak_count and count < settings.leak_count:
        logger.warning("Only %d of the %d leaks improve the fit.", count, settings.leak_count)
    limit_is_ours = not (settings.leak_count or settings.max_leaks)
    if limit_is_ours and found.noise_level.estimated and count == search.most_leaks(linearised):
        logger.warning(
            "The search stopped at %d leaks: the default `max_leaks`, or all that so few readings "
            "can separate. There may be more, or some may stand for errors of the model.",
            count,
        )
    if failures := search.forward.failures:
        logger.warning(
            "EPANET found no solution for %d sets of leaks, which were skipped.", failures
        )
    if not search.converged:
        logger.warning("The misfit was still falling after the last step: see iterations.csv.")


def _warn_of_estimated_noise(found: Estimate) -> None:
    if found.noise_level == noise.NoiseLevel():
        logger.warning(
            "There are too few readings to estimate their noise, so %g m is assumed. Set `noise`.",
            noise.NOMINAL_PRESSURE,
        )
    elif found.noise_level.estimated and not found.linearised.fit.support:
        logger.warning(
            "No leak stands out, but with no `noise` stated, whatever leaks leave unexplained "
            "counts as noise. State the noise to test the readings against it."
        )
