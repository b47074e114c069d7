"""The data of one cut in a flow campaign."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal


@dataclass(frozen=True)
class Bisection:
    """Split a connected part of the network in two, measuring links of the least cost.

    The task reads back `x[node]`, which is 1 on one side and 0 on the other. It sets `x`, and
    `t1`, `t2` and `smaller` where the model has them, when it offers a starting cut.

    Nodes that cannot be told apart arrive as one node, under the ID of one of them. Every size
    limit can be met, and leaves some weight on each side.
    """

    weights: Mapping[str, int]  # per node: 1, or its share of the prior in whole units
    links: Mapping[str, tuple[str, str]]
    costs: Mapping[str, float]  # of measuring each link
    least: int  # weight of the lighter side: ceil((1/2 - gamma) n) in the paper
    most: int  # floor(n / 2) in the paper
    epsilon: float = 0.0  # rewards balance; must be below twice any difference between cut costs
    cost_limit: float | None = None  # the least cost, where a second solve breaks the ties
    anchor: str | None = None  # a central node, for `anchored`
    equation: Literal["goal", "lexicographic"] = "goal"  # the model that the rivals tighten

    @property
    def total_weight(self) -> int:
        return sum(self.weights.values())

    @cached_property
    def loads(self) -> Mapping[str, float]:
        """What each link carries when every node i sends q_i q_j to every node j, q its weight."""
        import numpy as np

        from leakopt.problems.routing import all_pairs_loads

        index = {node: number for number, node in enumerate(self.weights)}
        loads = all_pairs_loads(
            np.array(list(self.weights.values())),
            np.array([(index[i], index[j]) for i, j in self.links.values()]),
            np.array([self.costs[link] for link in self.links], float),
            self.total_weight - self.least,
        )
        return dict(zip(self.links, loads.tolist(), strict=True))
