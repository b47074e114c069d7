"""Monitor simulated records, and score the alarms."""

import pandas as pd

from leakopt.errors import NoAnswerError
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_monitor.output import leak_table, result_tables
from leakopt.tasks.leak_monitor.settings import YEAR, LeakMonitor, Trials
from leakopt.tasks.leak_monitor.tables import Tables
from leakopt.tasks.leak_monitor.trials.scores import Scoring, medians
from leakopt.tasks.leak_monitor.trials.years import simulate_year
from leakopt.tasks.leak_monitor.watch import watch
from leakopt.trials.runner import run_trials, trial_rng


def trials_output(job: Job[LeakMonitor], simulator: Simulator, trials: Trials) -> Output:
    settings = job.settings

    def play(number: int) -> dict[str, pd.DataFrame]:
        rng = trial_rng(settings.seed, number)
        year = simulate_year(simulator, trials, rng)
        watched = watch(job, simulator, year.record)
        if not watched.state.statistics:
            unsolved = f"{len(watched.state.unsolved)} of {len(watched.periods)}"
            raise NoAnswerError(f"no period was judged, and {unsolved} could not be simulated")
        tables = Tables(watched, job.network, year.record.timeline)
        reports = [leak.report for leak in tables.leaks]
        span = (0.0, watched.periods[-1].end)
        scoring = Scoring(job.network, year.leaks, span, settings.match_distance)
        figures = scoring.figures(reports, rng)
        # The monitor raises no alarm while it learns the noise.
        judged = span[1] - watched.periods[min(watched.state.statistics)].start
        return result_tables(tables) | {
            "trials": pd.DataFrame([{"years": judged / YEAR} | figures]),
            "matches": scoring.matches(reports),
            "true_leaks": leak_table(scoring.leaks, year.record.timeline),
        }

    played = run_trials(job, trials.count, play)
    totals = {name: column.sum().item() for name, column in played.finished["trials"].items()}
    del totals["trial"]
    summary = {"trials": trials.count, **played.summary, **totals}
    summary["false_alarms_per_year"] = totals["false_alarms"] / totals["years"]
    return Output("heuristic", summary | medians(played.finished["matches"]), played.tables)
