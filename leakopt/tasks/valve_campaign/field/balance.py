"""Water balances, and what they leave suspected (the paper's steps 5, 6 and 8).

Each flow has a margin: what meter noise alone could make of it. Margins of independent readings
add in quadrature, and a loss counts when it passes both its margin and the tolerance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot

from leakopt.campaign.water_balance import Balance
from leakopt.tasks.valve_campaign.district import Cut, District, Position
from leakopt.units import in_lps, to_si

Pipes = frozenset[str]
LPS = to_si("L/s", "flow")
THIN_LOSS = "no subregion alone loses more than the tolerance and its meters' noise allow"


@dataclass(frozen=True)
class Subregion:
    """`loss` is inflow less metered use, or None where some of the water could not get in."""

    name: str
    pipes: Pipes
    loss: float | None
    margin: float = 0.0


@dataclass(frozen=True)
class Ledger:
    """The paper's ELF(G), PLP, ELF(PLP), CPLP and ELF(CPLP)."""

    total: float
    suspects: Pipes
    suspect_flow: float
    parked: Pipes = frozenset()
    parked_flow: float = 0.0
    total_margin: float = 0.0
    parked_margin: float = 0.0

    @classmethod
    def opened(cls, whole: Balance, suspects: Pipes) -> "Ledger":
        return cls(whole.loss, suspects, whole.loss, total_margin=whole.margin)

    def loses(self, tolerance: float) -> bool:
        return self.total > max(tolerance, self.total_margin)

    def position(self, district: District, closed: Cut) -> Position:
        suspects = district.segments_of(self.suspects)
        parked = district.segments_of(self.parked)
        return Position(suspects, closed, self.suspect_flow, parked, self.parked_flow)

    def after_repair(
        self, total: float, every_pipe: Pipes, tolerance: float, margin: float = 0.0
    ) -> "Ledger":
        """The parked pipes are the new suspects, unless more is still lost than they explain."""
        explained = total - self.parked_flow <= max(tolerance, hypot(margin, self.parked_margin))
        return Ledger(total, self.parked if explained else every_pipe, total, total_margin=margin)


@dataclass(frozen=True)
class Share:
    """A subregion's ELF(Gi), and ELF(PLPi): how much of it the suspects there must be losing."""

    name: str
    loss: float
    measured: bool
    suspects: Pipes
    suspect_flow: float
    margin: float  # of `loss`
    suspect_margin: float


def share_out(ledger: Ledger, subregions: Sequence[Subregion]) -> list[Share]:
    """Divide the district's loss among subregions. What no meter saw is in the unread ones."""
    read = [region for region in subregions if region.loss is not None]
    unread = [region for region in subregions if region.loss is None]
    groups = [[region] for region in read] + ([unread] if unread else [])
    # Only the parked pipes' total is known, so subregions that share them count as one.
    parked = [group for group in groups if any(r.pipes & ledger.parked for r in group)]
    if len(parked) > 1:
        groups = [group for group in groups if group not in parked]
        groups.append([region for group in parked for region in group])
    unseen = Balance(
        ledger.total - sum(region.loss or 0.0 for region in read),
        hypot(ledger.total_margin, *(region.margin for region in read)),
    )
    return [_share(ledger, group, unseen) for group in groups]


def _share(ledger: Ledger, group: Sequence[Subregion], unseen: Balance) -> Share:
    pipes = frozenset().union(*(region.pipes for region in group))
    measured = all(region.loss is not None for region in group)
    loss = sum(region.loss or 0.0 for region in group) + (0.0 if measured else unseen.loss)
    margin = hypot(*(region.margin for region in group)) if measured else unseen.margin
    parked = Balance(0.0, 0.0)
    if pipes & ledger.parked:
        parked = Balance(ledger.parked_flow, ledger.parked_margin)
    name = " and ".join(region.name for region in group)
    suspect = loss - parked.loss, margin, hypot(margin, parked.margin)
    return Share(name, loss, measured, pipes & ledger.suspects, *suspect)


def update(ledger: Ledger, shares: Sequence[Share], tolerance: float) -> Ledger:
    """Follow the largest leak, park the other leaking suspects, and clear the rest.

    If no subregion shows a loss, it is spread too thinly or lost in the noise: nothing changes.
    """
    leaking = [
        s for s in shares if s.suspects and s.suspect_flow > max(tolerance, s.suspect_margin)
    ]
    if not leaking:
        return ledger
    largest, *others = sorted(leaking, key=lambda share: -share.suspect_flow)
    return replace(
        ledger,
        suspects=largest.suspects,
        suspect_flow=largest.suspect_flow,
        parked=ledger.parked.union(*(share.suspects for share in others)),
        parked_flow=ledger.parked_flow + sum(share.suspect_flow for share in others),
        parked_margin=hypot(ledger.parked_margin, *(share.suspect_margin for share in others)),
    )


def contradictions(ledger: Ledger, shares: Sequence[Share], tolerance: float) -> list[str]:
    """Whatever in a stage's balances cannot be true, given the ledger."""
    found = []
    total = sum(share.loss for share in shares)
    margin = hypot(ledger.total_margin, *(share.margin for share in shares))
    if abs(total - ledger.total) > max(tolerance, margin):
        found.append(
            f"the subregions lose {in_lps(total)} in all, but the district lost "
            f"{in_lps(ledger.total)} with every valve open"
        )
    for share in shares:
        loses = f"{share.name} loses {in_lps(share.loss)}"
        gains = share.loss < -max(tolerance, share.margin)
        margin = max(tolerance, share.suspect_margin)
        if gains and share.measured:
            found.append(f"{share.name} uses {in_lps(-share.loss)} more than flows in")
        elif gains:
            found.append(
                f"the supplied subregions lose {in_lps(-share.loss)} more than the district did "
                "with every valve open"
            )
        elif share.suspect_flow < -margin:
            found.append(f"{loses}, but its parked pipes alone lost {in_lps(ledger.parked_flow)}")
        elif share.suspect_flow > margin and not share.suspects:
            found.append(f"{loses}, which earlier stages ruled out")
    return found
