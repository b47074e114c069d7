"""Readings made ready for a fit: faulty sensors set aside, and each row's state settled."""

from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.description import warn_of_faults
from leakopt.estimation.readings.faults import screening
from leakopt.estimation.readings.plausibility import check_plausible
from leakopt.estimation.readings.settings import Readings
from leakopt.estimation.readings.states.link_statuses import with_link_statuses
from leakopt.estimation.setup import FitSetup


def screened(
    setup: FitSetup,
    readings: Readings,
    observations: Observations,
    least_offset: float = screening.LEAST_OFFSET,
    *,
    states: bool = True,
) -> Observations:
    """What `observe` gave, with a warning for all that is set aside or assumed.

    Args:
        setup: The model.
        readings: The scenario's tables.
        observations: Their rows.
        least_offset: A sensor that is off by fewer metres is left to the fit. It may be infinite.
        states: Whether to settle the statuses, settings and full tanks that are not read.
    """
    if readings.drop_faults:
        observations = screening.without_dead_readings(setup, observations)
    if states:
        observations = with_link_statuses(setup, observations)
    check_plausible(setup, readings, observations)
    if readings.drop_faults:
        observations = screening.without_faulty_sensors(setup, observations, least_offset)
    warn_of_faults(observations)
    return observations
