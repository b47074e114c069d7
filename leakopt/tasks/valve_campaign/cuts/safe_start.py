"""A safe cut without a solver: the best by ranking every bond, or else a good one by search."""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import filterfalse, islice
from operator import itemgetter

import networkx as nx
import numpy as np

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.cuts.annealing import annealed_cuts, annealed_safe_cuts
from leakopt.tasks.valve_campaign.cuts.best_cut import CutSearch
from leakopt.tasks.valve_campaign.cuts.candidates import (
    CandidateCuts,
    block_candidates,
    gentle_candidates,
)
from leakopt.tasks.valve_campaign.cuts.diagram import Level, bond_diagram
from leakopt.tasks.valve_campaign.cuts.ranking import Ranked, ranked_bonds, shuffled_ties
from leakopt.tasks.valve_campaign.cuts.reduction import within_block
from leakopt.tasks.valve_campaign.district import Cut
from leakopt.tasks.valve_campaign.safety import Safety

_SIMULATED_NODES = 800_000  # times instants, at the first stage, unless `max_simulations` is set
_FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 100, 3000
_LEAST_SHARE = 0.05  # of those, however few the suspects


class SafeStarts:
    """Holds what all stages share: each small block's cuts, and each large block's diagram."""

    def __init__(self, safety: Safety) -> None:
        self._safety, self._settings, self._district = safety, safety.settings, safety.district
        self.listed = block_candidates(safety.district, 0, safety.settings.seed)
        self._diagrams: dict[int, list[Level] | None] = {}

    def meshes(self, problem: ValveBisection) -> dict[int, ValveBisection]:
        """The problem within each block that lies between suspects and is too large to list."""
        blocks = enumerate(self.listed.large_blocks)
        within = {n: within_block(problem, b) for n, b in blocks if b[0] in problem.segments}
        return {n: inner for n, inner in within.items() if len(inner.suspect_length) > 1}

    def diagram(self, mesh: int) -> list[Level] | None:
        if mesh not in self._diagrams:
            block = self._district.graph.subgraph(self.listed.large_blocks[mesh])
            self._diagrams[mesh] = bond_diagram(nx.Graph(sorted(block.edges())))
        return self._diagrams[mesh]

    def by_ranking(self, search: CutSearch) -> Cut | None:
        """Simulate cuts from the best down. The bound rises for as long as none is skipped."""
        meshes = self.meshes(search.problem)
        streams = [self.listed.ranked(search.problem)]
        streams += [self._ranked(mesh, problem) for mesh, problem in meshes.items()]
        ranked: Iterable[Ranked] = heapq.merge(*streams, key=lambda item: item.score)
        complete = True
        for score, cut, incomplete in shuffled_ties(ranked, search.ties):
            search.raise_bound(score if complete else None)
            complete &= not incomplete
            if meshes and len(search.rejected) >= self._settings.max_rejections:
                return None
            if cut and search.accepts(cut):
                return cut
        search.raise_bound(math.inf if complete else None)
        return None

    def by_search(self, search: CutSearch, best: Cut | None) -> list[Cut]:
        """Safe cuts, best first: `best`, a gentle one, and those that annealing finds from it."""
        budget, seed = self._simulations(search.problem), self._settings.seed
        excess = search.excess
        gentle = (item.cut for item in self._gentle.ranked(search.problem) if item.cut)
        tried = islice(gentle, max(budget, self._settings.max_rejections))
        found = [cut for cut in (best, next(filterfalse(excess, tried), None)) if cut]
        # One walk sets out from a safe cut, and one from the best that was nearly safe.
        for problem in self.meshes(search.problem).values():
            safe, unsafe = (
                [cut for cut in cuts if cut <= problem.valves.keys()]
                for cuts in (sorted(found, key=search.score), sorted(search.rejected, key=excess))
            )
            starts = safe[:1] + unsafe[:1]
            for start in starts:
                found += annealed_safe_cuts(problem, start, excess, budget // len(starts) + 1, seed)
        return sorted(dict.fromkeys(found), key=search.score)

    def _ranked(self, mesh: int, problem: ValveBisection) -> Iterator[Ranked]:
        if levels := self.diagram(mesh):
            yield from ranked_bonds(problem, levels)
        else:
            yield Ranked(0.0, incomplete=True)
            annealed = annealed_cuts(problem, self._settings.seed)
            yield from sorted((Ranked(x, cut) for cut, x in annealed.items()), key=itemgetter(0))

    def _simulations(self, problem: ValveBisection) -> int:
        size = len(self._district.network.nodes) * len(self._safety.hydraulics.times)
        usual = min(max(_SIMULATED_NODES // size, _FEWEST_SIMULATIONS), _MOST_SIMULATIONS)
        share = sum(problem.suspect_length.values()) / self._district.total_length
        return math.ceil((self._settings.max_simulations or usual) * max(share, _LEAST_SHARE))

    @cached_property
    def _gentle(self) -> CandidateCuts:
        hydraulics = self._safety.hydraulics
        flow = np.mean([np.abs(state.flow) for state in hydraulics.usual], axis=0).round(7)
        index, valves = hydraulics.simulator.link_index, self._district.valves
        through = {name: float(flow[index[valve.link]]) for name, valve in valves.items()}
        return gentle_candidates(self._district, through, self._settings.seed)
