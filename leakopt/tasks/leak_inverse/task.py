"""Check a leak_inverse scenario, and run it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations, Sensors
from leakopt.estimation.programs.solving import proof_summary
from leakopt.estimation.readings.description import describe, in_words, sensor_faults
from leakopt.estimation.readings.faults.screening import LEAST_OFFSET
from leakopt.estimation.readings.loading import observe
from leakopt.estimation.readings.screened import screened
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_inverse.berglund.output import berglund_output
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary
from leakopt.tasks.leak_inverse.berglund.screening import solve_and_screen
from leakopt.tasks.leak_inverse.inputs import Inversion, open_inversion
from leakopt.tasks.leak_inverse.joint.estimate import estimate
from leakopt.tasks.leak_inverse.joint.output import joint_output
from leakopt.tasks.leak_inverse.joint.record_change import since_change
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
    if inversion.settings.drop_spikes:
        found, spikes = estimate_without_spikes(inversion, observations)
    else:
        found, spikes = estimate(inversion, observations), pd.DataFrame()
    found, changed = since_change(inversion, observations, found)
    doubts = [in_words(observations, fault) for fault in observations.faults if fault.doubtful]
    doubts += [f"the record changes at {changed}"] if changed else []
    output = joint_output(inversion, found, doubts)
    if changed:
        output = replace(output, summary=output.summary | {"record_changes_at": changed})
    return _with_table(output, "spikes", spikes)


def _observations(inversion: Inversion) -> Observations:
    """The scenario's readings, or those of its first trial."""
    settings = inversion.settings
    if trials := settings.trials:
        sensors = synthetic.trial_sensors(inversion, trials)
        sites = synthetic.leak_sites(inversion, trials)
        return synthetic.draw_trial(inversion, trials, sensors, sites, 1)[1]
    assert settings.readings
    observations = observe(inversion, settings.readings, settings.period, settings.baseline)
    # What a stated error of elevation allows is no fault.
    least_offset = max(
        LEAST_OFFSET, 4 * settings.model_error.elevation if settings.model_error else 0
    )
    if calibration := inversion.calibration:
        observations = calibration.applied(inversion.simulator, observations)
        least_offset = max(least_offset, calibration.least_offset)
    is_joint = settings.method == "joint"
    observations = screened(
        inversion, settings.readings, observations, least_offset, states=is_joint
    )
    if is_joint:
        return observations
    sensors = Sensors(observations.sensors.pressures, tags=observations.sensors.tags)
    values = observations.values[:, : len(sensors.pressures)]
    # A row with flows alone would be a sub-period with nothing to fit, and so the best one.
    rows = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
    if not rows:
        raise InputError("no pressure is read in it", key="period")
    return replace(observations, sensors=sensors, values=values).rows(rows)
