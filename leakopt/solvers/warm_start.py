"""Put a known solution into a model's variables, for `Solver.solve(warm_start=True)`."""

from collections.abc import Mapping
from typing import Any

Assignment = Mapping[str, Mapping[Any, float] | float]  # by variable name, then by index


def set_start(model: Any, **values: Mapping[Any, float] | float) -> None:
    """Set variables by name. Those that the model lacks, or has fixed, are left alone."""
    for name, numbers in values.items():
        variable = getattr(model, name, {})
        for index, number in numbers.items() if isinstance(numbers, Mapping) else [(None, numbers)]:
            if index in variable and not variable[index].fixed:
                variable[index].set_value(number, skip_validation=True)
