"""A step of a campaign, and the walk over all the steps that can follow it."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from leakopt.campaign.plan_tree import Step, grow
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Situation


class Measurement(NamedTuple):
    measure: tuple[int, ...]  # spots; none where the balances are known already
    children: list[Situation]  # at least two
    proven: bool  # to be the optimum of equation 4 or 5


Policy = Callable[[Situation], Measurement | None]  # None where the campaign ends
FlowStep = Step[Situation, Measurement | None]


def make_step(
    layout: BalanceGraph, situation: Situation, measure: Collection[int], proven: bool = False
) -> Measurement:
    return Measurement(tuple(sorted(measure)), layout.split(situation, measure), proven)


def walk(policy: Policy, first: Situation) -> Iterator[FlowStep]:
    return grow(Step, first, policy, lambda step: step.choice.children if step.choice else ())


def expected_cost(layout: BalanceGraph, policy: Policy, first: Situation) -> float:
    """The campaign's cost from `first` on, weighted by the prior."""
    return sum(
        layout.charge(step.choice.measure)[1]
        * sum(layout.prior[place] for place in step.position.part.suspects)
        for step in walk(policy, first)
        if step.choice
    )
