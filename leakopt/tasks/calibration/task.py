"""Check a calibration scenario, and run it."""

from leakopt.estimation.forward import Forward
from leakopt.estimation.readings.description import describe
from leakopt.tasks.base import Job, Output
from leakopt.tasks.calibration.anomalies import select
from leakopt.tasks.calibration.fitting import Hypothesis
from leakopt.tasks.calibration.inputs import open_inputs
from leakopt.tasks.calibration.output import calibration_output
from leakopt.tasks.calibration.settings import Calibration


def check(job: Job[Calibration]) -> list[str]:
    with open_inputs(job) as inputs:
        lines = describe(inputs.period, "Period")
        lines += describe(inputs.validation, "Validation") if inputs.validation else []
        return lines + inputs.unknowns.described()


def run(job: Job[Calibration]) -> Output:
    settings = job.settings
    with open_inputs(job) as inputs:
        setup, period, prior = inputs.setup, inputs.period, inputs.unknowns.prior
        start = Hypothesis.first(Forward(setup, period, prior=prior))
        selection = select(start, settings.max_shut_valves, settings.max_leaks)
        return calibration_output(inputs, selection)
