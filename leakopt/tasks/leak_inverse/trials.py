"""Run a method on simulated leaks, and score it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from leakopt.network.distances import Distances
from leakopt.tasks.base import Output
from leakopt.tasks.leak_inverse import scores, synthetic
from leakopt.tasks.leak_inverse.berglund.iteration import Library
from leakopt.tasks.leak_inverse.berglund.output import berglund_output, sub_period_table
from leakopt.tasks.leak_inverse.berglund.screening import solve_and_screen
from leakopt.tasks.leak_inverse.context import Site
from leakopt.tasks.leak_inverse.joint.estimate import estimate
from leakopt.tasks.leak_inverse.joint.output import candidates_table, joint_output
from leakopt.tasks.leak_inverse.observations import Observations
from leakopt.tasks.leak_inverse.settings import Trials
from leakopt.tasks.leak_inverse.synthetic import Truth

_LISTED_PROBABILITY = 1e-9


@dataclass(frozen=True)
class _Played:
    tables: dict[str, pd.DataFrame]
    in_full: Callable[[], Output]


def run_trials(site: Site, trials: Trials) -> Output:
    """Scores of all trials. The first is also saved in full, as a run on readings would be."""
    sensors, sites = synthetic.trial_sensors(site, trials), synthetic.leak_sites(site, trials)
    distances = Distances(site.network, "m")
    play = partial(_joint, site, distances)
    if site.settings.method == "berglund":
        play = partial(_berglund, Library(site, sensors, synthetic.trial_times(trials)), distances)

    parts = defaultdict(list)
    for number in range(1, trials.count + 1):
        played = play(*synthetic.draw_trial(site, trials, sensors, sites, number))
        if number == 1:
            first = played.in_full()
        for name, table in played.tables.items():
            parts[name].append(table.assign(trial=number)[["trial", *table.columns]])
        site.job.progress("trials", number, trials.count)
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    summary = dict(first.summary) if trials.count == 1 else {"method": first.summary["method"]}
    summary |= scores.summarise(tables["trials"], tables["trial_leaks"])
    if "trial_sub_periods" in tables:
        tables["lengths"] = _by_length(tables["trial_sub_periods"])
        first_length = tables["lengths"].groupby("screening").first()
        for screening, prefix in (("none", "sub_period"), ("two_sigma", "two_sigma")):
            for figure in ("objective_m", "solution_error"):
                summary[f"{prefix}_{figure}"] = float(first_length.loc[screening, figure])
    return Output(first.status, summary, first.tables | tables)


def _joint(site: Site, distances: Distances, truth: Truth, observations: Observations) -> _Played:
    found = estimate(site, observations)
    answer = found.tangent.fit.coefficients
    tables = _scored(site, distances, truth, answer)
    uncertainty = scores.uncertainty_scores(site, truth, found)
    tables["trial_leaks"] = tables["trial_leaks"].join(pd.DataFrame(uncertainty))
    unseen = [node for node, row in zip(truth.flows, uncertainty, strict=True) if not row["seen"]]
    error = scores.solution_error(site, truth, answer, frozenset(unseen))
    tables["trials"]["solution_error_seen"] = error
    candidates = candidates_table(site, found)
    tables["trial_candidates"] = candidates[candidates.probability > _LISTED_PROBABILITY]
    return _Played(tables, partial(joint_output, site, found))


def _berglund(
    library: Library, distances: Distances, truth: Truth, observations: Observations
) -> _Played:
    site = library.site
    results = solve_and_screen(library, observations)
    tables = _scored(site, distances, truth, results[0].consensus())
    tables["trial_sub_periods"] = pd.concat(
        sub_period_table(result).assign(
            solution_error=[scores.solution_error(site, truth, row) for row in result.coefficients]
        )
        for result in results
    )
    return _Played(tables, partial(berglund_output, library, observations, results))


def _scored(
    site: Site, distances: Distances, truth: Truth, answer: np.ndarray
) -> dict[str, pd.DataFrame]:
    leaks = scores.leak_scores(site, distances, truth, answer)
    trial = {
        "true_leaks": len(leaks),
        "found_leaks": np.count_nonzero(answer),
        "hits": sum(leak["hit"] for leak in leaks),
        "solution_error": scores.solution_error(site, truth, answer),
    }
    return {"trials": pd.DataFrame([trial]), "trial_leaks": pd.DataFrame(leaks)}


def _by_length(sub_periods: pd.DataFrame) -> pd.DataFrame:
    """The thesis's Tables 3 to 5: means over each trial's kept sub-periods, then over trials."""
    tables = []
    for screening in ("none", "slack", "two_sigma", "cross_check"):
        kept = sub_periods if screening == "none" else sub_periods[sub_periods[screening]]
        by_trial = kept.groupby(["length_h", "trial"], sort=False)[
            ["objective_m", "solution_error"]
        ].mean()
        means = by_trial.groupby("length_h", sort=False).mean().reset_index()
        means.insert(1, "screening", screening)
        tables.append(means)
    return pd.concat(tables, ignore_index=True)
