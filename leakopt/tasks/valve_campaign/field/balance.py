"""Water balances, and what they leave suspected (the paper's steps 5, 6 and 8).

Each flow has a margin: what meter noise alone could make of it. Margins of independent readings
add in quadrature, and a loss counts when it passes both its margin and the tolerance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from leakopt.campaign.water_balance import Balance, summed
from leakopt.tasks.valve_campaign.closure_hydraulics import ClosureHydraulics
from leakopt.tasks.valve_campaign.district import Cut, District, Part, Pipes, Position
from leakopt.units import in_lps

Meters = Callable[[Part], Balance]
THIN_LOSS = "no subregion alone loses more than the tolerance and its meters' noise allow"


@dataclass(frozen=True)
class Subregion:
    """`balance` is inflow less metered use, or None where some of the water could not get in."""

    name: str
    pipes: Pipes
    balance: Balance | None


@dataclass(frozen=True)
class Ledger:
    """The paper's ELF(G), PLP, ELF(PLP), CPLP and ELF(CPLP)."""

    total: Balance
    suspects: Pipes
    suspect_flow: float
    parked: Pipes = frozenset()
    parked_balance: Balance = Balance()

    def position(self, district: District, closed: Cut) -> Position:
        suspects = district.segments_of(self.suspects)
        parked = district.segments_of(self.parked)
        return Position(suspects, closed, self.suspect_flow, parked, self.parked_balance.loss)

    def after_repair(self, total: Balance, every_pipe: Pipes, tolerance: float) -> "Ledger":
        """The parked pipes are the new suspects, unless more is still lost than they explain."""
        unexplained = total.less(self.parked_balance).allowing(tolerance).loses
        return Ledger(total, every_pipe if unexplained else self.parked, total.loss)


@dataclass(frozen=True)
class Share:
    """A subregion's ELF(Gi), and ELF(PLPi): how much of it the suspects there must be losing."""

    name: str
    balance: Balance
    measured: bool
    suspects: Pipes
    suspect_balance: Balance


def subregions(
    hydraulics: ClosureHydraulics, closed: Cut, ledger: Ledger, meters: Meters
) -> list[Subregion]:
    """The subregions of a stage, each with the balance that its meters show."""
    district = hydraulics.district
    readable = hydraulics.readable_parts(closed, ledger.suspects | ledger.parked)
    regions = []
    for part in district.parts(closed):
        balance = meters(part) if part in readable else None
        regions.append(Subregion(district.name_of(part), Pipes(district.pipes_in(part)), balance))
    return regions


def share_out(ledger: Ledger, subregions: Sequence[Subregion]) -> list[Share]:
    """Divide the district's loss among subregions. What no meter saw is in the unread ones."""
    unread = [region for region in subregions if region.balance is None]
    groups = [[region] for region in subregions if region.balance] + ([unread] if unread else [])
    # Only the parked pipes' total is known, so subregions that share them count as one.
    parked = [group for group in groups if any(r.pipes & ledger.parked for r in group)]
    if len(parked) > 1:
        groups = [group for group in groups if group not in parked]
        groups.append([region for group in parked for region in group])
    unseen = ledger.total.less(summed([r.balance for r in subregions if r.balance]))
    return [_share(ledger, group, unseen) for group in groups]


def _share(ledger: Ledger, group: Sequence[Subregion], unseen: Balance) -> Share:
    pipes = frozenset().union(*(region.pipes for region in group))
    read = [region.balance for region in group if region.balance]
    balance, measured = summed(read), len(read) == len(group)
    if not measured:
        balance = Balance(balance.loss + unseen.loss, unseen.margin)
    of_suspects = balance.less(ledger.parked_balance) if pipes & ledger.parked else balance
    name = " and ".join(region.name for region in group)
    return Share(name, balance, measured, pipes & ledger.suspects, of_suspects)


def update(ledger: Ledger, shares: Sequence[Share], tolerance: float) -> Ledger:
    """Follow the largest leak, park the other leaking suspects, and clear the rest.

    If no subregion shows a loss, it is spread too thinly or lost in the noise: nothing changes.
    """
    leaking = [s for s in shares if s.suspects and s.suspect_balance.allowing(tolerance).loses]
    if not leaking:
        return ledger
    largest, *others = sorted(leaking, key=lambda share: -share.suspect_balance.loss)
    return replace(
        ledger,
        suspects=largest.suspects,
        suspect_flow=largest.suspect_balance.loss,
        parked=ledger.parked.union(*(share.suspects for share in others)),
        parked_balance=summed([ledger.parked_balance, *(s.suspect_balance for s in others)]),
    )


def differ(one: Balance, other: Balance, tolerance: float) -> bool:
    change = one.less(other).allowing(tolerance)
    return change.loses or change.gains


def contradictions(ledger: Ledger, shares: Sequence[Share], tolerance: float) -> list[str]:
    """Whatever in a stage's balances cannot be true, given the ledger."""
    found = []
    if differ(total := summed([share.balance for share in shares]), ledger.total, tolerance):
        found.append(
            f"the subregions lose {in_lps(total.loss)} in all, but the district lost "
            f"{in_lps(ledger.total.loss)} with every valve open"
        )
    for share in shares:
        loss, gains = share.balance.loss, share.balance.allowing(tolerance).gains
        of_suspects = share.suspect_balance.allowing(tolerance)
        loses = f"{share.name} loses {in_lps(loss)}"
        if gains and share.measured:
            found.append(f"{share.name} uses {in_lps(-loss)} more than flows in")
        elif gains:
            found.append(
                f"the supplied subregions lose {in_lps(-loss)} more than the district did "
                "with every valve open"
            )
        elif of_suspects.gains:
            parked = in_lps(ledger.parked_balance.loss)
            found.append(f"{loses}, but its parked pipes alone lost {parked}")
        elif of_suspects.loses and not share.suspects:
            found.append(f"{loses}, which earlier stages ruled out")
    return found
