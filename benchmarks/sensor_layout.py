"""Time, memory and scores of a sensor placement, beside an existing layout.

python benchmarks/sensor_layout.py epyt:L-TOWN pressures.csv --sensors 33
"""

import argparse
import resource
import time

import leakopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("layout", help="a table of readings, or one with a `node` column")
    parser.add_argument("--sensors", type=int, default=33)
    parser.add_argument("--locator", default="largest_residual")
    result = leakopt.run("bundled:sensors-l-town", overrides=vars(parser.parse_args()))
    print(result.layouts.drop(columns="nodes").round(3).to_string(index=False))
    ratio = result.summary["atd"] / result.summary["given_atd"]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"ATD {ratio:.2f} times the given one; {time.process_time():.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
