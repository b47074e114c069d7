"""Seeded street-like networks of any size, for tests and for measuring how methods scale."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph
from scipy.spatial import Delaunay

_SPACING = 110.0  # m between neighbouring junctions
_MEAN_DEMAND = 0.25  # L/s
_JUNCTIONS_PER_SOURCE = 2000
_SOURCE_HEAD = 75.0  # m; the ground lies between 0 and 30 m
_DESIGN_GRADIENT = 0.002  # head loss per length at peak demand
_DESIGN_ROUGHNESS = 110.0
_DIAMETERS = np.array([100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200])  # mm
_HOURLY_DEMAND = (
    *(0.5, 0.4, 0.35, 0.35, 0.45, 0.7, 1.15, 1.5, 1.45, 1.3, 1.2, 1.15),
    *(1.2, 1.15, 1.05, 1.0, 1.1, 1.25, 1.45, 1.4, 1.25, 1.1, 0.9, 0.65),
)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def generate_inp(junctions: int, seed: int = 0, *, pipes_per_junction: float = 1.2) -> str:
    """The .inp text of a connected, planar network that EPANET solves at positive pressures.

    Junctions are J1, J2, ..., pipes P1, P2, ... and reservoirs R1, R2, ..., fed through S1, S2, ...
    """
    if junctions < 3:
        raise ValueError("a generated network has at least 3 junctions")
    rng = np.random.default_rng(seed)
    xy = _sites(junctions, rng)
    ends, lengths = _streets(xy, round(pipes_per_junction * junctions), rng)
    demands = _MEAN_DEMAND * rng.gamma(2.0, 0.5, junctions)
    sources = rng.choice(junctions, -(-junctions // _JUNCTIONS_PER_SOURCE), replace=False)
    flows, supplies = _design_flows(ends, lengths, demands, sources)
    roughness = rng.uniform(100, 140, len(ends))
    pipes = zip(ends + 1, lengths, _diameters(flows), roughness, strict=True)
    feeds = list(enumerate(zip(sources, _diameters(supplies), strict=True), start=1))
    nodes = enumerate(zip(_ground(xy, rng), demands, strict=True), start=1)
    lines = [
        f"[TITLE]\nGenerated: {junctions} junctions, seed {seed}",
        "[JUNCTIONS]",
        *(f"J{i} {ground:.2f} {demand:.4f} daily" for i, (ground, demand) in nodes),
        "[RESERVOIRS]",
        *(f"R{i} {_SOURCE_HEAD}" for i, _ in feeds),
        "[PIPES]",
        *(
            f"P{i} J{start} J{end} {length:.1f} {diameter} {c:.0f}"
            for i, ((start, end), length, diameter, c) in enumerate(pipes, start=1)
        ),
        *(f"S{i} R{i} J{node + 1} 30 {diameter} 130" for i, (node, diameter) in feeds),
        f"[PATTERNS]\ndaily {' '.join(map(str, _HOURLY_DEMAND))}",
        "[TIMES]\nDuration 24:00\n[OPTIONS]\nUnits LPS\nHeadloss H-W",
        "[COORDINATES]",
        *(f"J{i} {x:.1f} {y:.1f}" for i, (x, y) in enumerate(xy, start=1)),
        *(f"R{i} {xy[node, 0] + 20:.1f} {xy[node, 1] + 20:.1f}" for i, (node, _) in feeds),
        "[END]\n",
    ]
    return "\n".join(lines)


def _sites(count: int, rng: np.random.Generator) -> Floats:
    """Points on a shaken grid with a third of its places empty."""
    side = int(np.ceil(np.sqrt(1.5 * count)))
    places = np.sort(rng.choice(side * side, count, replace=False))
    return _SPACING * (np.column_stack(np.divmod(places, side)) + rng.uniform(0, 0.7, (count, 2)))


def _streets(xy: Floats, wanted: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """A spanning tree of the triangulation, then loops, preferring short edges."""
    triangles = Delaunay(xy).simplices.astype(np.int64)
    sides = np.concatenate([triangles[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    ends = np.unique(np.sort(sides, axis=1), axis=0)
    lengths = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    tree = csgraph.minimum_spanning_tree(_matrix(ends, lengths, len(xy))).tocoo()
    in_tree = np.isin(ends @ [len(xy), 1], np.sort(np.column_stack(tree.coords)) @ [len(xy), 1])
    preference = np.where(in_tree, 0, lengths * rng.lognormal(0, 0.5, len(ends)))
    chosen = np.sort(np.argsort(preference, kind="stable")[: max(wanted, len(xy) - 1)])
    return ends[chosen], lengths[chosen]


def _design_flows(
    ends: Ints, lengths: Floats, demands: Floats, sources: Ints
) -> tuple[Floats, Floats]:
    """Flows in the pipes and from the sources, if each junction drew along its shortest path."""
    distance, parent, _ = csgraph.dijkstra(
        _matrix(ends, lengths, len(demands)),
        directed=False,
        indices=sources,
        return_predecessors=True,
        min_only=True,
    )
    carried = demands.copy()
    for node in np.argsort(-distance, kind="stable"):
        if parent[node] >= 0:
            carried[parent[node]] += carried[node]
    start, end = ends.T
    flows = carried[end] * (parent[end] == start) + carried[start] * (parent[start] == end)
    return flows, carried[sources]


def _diameters(flows: Floats) -> Ints:
    """The smallest sizes that keep the design gradient, by Hazen-Williams."""
    peak = flows * max(_HOURLY_DEMAND) / 1000
    needed = 1000 * (10.67 * (peak / _DESIGN_ROUGHNESS) ** 1.852 / _DESIGN_GRADIENT) ** (1 / 4.871)
    return _DIAMETERS[np.searchsorted(_DIAMETERS[:-1], needed)]


def _ground(xy: Floats, rng: np.random.Generator) -> Floats:
    """Rolling hills a few kilometres across."""
    waves = np.sin(xy @ rng.normal(0, 1 / 700, (2, 3)) + rng.uniform(0, 2 * np.pi, 3))
    return 15 + 5 * waves.sum(axis=1)


def _matrix(ends: Ints, weights: Floats, size: int) -> coo_array:
    return coo_array((weights, ends.T.astype(np.int32)), shape=(size, size))
