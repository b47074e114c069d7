"""How much faster two workers finish a sweep than one: python benchmarks/workers.py [NETWORK]"""

import argparse
import time

import leakopt


def timed_sweep(network: str, points: int, workers: int) -> tuple[float, leakopt.Result]:
    scenario = {
        "task": "flow_campaign",
        "network": network,
        "shortcuts": False,  # long points, spent in the solver
        "sweep": {"title": {"from": 1, "to": points}},  # of equal length, so no worker idles
    }
    started = time.perf_counter()
    result = leakopt.run(scenario, workers=workers)
    return time.perf_counter() - started, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", default="epyt:Richmond")
    parser.add_argument("--points", type=int, default=4)
    arguments = parser.parse_args()
    leakopt.check({"task": "flow_campaign", "network": arguments.network})  # imports, untimed
    one, alone = timed_sweep(arguments.network, arguments.points, workers=1)
    two, shared = timed_sweep(arguments.network, arguments.points, workers=2)
    figures = [column for column in alone.sweep if "seconds" not in column]
    if alone.status == "failed" or not alone.sweep[figures].equals(shared.sweep[figures]):
        raise SystemExit("A point failed, or the two sweeps differ.")
    print(f"{arguments.points} points on {arguments.network}, with equal results")
    print(f"one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
