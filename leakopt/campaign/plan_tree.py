"""A campaign's decision tree: every step that a crew may come to, wherever the leak is."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Generic, Self, TypeVar

P = TypeVar("P")  # what is known and suspected before a step
C = TypeVar("C")  # what the crew is to do at it


@dataclass(frozen=True, eq=False)
class Step(Generic[P, C]):
    id: int
    parent: Self | None
    position: P
    choice: C

    @property
    def path(self) -> list[Self]:
        """The steps from the root to this one."""
        path = [self]
        while parent := path[-1].parent:
            path.append(parent)
        return path[::-1]


S = TypeVar("S", bound=Step[Any, Any])


def grow(
    kind: type[S], first: P, choose: Callable[[P], Any], outcomes: Callable[[S], Sequence[P]]
) -> Iterator[S]:
    """Every step, depth first. A step without `outcomes` is a leaf."""
    waiting: list[tuple[S | None, P]] = [(None, first)]
    numbers = count()
    while waiting:
        parent, position = waiting.pop()
        yield (step := kind(next(numbers), parent, position, choose(position)))
        waiting += [(step, child) for child in reversed(outcomes(step))]


def as_document(steps: Iterable[S], describe: Callable[[S], dict[str, Any]]) -> dict[str, Any]:
    """The content of plan.json."""
    return {
        "steps": [
            {"id": step.id, "parent": step.parent and step.parent.id, **describe(step)}
            for step in steps
        ]
    }
