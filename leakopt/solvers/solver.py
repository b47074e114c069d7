"""One backend under one set of limits, with a record of every call."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakopt.errors import SolverUnavailableError
from leakopt.solvers.backends import find_backend, load_backends
from leakopt.solvers.choice import SolverChoice
from leakopt.solvers.model_class import refusal
from leakopt.solvers.options import (
    Terms,
    native_options,
    option_value,
    refuse_conflicts,
    terms_of,
    unhonoured,
)
from leakopt.solvers.outcome import Outcome, Status
from leakopt.solvers.warm_start import Assignment

if TYPE_CHECKING:
    from leakopt.solvers.audit import Audit
    from leakopt.solvers.warm_lp import StandardForm, WarmLP

logger = logging.getLogger(__name__)

_SIDE_SECONDS = 60.0  # for a relaxation or a check, unless the user set a time limit


class Solver:
    """Solves Pyomo models, and checks each answer. With `log_dir`, keeps the backend's logs.

    `decisions` counts the answers that came from the backend and from shortcuts. Each function in
    `before_solve` gets every model and its step just before the solve, whose row in `outcomes`
    will be the next.
    """

    def __init__(self, choice: SolverChoice | None = None, log_dir: Path | None = None) -> None:
        self.choice = choice or SolverChoice()
        self.backend = find_backend(self.choice.name, self.choice.file)
        refuse_conflicts(self.backend, self.choice)
        self.log_dir = log_dir
        self.outcomes: list[Outcome] = []
        self.decisions = {"solver": 0, "shortcut": 0}
        self.before_solve: list[Callable[[Any, str], None]] = []
        self._interface: Any = None
        self._reported: set[str] = set()

    @property
    def name(self) -> str:
        return self.choice.name

    @property
    def threads(self) -> int:
        """How many a solve uses; 0 where a native option leaves that to the backend."""
        options = native_options(self.backend, self.choice)
        asked = option_value(options, self.backend.limits.threads)
        return max(0, asked) if isinstance(asked, int) else 1

    @property
    def version(self) -> str:
        from leakopt.solvers.calling import interfaces

        self.check()
        return interfaces.version(self._interface)

    def check(self) -> None:
        """Raise unless the backend is installed, works, and accepts the options."""
        if self._interface is not None:
            return
        from leakopt.solvers.calling import probes

        interface = probes.require_installed(self.name, self.backend)
        self.backend = probes.require_working(self.name, self.backend, self.choice)
        for limit in unhonoured(self.backend, self.choice):
            self._report_ignored(f"`{limit}`")
        self._interface = interface

    def solve(
        self,
        model: Any,
        *,
        step: str = "",
        decides: bool = True,
        warm_start: bool = False,
        time_limit: float | None = None,
        node_limit: int | None = None,
        abs_gap: float | None = None,
        profile: str | None = None,
    ) -> Outcome:
        """Solve `model`. Its variables hold a checked solution if the outcome `has_solution`.

        `step` labels the row in solves.csv. Unless `decides`, it is left out of `decisions`.
        `warm_start` starts from the current values. `time_limit` applies if the user set none.
        `node_limit` ends the search at the same point however fast the machine is. It replaces
        `time_limit` on a backend that has one, and gives way to either limit of the user's.
        `abs_gap` declares that objective values closer than this are equally good, so that an
        ending within it is a proof. `profile` names a set of options in solvers.yaml.
        """
        self.check()
        if warm_start and self.backend.warm_start is None:
            self._report_ignored("a warm start")
        limits = {"time_limit": time_limit, "node_limit": node_limit}
        for limit, value in limits.items():
            if value is not None and getattr(self.backend.limits, limit) is None:
                self._report_ignored(f"`{limit}`")
        terms = terms_of(self.backend, self.choice, profile, abs_gap=abs_gap, **limits)
        outcome = self._attempt(model, terms, step, warm_start)
        if decides and (outcome.has_solution or outcome.status is Status.INFEASIBLE):
            self.decisions["solver"] += 1
        return outcome

    def accepts(self, model: Any, assignment: Assignment, *, step: str = "check") -> bool:
        """Whether `model` is shown to have a solution with these values, which it then holds.

        `assignment` is as for `complete`. No backend is called if the assignment alone breaks a
        constraint, or if the other variables' current values (see `set_start`) complete it.
        After False, the variables' values mean nothing.
        """
        from leakopt.solvers.assignment import fixed
        from leakopt.solvers.audit import Audit

        with fixed(model, assignment) as possible:
            if not possible or (rest := Audit(model)).plainly_infeasible():
                return False
            if rest.first_violation() is None:
                rest.fill_unused()
                return True
        return self.complete(model, assignment, step=step).has_solution

    def complete(self, model: Any, assignment: Assignment, *, step: str = "check") -> Outcome:
        """The best solution of `model` with these values, as in `{"x": {"J1": 1, "J2": 0}}`.

        The variables are fixed for this solve only. It has a row, and is not one of `decisions`.
        """
        from leakopt.solvers.assignment import fixed

        self.check()
        with fixed(model, assignment) as possible:
            if not possible:
                return Outcome(model.name, self.name, Status.INFEASIBLE, step=step)
            terms = terms_of(self.backend, self.choice, time_limit=_SIDE_SECONDS)
            return self._attempt(model, terms, step)

    @contextmanager
    def warm_lp(self, name: str, form: "StandardForm") -> Iterator["WarmLP"]:
        """`form`, open in HiGHS whatever the backend. All its solves share one row, `name`."""
        from leakopt.solvers.warm_lp import WarmLP

        lp = WarmLP(form)
        yield lp
        status = Status.NO_SOLUTION if lp.failures else Status.OPTIMAL
        rows, columns = form.matrix.shape
        outcome = Outcome(name, "warm_lp", status, variables=columns, constraints=rows)
        self.outcomes.append(replace(outcome, seconds=lp.seconds, step=f"{lp.calls} LPs"))

    def record(self, outcome: Outcome) -> None:
        """Add the row of a model that a shortcut solved, and count it as a decision."""
        self.outcomes.append(outcome)
        self.decisions["shortcut"] += 1

    def _attempt(self, model: Any, terms: Terms, step: str, warm_start: bool = False) -> Outcome:
        from leakopt.solvers.calling.attempt import Attempt

        attempt = Attempt(self.name, self.backend, model, terms, self.log_dir is not None)
        needed, takes = attempt.audit.features, self.backend.takes
        if takes is not None and not set(needed) <= set(takes):
            raise refusal(self.name, model.name, needed, load_backends(self.choice.file))
        for watch in self.before_solve:
            watch(model, step)
        try:
            outcome = attempt.run(warm_start)
        finally:
            self._keep_log(model.name, attempt.log)
        outcome = replace(outcome, step=step, root_bound=self._root_bound(attempt.audit, outcome))
        self.outcomes.append(outcome)
        if outcome.status is Status.LICENCE_LIMITED:
            raise self._too_large(outcome, attempt.audit.is_linear)
        return outcome

    def _root_bound(self, audit: "Audit", outcome: Outcome) -> float | None:
        """Always by HiGHS, without cuts or integer presolve: it measures the formulation."""
        from leakopt.solvers.calling.highs_matrix import relaxed_optimum

        if not audit.is_discrete:
            return outcome.objective if outcome.status is Status.OPTIMAL else None
        if not (self.choice.root_bound and audit.is_convex) or audit.plainly_infeasible():
            return None
        return relaxed_optimum(audit, self.choice.time_limit or _SIDE_SECONDS)

    def _report_ignored(self, what: str) -> None:
        if what not in self._reported:
            self._reported.add(what)
            logger.warning("The solver %s cannot honour %s, and runs without it.", self.name, what)

    def _keep_log(self, model_name: str, log: str) -> None:
        if self.log_dir is not None and log:
            self.log_dir.mkdir(parents=True, exist_ok=True)
            label = re.sub(r"\W+", "_", model_name).strip("_")[:60]
            file = self.log_dir / f"{len(self.outcomes) + 1:05d}-{label}.log"
            file.write_text(log, encoding="utf-8")

    def _too_large(self, outcome: Outcome, is_linear: bool) -> SolverUnavailableError:
        licence = self.backend.licence
        assert licence is not None
        allowed, free = licence.describe(), "highs" if is_linear else "scip"
        if licence.quadratic_variables and not is_linear:
            allowed = f"{licence.quadratic_variables:,} variables in a quadratic model"
        return SolverUnavailableError(
            f"The model {outcome.model} has {outcome.variables:,} variables and "
            f"{outcome.constraints:,} constraints, but this {self.name} licence allows "
            f"{allowed}. "
            f"Use `--solver {free}`, which has no size limit, or {licence.upgrade}.",
        )
