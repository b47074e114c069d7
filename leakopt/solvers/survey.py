"""Which backends work on this machine, found by solving a trial model on each."""

from dataclasses import dataclass
from pathlib import Path

from leakopt.errors import LeakoptError
from leakopt.solvers.backends import Backend, load_backends
from leakopt.solvers.calling import interfaces, probes
from leakopt.solvers.calling.attempt import Attempt
from leakopt.solvers.choice import SolverChoice
from leakopt.solvers.options import terms_of
from leakopt.solvers.outcome import Status


@dataclass(frozen=True)
class Availability:
    name: str
    installed: bool = False
    usable: bool = False
    version: str = ""
    licence_limit: str = ""
    note: str = ""  # how to get it, what fails, or how to lift the limit


def survey(file: Path | None = None) -> list[Availability]:
    return [_examine(name, backend) for name, backend in load_backends(file).items()]


def _examine(name: str, backend: Backend) -> Availability:
    try:
        interface = probes.require_installed(name, backend)
    except LeakoptError as error:
        registered = interfaces.is_registered(backend)
        return Availability(name, note=backend.install if registered else str(error))
    version = interfaces.version(interface)
    try:
        backend = probes.require_working(name, backend, SolverChoice(name))
        limited = _is_limited(name, backend)
    except LeakoptError as error:
        return Availability(name, installed=True, version=version, note=str(error))
    if limited and backend.licence:
        licence = backend.licence
        return Availability(name, True, True, version, licence.describe(), licence.upgrade)
    return Availability(name, True, True, version)


def _is_limited(name: str, backend: Backend) -> bool:
    """Xpress's free edition reports a full licence, so only a model over the limit can tell."""
    size = backend.licence and (backend.licence.variables or backend.licence.total)
    if not size:
        return False
    terms = terms_of(backend, SolverChoice(name))
    outcome = Attempt(name, backend, probes.trial_model(size + 1), terms).run()
    return outcome.status is Status.LICENCE_LIMITED
