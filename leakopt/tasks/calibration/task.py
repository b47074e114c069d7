"""Check a calibration scenario, and run it."""

from leakopt.estimation.forward.model import Forward
from leakopt.estimation.readings.description import describe
from leakopt.tasks.base import Job, Output
from leakopt.tasks.calibration.anomalies import select
from leakopt.tasks.calibration.boundaries import with_free_boundaries
from leakopt.tasks.calibration.fitting import Hypothesis
from leakopt.tasks.calibration.inputs import open_inputs
from leakopt.tasks.calibration.output import calibration_output
from leakopt.tasks.calibration.settings import Calibration


def check(job: Job[Calibration]) -> list[str]:
    with open_inputs(job) as inputs:
        lines = [x for key, rows in inputs.spans.items() for x in describe(rows, key.capitalize())]
        return lines + inputs.unknowns.described()


def run(job: Job[Calibration]) -> Output:
    settings = job.settings
    with open_inputs(job) as inputs:
        forward = Forward(inputs.setup, inputs.spans["period"], prior=inputs.unknowns.prior)
        first = with_free_boundaries(Hypothesis.first(forward), settings.priors.offset)
        selection = select(first, settings.max_shut_valves, settings.max_leaks)
        return calibration_output(inputs, selection)
