"""The MIP against Karger's sampling, from the same position at every stage of Karger's plan.

python benchmarks/valve_karger.py NETWORK [--set KEY=YAML]...
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import yaml

from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import new_job, settings_of
from leakopt.tasks.valve_campaign.inputs import open_planner
from leakopt.tasks.valve_campaign.plan import build_plan
from leakopt.tasks.valve_campaign.planner import Planner

TIE = 1e-9


@contextmanager
def planner_for(scenario: dict[str, Any]) -> Iterator[Planner]:
    with open_planner(new_job(*settings_of(read_scenario(scenario)))) as planner:
        yield planner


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
        cuts = len(karger.pool)
        sampling = time.process_time() - started
        steps = [step for step in build_plan(karger) if len(step.position.suspects) > 1]
        karger_seconds = time.process_time() - started
    steps.sort(key=lambda step: -len(step.position.suspects))
    print(f"Karger: {cuts} cuts in {sampling:.1f} s, {len(steps)} stages in {karger_seconds:.1f} s")

    with planner_for(scenario) as mip:
        started = time.process_time()
        pairs = [(step.choice, mip.choose(step.position)) for step in steps[: arguments.stages]]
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
