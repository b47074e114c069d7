"""One stage's search for the best safe cut (Huang et al. 2020, step 3), and what it has learnt."""

import random
from dataclasses import dataclass, field

import networkx as nx

from leakopt.problems.valve_bisection import SupplyLimit, ValveBisection
from leakopt.tasks.valve_campaign.cuts.enumeration import bit_mask
from leakopt.tasks.valve_campaign.cuts.ranking import SAME_SCORE
from leakopt.tasks.valve_campaign.district import Cut, Position
from leakopt.tasks.valve_campaign.safety import Fault, Safety


@dataclass(frozen=True)
class Choice:
    """The next cut; or None, with the faults that rule out every cut tried."""

    closed: Cut | None
    status: str  # optimal, feasible or heuristic
    objective: float | None = None
    bound: float | None = None
    rejected: int = 0
    faults: tuple[Fault, ...] = ()
    found_by: str = ""

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return max(0.0, 1 - self.bound / self.objective) if self.objective else 0.0


@dataclass
class CutSearch:
    """One stage's problem, and the cuts that have failed so far."""

    safety: Safety
    position: Position
    problem: ValveBisection
    ties: random.Random | None = None  # chooses among equally good cuts, if given
    rejected: dict[Cut, list[Fault]] = field(default_factory=dict)
    bound: float | None = None  # proven: no safe cut scores less. Infinite if there is none
    own_scores: dict[Cut, float] = field(default_factory=dict)  # by the objective of a user's model

    def accepts(self, closed: Cut) -> bool:
        if faults := self.safety.faults(closed, self.position):
            self.rejected[closed] = faults
        return not faults

    def excess(self, closed: Cut) -> float:
        """By how many metres the cut breaks a limit; 0 if it is safe."""
        faults = self.safety.faults(closed, self.position)
        return max((fault.excess for fault in faults), default=0.0)

    def score(self, closed: Cut) -> float:
        if closed in self.own_scores:
            return self.own_scores[closed]
        operations = len(closed ^ self.problem.was_closed)
        return float(self.problem.score(operations, self.imbalance(closed)))

    def imbalance(self, closed: Cut) -> float:
        """The difference in suspect length between the two sides."""
        length, side = self.problem.suspect_length, self.sides(closed)
        return abs(sum(-metres if side[s] else metres for s, metres in length.items()))

    def cuts_at_hand(self) -> list[Cut]:
        """Best first, those that divide the suspects and have passed a simulation at any stage."""
        problem = self.problem
        suspects, parked = bit_mask(problem.suspect_length), bit_mask(problem.parked)
        cuts = (
            cut
            for cut, side in self.safety.passed.items()
            if side & suspects not in (0, suspects) and side & parked in (0, parked)
            if problem.allows_operations(len(cut ^ problem.was_closed))
        )
        return sorted(cuts, key=self.score)

    def sides(self, closed: Cut) -> dict[int, int]:
        """Each segment's side, with the anchor on side 0."""
        part = self.safety.district.part_with(self.problem.anchor, closed)
        return {segment: int(segment not in part) for segment in self.problem.segments}

    def raise_bound(self, bound: float | None) -> None:
        if bound is not None and (self.bound is None or bound > self.bound):
            self.bound = float(bound)

    def proves(self, closed: Cut | None) -> bool:
        """Whether no safe cut beats `closed`; or for None, whether no cut is safe."""
        score = float("inf") if closed is None else self.score(closed)
        return self.bound is not None and self.bound >= score - SAME_SCORE

    def choice(self, closed: Cut | None, found_by: str = "", *, heuristic: bool = False) -> Choice:
        proven = self.proves(closed)
        status = "heuristic" if heuristic else "optimal" if proven else "feasible"
        if closed is None:
            return Choice(None, status, rejected=len(self.rejected), faults=self._obstacles())
        objective = self.score(closed)
        bound = None if heuristic else objective if proven else self.bound
        return Choice(closed, status, objective, bound, len(self.rejected), found_by=found_by)

    def _obstacles(self) -> tuple[Fault, ...]:
        """A cut that strands a user is never proposed, so try one to learn whom it strands."""
        faults = [fault for faults in self.rejected.values() for fault in faults]
        if not faults:
            district = self.safety.district
            first, second, *_ = sorted(self.position.suspects)
            rest = nx.restricted_view(district.graph, [first], [])
            closed = district.cut_around(nx.node_connected_component(rest, second))
            faults = self.safety.faults(closed, self.position)
        return tuple(dict.fromkeys(faults))


def start_search(safety: Safety, position: Position) -> CutSearch:
    """State the problem on the connected part of the network that holds the suspects."""
    district, settings = safety.district, safety.settings
    part = district.part_with(min(position.suspects))
    lengths = {segment: district.length[segment] for segment in sorted(position.suspects)}
    by_district = settings.normalise_by == "district"
    limits = {
        key: SupplyLimit(load, limit.most)
        for key, limit in safety.supply_limits.items()
        if (load := {segment: x for segment, x in limit.load.items() if segment in part})
    }
    problem = ValveBisection(
        segments=tuple(sorted(part)),
        valves={valve: (a, b) for a, b, valve in district.graph.edges(keys=True) if a in part},
        was_closed=position.closed,
        suspect_length=lengths,
        parked=position.parked & part,
        sources=district.sources & part,
        critical=safety.critical & part,
        rejected=(),
        w=settings.w,
        valve_count=len(district.valves),
        length_scale=district.total_length if by_district else sum(lengths.values()),
        supply_limits=limits,
    )
    return CutSearch(safety, position, problem)
