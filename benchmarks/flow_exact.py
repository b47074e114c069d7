"""CPU time of the whole exact goal plan, beside equation 5 as written on HiGHS's defaults.

    python benchmarks/flow_exact.py epyt:exnet-3 networks/colorado-springs.inp

The baseline calls highspy directly. Like leakopt, it builds one tree for all leaks and parts
disconnected halves for nothing. Only leakopt's time includes reading the network.
"""

import argparse
import math
import time

import highspy
import networkx as nx
import numpy as np
from scipy import sparse

import leakopt
from leakopt.network import load_network

GAMMA = 0.1


def equation_5(graph: nx.Graph) -> set[str]:
    """One side of the best cut. The columns are x, t1 and t2."""
    n, m = len(graph), graph.number_of_edges()
    incidence, identity = nx.incidence_matrix(graph, oriented=True), sparse.eye_array(m)
    rows = [
        [-incidence.T, identity, -identity],
        [None, identity, identity],
        [np.ones((1, n)), None, None],
    ]
    matrix = sparse.block_array(rows, format="csc")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.r_[np.full(n, -1 / n), np.ones(2 * m)]
    lp.col_lower_, lp.col_upper_ = np.zeros(n + 2 * m), np.ones(n + 2 * m)
    least = min(math.ceil((0.5 - GAMMA) * n - 1e-9), n // 2)
    lp.row_lower_ = np.r_[np.zeros(m), np.full(m, -np.inf), least]
    lp.row_upper_ = np.r_[np.zeros(m), np.ones(m), n // 2]
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger] * n + [kinds.kContinuous] * (2 * m)
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise SystemExit(f"The baseline ended with {highs.getModelStatus()}.")
    return {
        node for node, x in zip(graph, highs.getSolution().col_value[:n], strict=True) if x > 0.5
    }


def baseline_mean(whole: nx.Graph) -> float:
    total, pending = 0, [whole]
    while pending:
        graph = pending.pop()
        for members in nx.connected_components(graph):
            if len(members) > 1:
                part = nx.Graph(edge for edge in graph.edges if edge[0] in members)
                side = equation_5(part)
                cut = [(u, v) for u, v in part.edges if (u in side) != (v in side)]
                total += len(cut) * len(part)
                part.remove_edges_from(cut)
                pending.append(part)
    return total / len(whole)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+")
    scenario = {"task": "flow_campaign", "gamma": GAMMA, "parallel_links": "merge"}
    networks = parser.parse_args().networks
    leakopt.run(scenario | {"network": "wntr:Net1"})  # imports are not part of either time
    print("network | baseline s | its mean | leakopt s | its mean | proven cuts | ratio")
    for network in networks:
        began = time.process_time()
        summary = leakopt.run(scenario | {"network": network}).summary
        ours = time.process_time() - began
        graph = nx.Graph(load_network(network).graph())
        began = time.process_time()
        mean = baseline_mean(graph)
        theirs = time.process_time() - began
        print(
            f"{network} | {theirs:.1f} | {mean:.2f} | {ours:.1f} | {summary['mean']:.2f} | "
            f"{summary['proven_cuts']} of {summary['cuts']} | {theirs / ours:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
