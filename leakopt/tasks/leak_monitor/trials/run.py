"""Monitor simulated records, and score the alarms."""

import pandas as pd

from leakopt.errors import NoAnswerError
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_monitor.output import result_tables, scored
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
        record, leaks = simulate_year(simulator, trials, rng)
        watched = watch(job, simulator, record)
        if not watched.state.statistics:
            gaps = len(watched.state.unsolved) + len(watched.state.unsupplied)
            cause = f"the model fails, or cuts a sensor off, in {gaps} of {len(watched.periods)}"
            raise NoAnswerError(f"no period was judged: {cause}")
        tables, span = Tables(watched, job.network), (0.0, watched.periods[-1].end)
        scoring = Scoring(job.network, leaks, span, settings.match_distance)
        figures, scores = scored(tables, scoring, rng)
        # The monitor raises no alarm while it learns the noise.
        judged = span[1] - watched.periods[min(watched.state.statistics)].start
        trial = pd.DataFrame([{"years": judged / YEAR} | figures])
        return result_tables(tables) | {"trials": trial} | scores

    played = run_trials(job, trials.count, play)
    totals = {name: column.sum().item() for name, column in played.finished["trials"].items()}
    del totals["trial"]
    summary = played.summary | totals
    summary["false_alarms_per_year"] = totals["false_alarms"] / totals["years"]
    return Output("heuristic", summary | medians(played.finished["matches"]), played.tables)
