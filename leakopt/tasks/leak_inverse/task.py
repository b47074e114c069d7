"""Check a leak_inverse scenario, and run it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations, Sensors
from leakopt.estimation.programs.solving import proof_summary
from leakopt.estimation.readings.description import describe, sensor_faults, warn_of_faults
from leakopt.estimation.readings.link_statuses import with_link_statuses
from leakopt.estimation.readings.loading import observe
from leakopt.estimation.readings.plausibility import check_plausible
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_inverse.berglund.output import berglund_output
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary
from leakopt.tasks.leak_inverse.berglund.screening import solve_and_screen
from leakopt.tasks.leak_inverse.inputs import Inversion, open_inversion
from leakopt.tasks.leak_inverse.joint.estimate import estimate
from leakopt.tasks.leak_inverse.joint.output import joint_output
from leakopt.tasks.leak_inverse.joint.spikes import estimate_without_spikes
from leakopt.tasks.leak_inverse.settings import LeakInverse
from leakopt.tasks.leak_inverse.trials import synthetic
from leakopt.tasks.leak_inverse.trials.run import trials_output


def check(job: Job[LeakInverse]) -> list[str]:
    with open_inversion(job) as inversion:
        observations = _observations(inversion)
    return describe(observations) if job.settings.readings else []


def run(job: Job[LeakInverse]) -> Output:
    earlier = len(job.solver.outcomes)
    output = _output(job)
    return replace(output, summary=output.summary | proof_summary(job.solver.outcomes[earlier:]))


def _output(job: Job[LeakInverse]) -> Output:
    with open_inversion(job) as inversion:
        if job.settings.trials:
            return trials_output(inversion, job.settings.trials)
        observations = _observations(inversion)
        if job.settings.method == "joint":
            output = _joint(inversion, observations)
        else:
            library = ResponseLibrary(inversion, observations.sensors, observations.times)
            output = berglund_output(library, observations, solve_and_screen(library, observations))
        return _with_table(output, "sensor_faults", sensor_faults(observations))


def _with_table(output: Output, name: str, table: pd.DataFrame) -> Output:
    """With the table, and its length in the summary, unless it is empty."""
    if table.empty:
        return output
    return replace(
        output, summary=output.summary | {name: len(table)}, tables=output.tables | {name: table}
    )


def _joint(inversion: Inversion, observations: Observations) -> Output:
    if not inversion.settings.drop_spikes:
        return joint_output(inversion, estimate(inversion, observations))
    found, spikes = estimate_without_spikes(inversion, observations)
    return _with_table(joint_output(inversion, found), "spikes", spikes)


def _observations(inversion: Inversion) -> Observations:
    """The scenario's readings, or those of its first trial."""
    settings = inversion.settings
    if trials := settings.trials:
        sensors, sites = (
            synthetic.trial_sensors(inversion, trials),
            synthetic.leak_sites(inversion, trials),
        )
        return synthetic.draw_trial(inversion, trials, sensors, sites, 1)[1]
    assert settings.readings
    observations = observe(inversion, settings.readings, settings.period, settings.baseline)
    if settings.method == "joint":
        observations = with_link_statuses(inversion, observations)
    else:
        nodes = observations.sensors.pressures
        values = observations.values[:, : len(nodes)]
        # A row with flows alone would be a sub-period with nothing to fit, and so the best one.
        rows = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
        if not rows:
            raise InputError("no pressure is read in it", key="period")
        observations = replace(
            observations, sensors=Sensors(nodes, tags=observations.sensors.tags), values=values
        ).rows(rows)
    check_plausible(inversion, settings.readings, observations)
    warn_of_faults(observations)
    return observations
