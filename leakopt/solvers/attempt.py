"""One model on one backend: audit, call, check, judge."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pyomo.core import minimize

from leakopt.errors import NoAnswerError
from leakopt.solvers import interfaces
from leakopt.solvers.audit import Audit
from leakopt.solvers.backends import Backend
from leakopt.solvers.choice import OptionValue
from leakopt.solvers.ending import Ending, judge, with_log_read
from leakopt.solvers.options import allows_gap
from leakopt.solvers.outcome import Outcome, Status
from leakopt.solvers.probes import first_line, is_licence_error


class _TooLargeError(Exception):
    """The backend's licence refused the model."""


class _InaccurateError(Exception):
    """The backend's solution breaks the model. It applies its tolerances after scaling."""


class Attempt:
    def __init__(
        self,
        name: str,
        backend: Backend,
        model: Any,
        options: Mapping[str, OptionValue],
        abs_gap: float | None = None,
        keep_log: bool = False,
    ) -> None:
        self.name, self.backend, self.model = name, backend, model
        self.options, self.abs_gap, self.keep_log = options, abs_gap, keep_log
        self.audit = Audit(model)
        self.log = ""
        self.seconds = self.backend_seconds = 0.0

    def run(
        self, warm_start: bool = False, careful: Mapping[str, OptionValue] | None = None
    ) -> Outcome:
        """If the solution fails its check, the `careful` options get one more try."""
        try:
            return self._run(warm_start)
        except _InaccurateError as error:
            if careful is None:
                raise self._failure(str(error)) from None
        self.options = careful
        return self.run()

    def _run(self, warm_start: bool) -> Outcome:
        audit = self.audit
        if audit.plainly_infeasible():
            return self._outcome(Status.INFEASIBLE)
        audit.fill_unused()  # before too: SCIP's warm start needs their values
        if not audit.variables:
            return self._outcome(Status.OPTIMAL, audit.objective_value(), audit.objective_value())
        try:
            ending = self._call(audit, warm_start and self._has_start())
        except _TooLargeError:
            return self._outcome(Status.LICENCE_LIMITED)
        if ending.reason in ("infeasible", "unbounded"):
            return self._outcome(Status(ending.reason))
        if ending.reason == "either":
            return self._outcome(self._infeasible_or_unbounded())
        # For an LP, some backends leave an unrelated number where the bound would be.
        bound = ending.bound if audit.integers else None
        if ending.loaded and ending.reason != "failed":
            return self._checked(ending, bound)
        if ending.reason == "stopped":
            return self._outcome(Status.NO_SOLUTION, bound=bound)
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
            return replace(ending, bound=ending.bound and -ending.bound)
        started = time.perf_counter()
        try:
            ending = interfaces.call(
                self.backend, audit, self.options, warm_start=warm_start, log=self.keep_log
            )
        except Exception as error:  # each backend raises classes of its own
            if is_licence_error(self.backend, error):
                raise _TooLargeError from error
            raise self._failure(first_line(error)) from error
        finally:
            self.seconds += time.perf_counter() - started
        self.log += ending.log
        self.backend_seconds += ending.seconds or time.perf_counter() - started
        return with_log_read(ending, self.backend.log, maximise=audit.maximise)

    def _checked(self, ending: Ending, bound: float | None) -> Outcome:
        audit = self.audit
        audit.fill_unused()
        if fault := audit.first_violation():
            raise _InaccurateError(f"in its solution {fault}")
        gap_allowed = bool(audit.integers) and allows_gap(self.backend, self.options, self.abs_gap)
        proof_claimed = ending.reason == "converged" and not gap_allowed
        if proof_claimed and (bound is None or self.backend.log.bound):
            bound = audit.objective_value()  # a log's last bound predates the proof
        if audit.round_integers() and audit.first_violation():
            self._mend_after_rounding()
        objective = audit.objective_value()
        status, bound = judge(
            objective,
            bound,
            converged=ending.reason == "converged",
            gap_allowed=gap_allowed,
            abs_gap=self.abs_gap or 0.0,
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

    def _infeasible_or_unbounded(self) -> Status:
        """Presolve often cannot say which. Without the objective, only one of them is left."""
        if not any(row.variables for row in self.audit.rows):
            return Status.UNBOUNDED
        with _minimising(self.audit.objective.component, 0):
            ending = self._call(Audit(self.model))
        if ending.loaded:
            return Status.UNBOUNDED
        return Status.NO_SOLUTION if ending.reason == "stopped" else Status.INFEASIBLE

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
            constraints=len(self.audit.rows),
            backend_seconds=self.backend_seconds,
        )

    def _failure(self, cause: str) -> NoAnswerError:
        return NoAnswerError(
            f"The solver {self.name} gave no usable answer to {self.model.name}: {cause}. "
            "Try another solver, and look for very large or very small numbers in the data."
        )


@contextmanager
def _minimising(objective: Any, expression: Any) -> Iterator[None]:
    own = objective.expr, objective.sense
    objective.expr, objective.sense = expression, minimize
    try:
        yield
    finally:
        objective.expr, objective.sense = own
