"""One model on one backend: audit, call, check, judge."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pyomo.core import minimize

from leakopt.errors import NoAnswerError
from leakopt.solvers.audit import Audit
from leakopt.solvers.backends import Backend
from leakopt.solvers.calling import interfaces
from leakopt.solvers.calling.ending import Ending, judge, proven_bound, with_log_read
from leakopt.solvers.calling.probes import first_line
from leakopt.solvers.options import SMALLEST_ABS_GAP, Terms, allows_gap, option_value
from leakopt.solvers.outcome import Outcome, Status

_CLOSED = 1e-6  # a relative gap that a backend leaves even when it is allowed none
_LEAST_SECONDS_TO_CONFIRM = 60.0


class _TooLargeError(Exception):
    """The backend's licence refused the model."""


class _InaccurateError(Exception):
    """The backend's solution breaks the model. It applies its tolerances after scaling."""


class Attempt:
    def __init__(
        self, name: str, backend: Backend, model: Any, terms: Terms, keep_log: bool = False
    ) -> None:
        self.name, self.backend, self.model = name, backend, model
        self.terms, self.options, self.keep_log = terms, terms.options, keep_log
        self.audit = Audit(model)
        self.log = ""
        self.seconds = self.backend_seconds = 0.0
        self.nodes: int | None = None

    def run(self, warm_start: bool = False) -> Outcome:
        """If the solution fails its check, the careful options get one more try."""
        try:
            return self._run(warm_start)
        except _TooLargeError:
            return self._outcome(Status.LICENCE_LIMITED)
        except _InaccurateError as error:
            if self.terms.careful is None or self.options is self.terms.careful:
                raise self._failure(str(error)) from None
        self.options = self.terms.careful
        return self.run()

    def _run(self, warm_start: bool) -> Outcome:
        audit = self.audit
        if audit.plainly_infeasible():
            return self._outcome(Status.INFEASIBLE)
        audit.fill_unused()  # before too: SCIP's warm start needs their values
        if not audit.variables:
            return self._outcome(Status.OPTIMAL, audit.objective_value(), audit.objective_value())
        ending = self._call(audit, warm_start and self._has_start())
        self.nodes = ending.nodes if audit.is_discrete else None
        if ending.reason in ("infeasible", "unbounded", "either"):
            return self._outcome(self._without_optimum(ending))
        if not (audit.is_discrete or self.backend.bounds_lp or not audit.is_convex):
            # Several backends leave an unrelated number where an LP's bound would be.
            ending = replace(ending, bound=None, exhausted=ending.reason == "converged")
        if ending.loaded and ending.reason != "failed":
            return self._checked(ending)
        if ending.reason == "stopped":
            return self._outcome(Status.NO_SOLUTION, bound=proven_bound(ending, None, audit.sign))
        raise self._failure("it ended with an error")

    def _has_start(self) -> bool:
        integers = self.audit.integers
        unset = [x for x in integers if x.value is None]
        if self.backend.warm_start is None or len(unset) == len(integers):
            return False
        return not (unset and self.backend.warm_start_needs_all)

    def _call(self, audit: Audit, warm_start: bool = False) -> Ending:
        if audit.maximise and self.backend.minimise_only:
            with _minimising(audit.objective.component, -audit.objective.component.expr):
                ending = self._call(Audit(self.model), warm_start)
            bound, cutoff = ending.bound, ending.cutoff
            return replace(ending, bound=bound and -bound, cutoff=cutoff and -cutoff)
        started = time.perf_counter()
        try:
            ending = interfaces.call(
                self.backend, audit, self.options, warm_start=warm_start, log=self.keep_log
            )
        except Exception as error:  # each backend raises classes of its own
            if self.backend.licence and self.backend.licence.error.search(str(error)):
                raise _TooLargeError from error
            raise self._failure(first_line(error)) from error
        finally:
            self.seconds += time.perf_counter() - started
        self.log += ending.log
        seconds = ending.seconds or time.perf_counter() - started
        self.backend_seconds += seconds
        ending = with_log_read(ending, self.backend.log, self.options, maximise=audit.maximise)
        limit = option_value(self.options, self.backend.limits.time_limit)
        if ending.reason in ("infeasible", "either") and limit and seconds >= float(limit):
            # CBC says "infeasible" when time runs out in its preprocessing.
            return replace(ending, reason="stopped", loaded=False, bound=None)
        return ending

    def _checked(self, ending: Ending) -> Outcome:
        audit, abs_gap = self.audit, self.terms.abs_gap
        audit.fill_unused()
        if fault := audit.first_violation():
            if ending.reason == "stopped" and self.terms.careful in (None, self.options):
                return self._outcome(Status.NO_SOLUTION)  # only the point at which it stopped
            raise _InaccurateError(f"in its solution {fault}")
        found, converged = audit.objective_value(), ending.reason == "converged"
        branches = audit.is_discrete or self.backend.bounds_lp
        gap_allowed = branches and allows_gap(self.backend, self.options, abs_gap)
        log = self.backend.log
        tells_nothing = not log.proven and (ending.bound is None or log.bound)
        if converged and tells_nothing and not gap_allowed and not self.terms.has_own_options:
            # Its word is all there is. For a nonconvex model that may mean a local optimum.
            ending = replace(ending, exhausted=ending.exhausted or audit.is_convex)
        bound = proven_bound(ending, found, audit.sign)
        closed = (abs_gap or SMALLEST_ABS_GAP) + _CLOSED * abs(found)
        if self.terms.has_own_options and (bound is None or abs(found - bound) > closed):
            gap_allowed = True  # by an option that leakopt need not know
        if audit.round_integers() and audit.first_violation():
            self._mend_after_rounding()
        objective = audit.objective_value()
        status, bound = judge(
            objective,
            bound,
            converged=converged,
            gap_allowed=gap_allowed,
            abs_gap=abs_gap or 0.0,
            maximise=audit.maximise,
        )
        return self._outcome(status, objective, bound)

    def _mend_after_rounding(self) -> None:
        """A binary of 1e-6 times a big M lets a flow through: solve again with integers fixed."""
        fault = self.audit.first_violation()
        for x in self.audit.integers:
            x.fix()
        try:
            rest = Audit(self.model)
            mended = rest.variables and not rest.plainly_infeasible() and self._call(rest).loaded
        finally:
            for x in self.audit.integers:
                x.unfix()
        if not mended or self.audit.first_violation():
            raise self._failure(f"with its integers rounded {fault}")

    def _without_optimum(self, ending: Ending) -> Status:
        """Settle a doubtful claim by a search for any solution, with none of the user's options.

        Presolve often cannot tell infeasible from unbounded, and under a cutoff or an iteration
        limit, however it is spelt, backends call a feasible model infeasible.
        """
        claim, own_options = ending.reason, self.terms.has_own_options
        if claim != "either" and not own_options:
            return Status(claim)
        could_run_off = claim != "infeasible" and not self.audit.is_boxed
        feasible = Status.UNBOUNDED if could_run_off else Status.NO_SOLUTION
        if not self.audit.sets and not any(
            row.variables or row.nonlinear is not None for row in self.audit.rows
        ):
            return feasible
        self.options = dict(self.terms.plain)
        if own_options and (limit := self.backend.limits.time_limit):  # theirs may have held one
            self.options.setdefault(limit, int(max(_LEAST_SECONDS_TO_CONFIRM, 10 * self.seconds)))
        with _minimising(self.audit.objective.component, 0):
            ending = self._call(Audit(self.model))
        if ending.loaded:
            return feasible
        proven = ending.reason in ("infeasible", "either")
        return Status.INFEASIBLE if proven else Status.NO_SOLUTION

    def _outcome(
        self, status: Status, objective: float | None = None, bound: float | None = None
    ) -> Outcome:
        return Outcome(
            self.model.name,
            self.name,
            status,
            objective,
            bound,
            self.seconds,
            variables=len(self.audit.variables),
            constraints=len(self.audit.rows) + len(self.audit.sets),
            backend_seconds=self.backend_seconds,
            nodes=self.nodes,
        )

    def _failure(self, cause: str) -> NoAnswerError:
        advice = "look for very large or very small numbers in the data"
        if not self.audit.is_linear or self.audit.sets:
            advice = "check that its Pyomo interface takes nonlinear terms and SOS constraints"
        return NoAnswerError(
            f"The solver {self.name} gave no usable answer to {self.model.name}: {cause}. "
            f"Try another solver, and {advice}."
        )


@contextmanager
def _minimising(objective: Any, expression: Any) -> Iterator[None]:
    own = objective.expr, objective.sense
    objective.expr, objective.sense = expression, minimize
    try:
        yield
    finally:
        objective.expr, objective.sense = own
