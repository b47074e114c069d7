"""The joint method's answer as tables, a summary and warnings."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from leakopt.estimation.linear import without
from leakopt.estimation.posterior import credible_set
from leakopt.estimation.residuals import LITRES, fit_table, leaks_table, residual_summary
from leakopt.tasks.base import Output
from leakopt.tasks.leak_inverse import tables
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint import caveats
from leakopt.tasks.leak_inverse.joint.estimate import Estimate

_NAMED = 20
_WNTR_NODES = 2400  # solved for the check, over all its rows
_LISTED_READINGS = 120_000  # of a longer record, fit.csv has evenly spaced rows


def joint_output(inversion: Inversion, found: Estimate, doubts: Sequence[str] = ()) -> Output:
    """`doubts` are reasons, found in the readings, why a leak might not have shown."""
    fit = found.linearised.fit
    leaks = leaks_table(inversion, fit.coefficients, fit.flows)
    fitted, groups = _fit_table(inversion, found), _groups(inversion, found, leaks.node.tolist())
    visibility = _visibility(inversion, found)
    unseen = visibility.node[~visibility.seen].tolist()
    summary = {"method": "joint", **tables.leak_summary(leaks)}
    if leaks.empty and (
        doubts := [*doubts, *caveats.doubts_of_no_leak(inversion, found, visibility)]
    ):
        summary["finding"] = f"inconclusive: {'; '.join(doubts)}"
    if found.linear.signed:
        summary["repairs"] = int((leaks.flow_lps < 0).sum())
    summary |= {
        "group_sizes": groups.groupby("leak", sort=False).size().tolist(),
        "unseen_count": len(unseen),
        "unseen_nodes": unseen[:_NAMED],
        "detectable_lps": _largest_detectable(visibility),
        **caveats.error_summary(inversion, found),
        **residual_summary(fitted),
    }
    caveats.warn(inversion, found, fitted, unseen)
    return Output(
        "heuristic",
        summary,
        {
            "leaks": leaks,
            "candidates": candidates_table(inversion, found),
            "pipe_candidates": _likeliest_first("pipe", found.pipe_probabilities().items()),
            "groups": groups,
            "visibility": visibility,
            "iterations": _iterations(inversion, found),
            "fit": fitted,
        },
    )


def candidates_table(inversion: Inversion, found: Estimate) -> pd.DataFrame:
    return _likeliest_first("node", zip(inversion.nodes, found.probabilities, strict=True))


def _likeliest_first(place: str, chances: Iterable[tuple[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(chances, columns=[place, "probability"])
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _groups(inversion: Inversion, found: Estimate, leaks: list[str]) -> pd.DataFrame:
    """Each leak's 90 % set, with the flow that the leak would have at each of its nodes."""
    fit, rows = found.linearised.fit, []
    litres, largest = LITRES * fit.gains, found.linear.largest
    for name in leaks:
        leak = inversion.nodes.index(name)
        chances = found.places[fit.support.index(leak)]
        scan = found.linear.scan(without(fit.support, leak))
        spread = np.minimum(np.sqrt(found.noise_level.variance) * scan.spread[-1], largest)
        sizes = np.clip(scan.sizes[-1], -largest if found.linear.signed else 0.0, largest)
        rows += [
            (name, inversion.nodes[j], chances[j], sizes[j] * litres[j], spread[j] * litres[j])
            for j in dict.fromkeys([*credible_set(chances), leak])
        ]
    return pd.DataFrame(rows, columns=["leak", "node", "probability", "flow_lps", "flow_sd_lps"])


def _visibility(inversion: Inversion, found: Estimate) -> pd.DataFrame:
    fit = found.linearised.fit
    gains = fit.gains
    flows = found.detectable(found.noise_level) * np.where(gains > 0, gains, 1)
    return pd.DataFrame(
        {
            "node": inversion.nodes,
            "detectable_lps": LITRES * np.where(np.isfinite(flows), flows, np.nan),
            "seen": flows <= found.large_leak,
        }
    )


def _largest_detectable(visibility: pd.DataFrame) -> float | None:
    """A leak this large would show at every node but the unseen."""
    seen = visibility.detectable_lps[visibility.seen]
    return float(seen.max()) if len(seen) else None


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
    conditions = forward.conditions(fit.coefficients, fit.nuisance, fit.parameters)
    affordable = max(_WNTR_NODES // len(inversion.network.nodes), 2)
    pools = forward.observations.spread_rows(min(tables.WNTR_ROWS, affordable))
    rows = [forward.pools.typical[pool] for pool in pools]
    wntr = tables.through_wntr(
        inversion, forward.record, rows, lambda wntr: [wntr.snapshot(conditions[k]) for k in pools]
    )
    listed = np.zeros((len(wntr), 1), dtype=bool)
    listed[[*rows, *forward.record.spread_rows(_LISTED_READINGS // wntr.shape[1])]] = True
    return fit_table(
        forward.record,
        measured=np.where(listed & ~np.isnan(found.errors), forward.record.values, np.nan),
        leak_free=forward.leak_free,
        fitted=found.fitted,
        wntr=wntr + found.sensor_offsets,
    )
