"""One backend under one set of limits, with a record of every call."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakopt.errors import SolverUnavailableError
from leakopt.solvers.backends import find_backend
from leakopt.solvers.choice import SolverChoice
from leakopt.solvers.options import native_options, option_value, refuse_conflicts, unhonoured
from leakopt.solvers.outcome import Outcome, Status

if TYPE_CHECKING:
    from leakopt.solvers.warm_lp import StandardForm, WarmLP

logger = logging.getLogger(__name__)

_CAREFUL = "careful"  # the profile for a second try


class Solver:
    """Solves Pyomo models, and checks each answer. With `log_dir`, keeps the backend's logs."""

    def __init__(self, choice: SolverChoice | None = None, log_dir: Path | None = None) -> None:
        self.choice = choice or SolverChoice()
        self.backend = find_backend(self.choice.name, self.choice.file)
        refuse_conflicts(self.backend, self.choice)
        self.log_dir = log_dir
        self.outcomes: list[Outcome] = []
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
        from leakopt.solvers import interfaces

        self.check()
        return interfaces.version(self._interface)

    def check(self) -> None:
        """Raise unless the backend is installed, works, and accepts the options."""
        if self._interface is not None:
            return
        from leakopt.solvers import probes

        interface = probes.require_installed(self.name, self.backend)
        probes.require_working(self.name, self.backend, native_options(self.backend, self.choice))
        for limit in unhonoured(self.backend, self.choice):
            self._report_ignored(f"`{limit}`")
        self._interface = interface

    def solve(
        self,
        model: Any,
        *,
        warm_start: bool = False,
        time_limit: float | None = None,
        abs_gap: float | None = None,
        profile: str | None = None,
    ) -> Outcome:
        """Solve `model`. Its variables hold a checked solution if the outcome `has_solution`.

        `warm_start` starts from the current values. `time_limit` applies if the user set none.
        `abs_gap` declares that objective values closer than this are equally good, so that an
        ending within it is a proof. `profile` names a set of options in solvers.yaml.
        """
        from leakopt.solvers.attempt import Attempt

        self.check()
        if warm_start and self.backend.warm_start is None:
            self._report_ignored("a warm start")
        if time_limit is not None and self.backend.limits.time_limit is None:
            self._report_ignored("`time_limit`")
        options, careful = (
            native_options(
                self.backend, self.choice, time_limit=time_limit, abs_gap=abs_gap, profile=name
            )
            for name in (profile, _CAREFUL)
        )
        attempt = Attempt(
            self.name, self.backend, model, options, abs_gap, self.log_dir is not None
        )
        try:
            second_try = careful if _CAREFUL in self.backend.profiles else None
            outcome = self.record(attempt.run(warm_start, second_try))
        finally:
            self._keep_log(model.name, attempt.log)
        if outcome.status is Status.LICENCE_LIMITED:
            raise self._too_large(outcome)
        return outcome

    @contextmanager
    def warm_lp(self, name: str, form: "StandardForm") -> Iterator["WarmLP"]:
        """`form`, open in HiGHS whatever the backend. All its solves share one row, `name`."""
        from leakopt.solvers.warm_lp import WarmLP

        lp = WarmLP(form)
        yield lp
        status = Status.NO_SOLUTION if lp.failures else Status.OPTIMAL
        rows, columns = form.matrix.shape
        self.record(Outcome(name, "warm_lp", status, None, None, lp.seconds, columns, rows))

    def record(self, outcome: Outcome) -> Outcome:
        """Add a row to `outcomes`, as a shortcut does for a model that it solved itself."""
        self.outcomes.append(outcome)
        return outcome

    def _report_ignored(self, what: str) -> None:
        if what not in self._reported:
            self._reported.add(what)
            logger.warning("The solver %s cannot honour %s, and runs without it.", self.name, what)

    def _keep_log(self, model_name: str, log: str) -> None:
        if self.log_dir is not None and log:
            self.log_dir.mkdir(parents=True, exist_ok=True)
            label = re.sub(r"\W+", "_", model_name).strip("_")[:60]
            file = self.log_dir / f"{len(self.outcomes):05d}-{label}.log"
            file.write_text(log, encoding="utf-8")

    def _too_large(self, outcome: Outcome) -> SolverUnavailableError:
        licence = self.backend.licence
        assert licence is not None
        return SolverUnavailableError(
            f"The model {outcome.model} has {outcome.variables:,} variables and "
            f"{outcome.constraints:,} constraints, but this {self.name} licence allows "
            f"{licence.describe()}. "
            f"Use `--solver highs`, which has no size limit, or {licence.upgrade}.",
        )
