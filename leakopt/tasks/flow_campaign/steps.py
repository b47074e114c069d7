"""A step of a campaign, and the walk over all the steps that can follow it."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Situation


class Measurement(NamedTuple):
    measure: tuple[int, ...]  # spots; none where the balances are known already
    children: list[Situation]  # at least two
    proven: bool  # to be the optimum of equation 4 or 5


Policy = Callable[[Situation], Measurement | None]  # None where the campaign ends


def make_step(
    layout: BalanceGraph, situation: Situation, measure: Collection[int], proven: bool = False
) -> Measurement:
    return Measurement(tuple(sorted(measure)), layout.split(situation, measure), proven)


def walk(
    policy: Policy, first: Situation
) -> Iterator[tuple[int | None, Situation, Measurement | None]]:
    """Every situation, depth first, with its parent's position in the walk and its step."""
    pending: list[tuple[int | None, Situation]] = [(None, first)]
    position = 0
    while pending:
        parent, situation = pending.pop()
        step = policy(situation)
        yield parent, situation, step
        if step:
            pending.extend((position, child) for child in reversed(step.children))
        position += 1


def expected_cost(layout: BalanceGraph, policy: Policy, first: Situation) -> float:
    """The campaign's cost from `first` on, weighted by the prior."""
    return sum(
        layout.charge(step.measure)[1] * sum(layout.prior[p] for p in situation.part.suspects)
        for _, situation, step in walk(policy, first)
        if step
    )
