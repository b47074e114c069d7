"""The one leak simulator: leaks at junctions or along pipes, as fixed flows or as emitters."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leakopt.hydraulics import Conditions, Simulator, Split, State, split_pipes, unused_ids

_SIZING_RUNS = 4


class Leak(NamedTuple):
    place: str  # a junction, or with `along` a pipe
    flow: float = 0.0
    coefficient: float = 0.0  # of an emitter, in SI
    along: float | None = None  # the share of the pipe's length from its start


def draw_leaks(
    places: Sequence[str], count: int, sizes: tuple[float, float] | None, rng: np.random.Generator
) -> list[tuple[str, float]]:
    """Different places, each with a size from the range."""
    if sizes is None:
        return []
    return [(places[j], rng.uniform(*sizes)) for j in rng.choice(len(places), count, replace=False)]


class LeakyNetwork(ExitStack):
    """`simulator` with leaks, one to a place. Those on pipes need a network of their own."""

    def __init__(self, simulator: Simulator, leaks: Sequence[Leak]) -> None:
        super().__init__()
        on_pipes = {leak.place: leak.along for leak in leaks if leak.along is not None}
        names = unused_ids(simulator.network, "leak", len(on_pipes)) if on_pipes else []
        # A split's new link lies between the leak and the pipe's nearer end, or else its start.
        self.splits = {
            pipe: Split(pipe, along, name, name)
            for (pipe, along), name in zip(on_pipes.items(), names, strict=True)
        }
        if self.splits:
            network = split_pipes(simulator.network, self.splits.values())
            simulator = self.enter_context(Simulator(network))
        self.simulator = simulator
        self.leaks = {
            leak.place if leak.along is None else self.splits[leak.place].node: leak
            for leak in leaks
        }  # by junction

    def added_to(self, conditions: Conditions) -> Conditions:
        return replace(
            conditions,
            outflows={node: leak.flow for node, leak in self.leaks.items() if leak.flow},
            emitters={node: leak.coefficient for node, leak in self.leaks.items() if not leak.flow},
        )

    def make_emitters(self, times: np.ndarray) -> None:
        """Turn each fixed flow into the emitter that loses as much on average over `times`."""
        flows = {node: leak.flow for node, leak in self.leaks.items() if leak.flow}
        self.leaks = {node: leak._replace(flow=0.0) for node, leak in self.leaks.items()}
        for _ in range(_SIZING_RUNS if flows else 0):
            states = self.simulator.extended(times, self.added_to(Conditions()))
            pressures = np.fmax([state.pressures(flows) for state in states], 0)
            gains = (pressures**self.simulator.emitter_exponent).mean(axis=0)
            for (node, flow), gain in zip(flows.items(), gains, strict=True):
                self.leaks[node] = self.leaks[node]._replace(
                    coefficient=flow / gain if gain else 0.0
                )

    def losses(self, states: Sequence[State]) -> dict[str, float]:
        """Each leak's mean flow, by its place. Where no water reaches, it is 0."""
        return {
            leak.place: float(np.mean([state.leak[state.node_index[node]] for state in states]))
            for node, leak in self.leaks.items()
        }
