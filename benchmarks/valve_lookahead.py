"""Mean valve operations of `lookahead` against w = 0.5, on networks whose valves are TCV links.

python benchmarks/valve_lookahead.py NETWORK...
"""

import argparse
import time

import leakopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+")
    arguments = parser.parse_args()
    for source in arguments.networks:
        scenario = {"task": "valve_campaign", "network": source, "valves": {"types": ["TCV"]}}
        baseline = 0.0
        print(source)
        for change in ({"w": 0.5}, {"method": "lookahead"}):
            started = time.process_time()
            summary = leakopt.run(scenario | change).summary
            mean = summary["mean_operations"]
            baseline = baseline or mean
            print(
                f"  {change}: {mean:.2f} operations ({mean / baseline - 1:+.1%}), regions of "
                f"{summary['mean_region_length_m']:.0f} m, {time.process_time() - started:.1f} s"
            )
        least = summary["operations_lower_bound"]
        print(f"  no procedure needs fewer than {least:.2f} ({least / baseline - 1:+.1%})")


if __name__ == "__main__":
    main()
