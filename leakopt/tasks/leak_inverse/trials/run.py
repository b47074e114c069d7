"""Run a method on simulated leaks, and score it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from leakopt.estimation.observations import Observations
from leakopt.network.distances import Distances
from leakopt.tasks.base import Output
from leakopt.tasks.leak_inverse.berglund.output import berglund_output, sub_period_table
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary
from leakopt.tasks.leak_inverse.berglund.screening import solve_and_screen
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import estimate
from leakopt.tasks.leak_inverse.joint.output import candidates_table, joint_output
from leakopt.tasks.leak_inverse.settings import Trials
from leakopt.tasks.leak_inverse.trials import scores, synthetic
from leakopt.tasks.leak_inverse.trials.synthetic import Truth
from leakopt.trials.runner import run_trials

_LISTED_PROBABILITY = 1e-9

_Played = tuple[dict[str, pd.DataFrame], Callable[[], Output]]  # the scores, and the full result


def trials_output(inversion: Inversion, trials: Trials) -> Output:
    """Scores of all trials. The first is also saved in full, as a run on readings would be."""
    sensors = synthetic.trial_sensors(inversion, trials)
    sites = synthetic.leak_sites(inversion, trials)
    distances = Distances(inversion.network, "m")
    play = partial(_joint, inversion, distances)
    if inversion.settings.method == "berglund":
        library = ResponseLibrary(inversion, sensors, synthetic.trial_times(trials))
        play = partial(_berglund, library, distances)

    in_full: list[Output] = []

    def tables_of(number: int) -> dict[str, pd.DataFrame]:
        tables, output = play(*synthetic.draw_trial(inversion, trials, sensors, sites, number))
        if not in_full:
            in_full.append(output())
        return tables

    played = run_trials(inversion.job, trials.count, tables_of, replay_first=True)
    tables, first = played.finished, in_full[0]
    summary = dict(first.summary) if trials.count == 1 else {"method": first.summary["method"]}
    summary |= scores.summarise(tables["trials"], tables["trial_leaks"]) | played.summary
    if "trial_sub_periods" in tables:
        tables["lengths"] = _by_length(tables["trial_sub_periods"])
        first_length = tables["lengths"].groupby("screening").first()
        for screening, prefix in (("none", "sub_period"), ("two_sigma", "two_sigma")):
            for figure in ("objective_m", "solution_error"):
                summary[f"{prefix}_{figure}"] = float(first_length.loc[screening, figure])
    return Output(first.status, summary, first.tables | tables | played.tables)


def _joint(
    inversion: Inversion, distances: Distances, truth: Truth, observations: Observations
) -> _Played:
    found = estimate(inversion, observations)
    answer = found.linearised.fit.coefficients
    tables = _scored(inversion, distances, truth, answer)
    uncertainty = scores.uncertainty_scores(inversion, truth, found)
    tables["trial_leaks"] = tables["trial_leaks"].join(pd.DataFrame(uncertainty))
    unseen = [node for node, row in zip(truth.flows, uncertainty, strict=True) if not row["seen"]]
    error = scores.solution_error(inversion, truth, answer, frozenset(unseen))
    tables["trials"]["solution_error_seen"] = error
    candidates = candidates_table(inversion, found)
    tables["trial_candidates"] = candidates[candidates.probability > _LISTED_PROBABILITY]
    return tables, partial(joint_output, inversion, found)


def _berglund(
    library: ResponseLibrary, distances: Distances, truth: Truth, observations: Observations
) -> _Played:
    inversion = library.inversion
    results = solve_and_screen(library, observations)
    tables = _scored(inversion, distances, truth, results[0].consensus())
    tables["trial_sub_periods"] = pd.concat(
        sub_period_table(result).assign(
            solution_error=[
                scores.solution_error(inversion, truth, row) for row in result.coefficients
            ]
        )
        for result in results
    )
    return tables, partial(berglund_output, library, observations, results)


def _scored(
    inversion: Inversion, distances: Distances, truth: Truth, answer: np.ndarray
) -> dict[str, pd.DataFrame]:
    leaks = scores.leak_scores(inversion, distances, truth, answer)
    trial = {
        "true_leaks": len(leaks),
        "found_leaks": np.count_nonzero(answer),
        "hits": sum(leak["hit"] for leak in leaks),
        "solution_error": scores.solution_error(inversion, truth, answer),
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
