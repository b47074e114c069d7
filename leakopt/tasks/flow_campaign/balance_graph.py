"""The network as a water balance sees it: places, and the spots between them where flow is read.

With leaks at nodes, the places are the nodes and each link has one spot. With leaks on pipes,
each pipe is two more places, its halves, and has three spots: start, middle and end.
Places and spots are referred to by their index.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from leakopt.tasks.flow_campaign.cuts.graph import components

Station = Literal["start", "middle", "end"]


class Place(NamedTuple):
    id: str  # of a node, or of a pipe
    half: Literal["start", "end"] | None
    twin: int  # the first place that counts as this one: itself, but for merged parallel pipes
    unit: int  # shared by the places that count as one suspect

    @property
    def name(self) -> str:
        return f"{self.id}:{self.half}" if self.half else self.id


class Spot(NamedTuple):
    link: str
    at: Station
    tail: int  # a positive flow in the link runs from this place
    head: int  # to this one
    cost: float
    bundle: int  # shared by the spots that count as one measurement

    @property
    def name(self) -> str:
        return self.link if self.at == "middle" else f"{self.link}:{self.at}"


class Part(NamedTuple):
    """An envelope whose balance is known, and those of its places that may hold the leak."""

    places: tuple[int, ...]
    suspects: tuple[int, ...]


class Situation(NamedTuple):
    """All that the rest of a campaign depends on."""

    part: Part
    unmeasured: tuple[int, ...]  # spots within the part
    unreachable: frozenset[int]  # some of those


@dataclass(frozen=True, eq=False)
class BalanceGraph:
    places: Sequence[Place]
    spots: Sequence[Spot]  # a link's spots are consecutive, from its start to its end
    suspects: tuple[int, ...]
    prior: Sequence[float]  # of each place; sums to 1
    hedged_prior: Sequence[float]  # what plans are made for: no suspect has 0
    known: frozenset[int]  # spots with a meter, or closed for good
    unreachable: frozenset[int]

    @cached_property
    def spots_at(self) -> list[list[int]]:
        spots_at: list[list[int]] = [[] for _ in self.places]
        for index, spot in enumerate(self.spots):
            spots_at[spot.tail].append(index)
            spots_at[spot.head].append(index)
        return spots_at

    @property
    def whole(self) -> Part:
        return Part(tuple(range(len(self.places))), self.suspects)

    def count(self, suspects: Iterable[int]) -> int:
        """How many nodes or pipes these places amount to."""
        return len({self.places[place].unit for place in suspects})

    def suspect_ids(self, part: Part) -> list[str]:
        return list(dict.fromkeys(self.places[place].id for place in part.suspects))

    def charge(self, spots: Iterable[int]) -> tuple[int, float]:
        """The number of measurements that `spots` count as, and their cost."""
        costs: dict[int, float] = {}
        for index in spots:
            spot = self.spots[index]
            costs[spot.bundle] = max(spot.cost, costs.get(spot.bundle, 0.0))
        return len(costs), sum(costs.values(), 0.0)

    def boundary(self, part: Part) -> list[tuple[int, int]]:
        """The spots around `part`, each with 1 if a positive flow enters it and otherwise -1."""
        inside = set(part.places)
        return [
            (index, 1 if self.spots[index].head == place else -1)
            for place in part.places
            for index in self.spots_at[place]
            if (self.spots[index].tail in inside) != (self.spots[index].head in inside)
        ]

    def situation(
        self, part: Part, measured: Set[int] = frozenset(), unreachable: Set[int] = frozenset()
    ) -> Situation:
        inside = set(part.places)
        unmeasured = sorted(
            index
            for place in part.places
            for index in self.spots_at[place]
            if self.spots[index].tail == place and self.spots[index].head in inside
            if index not in measured and index not in self.known
        )
        stuck = frozenset(i for i in unmeasured if i in unreachable or i in self.unreachable)
        return Situation(part, tuple(unmeasured), stuck)

    def split(self, situation: Situation, measure: Collection[int]) -> list[Situation]:
        """The situations that can follow from measuring at these spots."""
        measured = set(measure)
        left = [(i, self.spots[i]) for i in situation.unmeasured if i not in measured]
        labels = components(situation.part.places, [(spot.tail, spot.head) for _, spot in left])
        places, suspects, spots = defaultdict(list), defaultdict(list), defaultdict(list)
        for place in situation.part.places:
            places[labels[place]].append(place)
        for place in situation.part.suspects:
            suspects[labels[place]].append(place)
        for index, spot in left:
            spots[labels[spot.tail]].append(index)
        return [
            Situation(
                Part(tuple(places[label]), tuple(suspects[label])),
                tuple(spots[label]),
                situation.unreachable.intersection(spots[label]),
            )
            for label in sorted(suspects)
        ]
