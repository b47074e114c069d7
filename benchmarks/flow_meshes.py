"""Write the street grids of `bundled:study-formulations`.

    python benchmarks/flow_meshes.py scenarios/networks

Each is a random spanning tree of a square grid, and a share of the other streets. With no
bottleneck to find, their bisections are far harder than those of real networks of their size.
"""

import sys
from pathlib import Path
from random import Random

import networkx as nx

GRIDS = [(15, 0.8), (16, 0.5), (16, 0.7), (17, 0.4), (17, 0.6), (18, 0.5)]  # side, share


def grid_inp(side: int, share: float, seed: int) -> str:
    grid, random = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)), Random(seed)
    nx.set_edge_attributes(grid, {edge: random.random() for edge in grid.edges}, "weight")
    tree = nx.minimum_spanning_tree(grid)
    pipes = [edge for edge in grid.edges if tree.has_edge(*edge) or random.random() < share]
    lines = [
        "[TITLE]\nA street grid from benchmarks/flow_meshes.py",
        "[JUNCTIONS]",
        *(f"{node} 0 0.1" for node in grid if node),
        "[RESERVOIRS]\n0 50\n[PIPES]",
        *(f"P{number} {u} {v} 100 200 120" for number, (u, v) in enumerate(pipes)),
        "[OPTIONS]\nUnits LPS\n[COORDINATES]",
        *(f"{node} {node % side} {node // side}" for node in grid),
        "[END]\n",
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    for seed, (side, share) in enumerate(GRIDS, start=1):
        Path(sys.argv[1], f"grid-{seed}.inp").write_text(grid_inp(side, share, seed))
