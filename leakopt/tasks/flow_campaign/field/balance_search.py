"""Which parts are still suspected, given the flows read so far: Protocols 1 and 2, with noise.

A part is cleared only when it shows no loss itself and the loss shows elsewhere. So a balance
too close to call keeps both sides, and two losing parts are both followed.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace

from leakopt.campaign.water_balance import Balance, Measured, water_balance
from leakopt.hydraulics import Conditions, Simulator
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Part
from leakopt.tasks.flow_campaign.field.settings import FieldworkKeys
from leakopt.tasks.flow_campaign.planner import Planner


def at_reading_time(simulator: Simulator, keys: FieldworkKeys) -> Conditions:
    return Conditions(time=0.0 if keys.time is None else simulator.model_time(keys.time))


@dataclass(frozen=True)
class Lead:
    part: Part
    balance: Balance
    within: Part  # the smallest part around it, or itself, that shows a loss


class BalanceSearch:
    def __init__(
        self,
        layout: BalanceGraph,
        keys: FieldworkKeys,
        supplies: Mapping[int, Measured],
        known_flows: Mapping[int, Measured],
    ) -> None:
        """`supplies` is what each place gives the network, so a demand is negative."""
        self._layout, self._keys, self._supplies = layout, keys, supplies
        self.flows = dict(known_flows)  # by spot
        self.whole = self.balance(layout.whole)
        self.last_balances: list[tuple[Part, Balance]] = []
        self.gains: list[tuple[Part, Balance]] = []  # which no leak can explain
        self.leads: list[Lead] = []
        self._divide([Lead(layout.whole, self.whole, layout.whole)], always=True)

    def learn(self, flows: Mapping[int, Measured]) -> None:
        self.flows |= flows
        self._divide(self.leads)

    def next_spots(self, planner: Planner, unreachable: Set[int] = frozenset()) -> tuple[int, ...]:
        """Where to measure, for the clearest lead that can be narrowed. Empty when done."""
        for lead in self.leads:
            situation = self._layout.situation(lead.part, self.flows.keys(), unreachable)
            if step := planner.step(situation):
                return step.measure
        return ()

    def balance(self, part: Part) -> Balance:
        terms = [self._supplies[place] for place in part.places if place in self._supplies]
        terms += [self.flows[spot].signed(sign) for spot, sign in self._layout.boundary(part)]
        return water_balance(terms, self._keys.tolerance, self._keys.threshold)

    def _divide(self, leads: list[Lead], always: bool = False) -> None:
        kept: list[Lead] = []
        balances: list[tuple[Part, Balance]] = []
        explained: set[Part] = set()  # parts whose loss has now shown in a smaller one
        for lead in leads:
            situation = self._layout.situation(lead.part, self.flows.keys())
            parts = [child.part for child in self._layout.split(situation, ())]
            if parts == [lead.part] and not always:
                kept.append(lead)
                continue
            for part in parts:
                child = replace(lead, part=part, balance=self.balance(part))
                balances.append((part, child.balance))
                if child.balance.loses:
                    explained.add(lead.within)
                    kept.append(replace(child, within=part))
                elif self._may_hold_the_loss(child):
                    kept.append(child)
        self.gains += [(part, balance) for part, balance in balances if balance.gains]
        self.last_balances = balances or self.last_balances
        self.leads = sorted(
            (lead for lead in kept if lead.balance.loses or lead.within not in explained),
            key=lambda lead: -lead.balance.loss / lead.balance.margin,
        )

    def _may_hold_the_loss(self, lead: Lead) -> bool:
        rest = Part(tuple(sorted(set(lead.within.places) - set(lead.part.places))), ())
        return self.balance(lead.within).loses and not self.balance(rest).loses
