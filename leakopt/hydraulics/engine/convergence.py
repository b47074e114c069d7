"""Solves one instant as the file's options say, then as precisely as rounding allows."""

from enum import Enum, auto
from typing import NamedTuple

from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import Option, Statistic, Warned
from leakopt.network.epanet.toolkit import EpanetError, Project

_TIGHTEST = 1e-8  # the least ACCURACY that EPANET takes
_ILL_CONDITIONED = 110
_POLISH_TRIALS = 3
_POLISH_TRIALS_PRESSURE_DRIVEN = 40  # there, each call starts again from full demands
_POLISH_ROUNDS = 20
_DIRECT_TRIALS = 10
_FALLBACK_TRIALS = 500
# Where little water moves, rounding alone can keep flows from settling to the file's ACCURACY.
# Such a solution counts if every head loss is right; the flows are refined afterwards.
_ROUNDING_ACCURACY, _ROUNDING_HEAD_ERROR = 1e-2, 1e-4  # m
_QUICK_ACCURACY, _QUICK_TRIALS = 1e-5, 30
_QUICK_FLOW_CHANGE = 1e-5  # m3/s; ACCURACY alone would overlook a leak in a large network


class Balance(Enum):
    BALANCED = auto()
    UNSTABLE = auto()  # balanced, but only in the extra trials, which freeze link statuses
    FAILED = auto()


class _SolverOptions(NamedTuple):
    accuracy: float
    trials: float
    extra_trials: float
    damp_limit: float
    head_error: float  # 0 for no limit
    flow_change: float  # likewise


_OPTIONS = (
    *(Option.ACCURACY, Option.TRIALS, Option.UNBALANCED, Option.DAMPLIMIT),
    *(Option.HEADERROR, Option.FLOWCHANGE),
)


class Convergence:
    """Each EN_runH goes on from the flows that the one before left."""

    def __init__(self, project: Project, arrays: NetworkArrays) -> None:
        self._project = project
        self._set = _SolverOptions(*map(project.option, _OPTIONS))
        # A negative count halts the run for good, where a second attempt might succeed.
        self._own = self._set._replace(extra_trials=max(self._set.extra_trials, 0))
        self._rounding = self._own._replace(
            accuracy=max(self._own.accuracy, _ROUNDING_ACCURACY),
            extra_trials=0,
            head_error=_ROUNDING_HEAD_ERROR / arrays.units.length,
        )
        longer = self._own._replace(trials=max(self._own.trials, _FALLBACK_TRIALS))
        self._fallbacks = (self._own, longer, longer._replace(damp_limit=0.1))
        trials = _POLISH_TRIALS_PRESSURE_DRIVEN if arrays.pressure_driven else _POLISH_TRIALS
        self._tight = self._own._replace(accuracy=_TIGHTEST, trials=trials, extra_trials=0)
        self._direct = self._tight._replace(trials=_DIRECT_TRIALS)
        self._quick = self._tight._replace(
            accuracy=_QUICK_ACCURACY,
            trials=_QUICK_TRIALS,
            flow_change=_QUICK_FLOW_CHANGE / arrays.units.flow,
        )

    def quickly(self) -> Balance:
        return self._run(self._quick)

    def step_precisely(self) -> bool:
        """From the step before, full precision often takes one call. False if it did not.

        It is not tried where rounding kept the last call from asking for full precision.
        """
        return self._set.accuracy == _TIGHTEST and self._run(self._direct) is Balance.BALANCED

    def balance(self, *, patient: bool = True) -> Balance:
        """Unless `patient`, stop short of the attempts that take hundreds of trials."""
        if Balance.BALANCED in map(self._run, (self._own, self._rounding)):
            return Balance.BALANCED
        outcomes = map(self._run, self._fallbacks if patient else self._fallbacks[:1])
        return next((each for each in outcomes if each is not Balance.FAILED), Balance.FAILED)

    def polish(self) -> Balance:
        """Iterate on from a balanced state until rounding stops the error from falling."""
        error = float("inf")
        for _ in range(_POLISH_ROUNDS):
            if self._run(self._tight) is Balance.BALANCED:
                return Balance.BALANCED
            previous, error = error, self._statistic(Statistic.RELATIVEERROR)
            if not error < previous / 2:
                break
        # Statuses are checked only on convergence, so end at an accuracy that can be reached.
        reachable = self._rounding._replace(
            accuracy=min(self._rounding.accuracy, 10 * (error + _TIGHTEST))
        )
        return Balance.BALANCED if self._run(reachable) is Balance.BALANCED else self.balance()

    def _run(self, options: _SolverOptions) -> Balance:
        for option, wanted, current in zip(_OPTIONS, options, self._set, strict=True):
            if wanted != current:
                self._project.set_option(option, wanted)
        self._set = options
        try:
            _, warning = self._project.run_step()
        except EpanetError as error:
            if error.code != _ILL_CONDITIONED:
                raise
            return Balance.FAILED
        if warning == Warned.NOTHING:
            return Balance.BALANCED
        # One warning code hides another, so the count of trials decides.
        extra = self._statistic(Statistic.ITERATIONS) - options.trials
        if extra <= 0:
            return Balance.BALANCED
        return Balance.UNSTABLE if extra <= options.extra_trials else Balance.FAILED

    def _statistic(self, what: Statistic) -> float:
        return float(self._project.get("getstatistic", what, out="d"))
