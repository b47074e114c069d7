"""Looking ahead in a mesh too large to play out: the fewest valve closings for the information.

Every valve that is closed is opened again, so only closings count. A cut is worth the entropy of
its outcome, with a leak equally likely in each suspect pipe.
"""

import math
from dataclasses import replace

from leakopt.tasks.valve_campaign.cuts.best_cut import CutSearch
from leakopt.tasks.valve_campaign.cuts.ranking import cheap_bonds
from leakopt.tasks.valve_campaign.cuts.safe_start import SafeStarts
from leakopt.tasks.valve_campaign.district import Cut

_LARGE_MESH = 45  # segments
_EVENNESS = (5, 20)  # closings that a perfectly even cut is worth, in each search of the diagram
_PER_SEARCH = 50
# An even cut also makes the later ones cheaper, which peeling off a branch does not.
_EXPONENT = 1.5


def informative_cuts(search: CutSearch, starts: SafeStarts) -> list[Cut]:
    """Best first. There are none unless a large mesh with a diagram lies between the suspects."""
    pipes = _pipes(search)
    problem = replace(search.problem, suspect_length=pipes, w=0.5, valve_count=1)
    cuts = [
        cut
        for mesh, inner in starts.meshes(problem).items()
        if len(inner.segments) > _LARGE_MESH and (levels := starts.diagram(mesh))
        for worth in _EVENNESS
        for cut in cheap_bonds(
            replace(inner, length_scale=sum(pipes.values()) / worth), levels, _PER_SEARCH
        )
    ]
    if cuts:
        cuts += map(starts.listed.cut, starts.listed.feasible(problem).tolist())
    return sorted(dict.fromkeys(cuts), key=lambda cut: price(search, cut))


def price(search: CutSearch, closed: Cut) -> tuple[float, float]:
    """Closings per unit of information; and to break ties, less the information."""
    pipes, side = _pipes(search), search.sides(closed)
    share = sum(count for s, count in pipes.items() if side[s]) / sum(pipes.values())
    bits = -share * math.log2(share) - (1 - share) * math.log2(1 - share)
    return round(len(closed - search.problem.was_closed) / bits**_EXPONENT, 9), -round(bits, 9)


def _pipes(search: CutSearch) -> dict[int, float]:
    return {s: float(len(search.safety.district.pipes[s])) for s in search.problem.suspect_length}
