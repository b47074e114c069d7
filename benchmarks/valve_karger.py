"""The MIP against Karger's sampling, from the same position at every stage of Karger's plan.

python benchmarks/valve_karger.py NETWORK [--set KEY=YAML]... [--stages N]
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import yaml

from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import new_job, settings_of
from leakopt.tasks.valve_campaign.cuts.best_cut import Choice
from leakopt.tasks.valve_campaign.district import Position
from leakopt.tasks.valve_campaign.inputs import open_planner
from leakopt.tasks.valve_campaign.planner import Planner

TIE = 1e-9


@contextmanager
def planner_for(scenario: dict[str, Any]) -> Iterator[Planner]:
    with open_planner(new_job(*settings_of(read_scenario(scenario)))) as planner:
        yield planner


def largest_stages_first(planner: Planner) -> Iterator[tuple[Position, Choice]]:
    waiting = [planner.first_position()]
    while waiting:
        waiting.sort(key=lambda position: len(position.suspects))
        position = waiting.pop()
        choice = planner.choose(position)
        yield position, choice
        if choice.closed is not None:
            halves = (part & position.suspects for part in planner.district.parts(choice.closed))
            waiting += [Position(half, choice.closed) for half in halves if len(half) > 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=YAML")
    parser.add_argument("--stages", type=int, help="compare only this many, the largest first")
    arguments = parser.parse_args()
    scenario = {
        "task": "valve_campaign",
        "network": arguments.network,
        "valves": {"types": ["TCV"]},
    }
    for key, _, value in (text.partition("=") for text in arguments.set):
        scenario[key] = yaml.safe_load(value)

    with planner_for(scenario | {"method": "karger"}) as karger:
        started = time.process_time()
        cuts = len(karger.candidate_cuts.sides)
        sampling = time.process_time() - started
        steps = list(islice(largest_stages_first(karger), arguments.stages))
        karger_seconds = time.process_time() - started
    print(f"Karger: {cuts} cuts in {sampling:.1f} s, {len(steps)} stages in {karger_seconds:.1f} s")

    with planner_for(scenario) as mip:
        started = time.process_time()
        pairs = [(choice, mip.choose(position)) for position, choice in steps]
        seconds = time.process_time() - started
    # Having no cut is worse than any cut.
    scores = [[float("inf") if c.objective is None else c.objective for c in p] for p in pairs]
    better = sum(ours < theirs - TIE for theirs, ours in scores)
    worse = sum(ours > theirs + TIE for theirs, ours in scores)
    proven = sum(ours.status == "optimal" for _, ours in pairs)
    print(f"MIP: {len(pairs)} stages in {seconds:.1f} s, {seconds / karger_seconds:.1f} x Karger's")
    print(f"better at {better}, equal at {len(pairs) - better - worse}, worse at {worse}")
    print(f"{proven} proven; first stage {scores[0][1]:.4f} against {scores[0][0]:.4f}")


if __name__ == "__main__":
    main()
