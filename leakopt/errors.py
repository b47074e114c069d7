"""The exceptions that reach a user as a message and an exit code, never as a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from os import PathLike


class LeakoptError(Exception):
    """Base of every error that leakopt raises on purpose."""

    exit_code = 1


class InputError(LeakoptError):
    """Bad input: what is wrong, where, and the remedy.

    Given only a dotted scenario `key`, the runner fills in the file and line that set it.
    """

    exit_code = 2

    def __init__(
        self,
        message: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        key: str | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.key = key
        self.remedy = remedy

    @property
    def faults(self) -> Sequence["InputError"]:
        """The separate faults that this error reports."""
        return [self]

    def __str__(self) -> str:
        place = [str(self.file)] if self.file else []
        if self.line:
            place.append(f"line {self.line}")
        text = ": ".join(part for part in (", ".join(place), self.key, self.message) if part)
        if not self.remedy:
            return text
        return f"{text}{'' if text.endswith(('.', '?')) else '.'} {self.remedy}"


class _SeveralInputErrors(InputError):
    def __init__(self, faults: Sequence[InputError]) -> None:
        super().__init__(f"{len(faults)} problems")
        self.args = (faults,)  # what pickle rebuilds it from, in a worker's reply
        self._faults = faults

    @property
    def faults(self) -> Sequence[InputError]:
        return self._faults

    def __str__(self) -> str:
        return "\n".join([f"{self.message}:", *(f"  {fault}" for fault in self._faults)])


class SolverUnavailableError(LeakoptError):
    """The chosen solver is absent, or its licence does not cover the model."""

    exit_code = 2


class NoAnswerError(LeakoptError):
    """The input was valid, but the run found no usable answer."""


class SimulationError(NoAnswerError):
    """A hydraulic simulation failed or did not converge."""


def raise_all(errors: Iterable[InputError]) -> None:
    """Raise one InputError that lists all of `errors`, if there are any."""
    faults = [fault for error in errors for fault in error.faults]
    if faults:
        raise faults[0] if len(faults) == 1 else _SeveralInputErrors(faults)


def some_of(names: Sequence[str], shown: int | None = 12) -> str:
    return ", ".join(names[:shown]) + (", ..." if shown and len(names) > shown else "")


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the nearest options, or "" when none is near."""
    by_folded = {option.casefold(): option for option in options}
    near = get_close_matches(word.casefold(), by_folded, n=3)
    return f"Did you mean {' or '.join(repr(by_folded[name]) for name in near)}?" if near else ""
