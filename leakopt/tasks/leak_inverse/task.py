"""Check a leak_inverse scenario, and run it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from pyomo.environ import ConcreteModel

from leakopt.errors import InputError
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_inverse import synthetic
from leakopt.tasks.leak_inverse.berglund.iteration import Library, sub_periods
from leakopt.tasks.leak_inverse.berglund.output import berglund_output
from leakopt.tasks.leak_inverse.berglund.screening import solve_and_screen
from leakopt.tasks.leak_inverse.context import Site
from leakopt.tasks.leak_inverse.joint.estimate import estimate, prepare
from leakopt.tasks.leak_inverse.joint.gauss_newton import DEFAULT_MAX_LEAKS, GaussNewton
from leakopt.tasks.leak_inverse.joint.output import joint_output
from leakopt.tasks.leak_inverse.joint.spikes import estimate_without_spikes
from leakopt.tasks.leak_inverse.link_statuses import with_operation
from leakopt.tasks.leak_inverse.observations import Observations, Sensors
from leakopt.tasks.leak_inverse.plausibility import check_plausible
from leakopt.tasks.leak_inverse.programs import leak_fit
from leakopt.tasks.leak_inverse.readings import observe
from leakopt.tasks.leak_inverse.settings import LeakInverse
from leakopt.tasks.leak_inverse.trials import run_trials


def check(job: Job[LeakInverse]) -> None:
    with _site(job) as site:
        _observations(site)


def run(job: Job[LeakInverse]) -> Output:
    with _site(job) as site:
        if job.settings.trials:
            return run_trials(site, job.settings.trials)
        observations = _observations(site)
        if job.settings.method == "joint":
            return _joint(site, observations)
        library = Library(site, observations.sensors, observations.times)
        return berglund_output(library, observations, solve_and_screen(library, observations))


def _joint(site: Site, observations: Observations) -> Output:
    if not site.settings.drop_spikes:
        return joint_output(site, estimate(site, observations))
    found, spikes = estimate_without_spikes(site, observations)
    output = joint_output(site, found)
    if spikes.empty:
        return output
    summary, tables = output.summary | {"spikes": len(spikes)}, output.tables | {"spikes": spikes}
    return replace(output, summary=summary, tables=tables)


def first_model(job: Job[LeakInverse]) -> ConcreteModel:
    """The MIP over every candidate, linearised about the network without leaks."""
    settings = job.settings
    with _site(job) as site:
        observations = _observations(site)
        if settings.method == "joint":
            linear = GaussNewton(prepare(site, observations)[0]).without_leaks().linear.compressed()
        else:
            library = Library(site, observations.sensors, observations.times)
            length = next(iter(settings.berglund.sub_periods), 0.0)
            linear = sub_periods(library, observations, length)[0].linear()
    count = settings.leak_count or settings.max_leaks or DEFAULT_MAX_LEAKS
    return job.formulation("mip")(replace(leak_fit(site.nodes, linear), max_leaks=count))


@contextmanager
def _site(job: Job[LeakInverse]) -> Iterator[Site]:
    settings, network = job.settings, job.network
    _check_method(settings)
    nodes = tuple(dict.fromkeys(settings.candidates or network.junctions))
    network.require_junctions(nodes, key="candidates")
    if (settings.leak_count or 0) > len(nodes):
        raise InputError(f"there are only {len(nodes)} candidates", key="leak_count")
    with Simulator(network) as simulator:
        yield Site(job, simulator, nodes)


def _observations(site: Site) -> Observations:
    """The scenario's readings, or those of its first trial."""
    settings = site.settings
    if trials := settings.trials:
        sensors, sites = synthetic.trial_sensors(site, trials), synthetic.leak_sites(site, trials)
        return synthetic.draw_trial(site, trials, sensors, sites, 1)[1]
    assert settings.readings
    observations = observe(site, settings.readings)
    if settings.method == "joint":
        observations = with_operation(site, observations)
    else:
        nodes = observations.sensors.pressures
        values = observations.values[:, : len(nodes)]
        # A row with flows alone would be a sub-period with nothing to fit, and so the best one.
        rows = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
        if not rows:
            raise InputError("no pressure is read in it", key="period")
        observations = replace(observations, sensors=Sensors(nodes), values=values).rows(rows)
    check_plausible(site, settings.readings, observations)
    return observations


def _check_method(settings: LeakInverse) -> None:
    """Refuse what the chosen method cannot honour."""
    if settings.method == "joint":
        return
    readings, trials = settings.readings, settings.trials
    refused = {
        "baseline": settings.baseline,
        "trials.baseline": trials and trials.baseline,
        "trials.meters": trials and trials.meters,
        "readings.interval": readings and readings.interval,
        "readings.flows": readings and not readings.pressures,
    }
    if key := next((key for key, given in refused.items() if given), None):
        raise InputError(
            "`method: berglund` fits instantaneous pressures to the model's own run, and no more",
            key=key,
            remedy="Remove this key, or use `method: joint`.",
        )
