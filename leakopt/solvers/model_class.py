"""Which backends offer what a model needs beyond mixed-integer linear programming."""

from collections.abc import Mapping

from leakopt.errors import SolverUnavailableError
from leakopt.solvers.backends import Backend, Feature

_WORDS: dict[Feature, str] = {
    "qp": "a quadratic objective (QP)",
    "miqp": "a quadratic objective with discrete variables (MIQP)",
    "nonconvex": "a nonconvex quadratic objective",
    "qcp": "quadratic constraints",
    "nonlinear": "nonlinear terms beyond quadratic ones",
    "sos": "SOS constraints",
}


class UnsupportedModelError(SolverUnavailableError):
    """The backend does not solve this class of model."""


def refusal(
    name: str, model: str, needed: list[Feature], backends: Mapping[str, Backend]
) -> UnsupportedModelError:
    """Says what `name` lacks, and which of `backends` have all that is `needed`."""
    lacking = [each for each in needed if each not in (backends[name].takes or ())] or needed
    able = [
        other
        for other, backend in backends.items()
        if other != name and set(needed) <= set(backend.takes or ())
    ]
    return UnsupportedModelError(
        f"The solver {name} cannot solve the model {model}, which has "
        f"{' and '.join(_WORDS[each] for each in lacking)}. "
        + (f"These can: {', '.join(able)}. Choose one with `--solver`, or use" if able else "Use")
        + " a linear formulation."
    )
