"""CPU time of Berglund's method with its presolve, beside the plain big-M MIP.

    python benchmarks/inverse_mip.py --solver highs

One two-leak trial on Net3, in sub-periods of six hours. Both runs include their simulations.
"""

import argparse
import time

import leakopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    scenario = {
        "extends": "bundled:papers/berglund-net3-joint",
        "method": "berglund",
        "berglund": {"sub_periods": ["6 h"], "threshold": 0.1},
        "trials": {"count": 1},
        "solver": {"name": arguments.solver, "threads": 1},
        "seed": arguments.seed,
    }
    seconds = {}
    for shortcuts in (True, False):
        started = time.process_time()
        result = leakopt.run(scenario | {"shortcuts": shortcuts})
        seconds[shortcuts] = time.process_time() - started
        mips = result.tables["solves"].query("model == 'leak_mip'")
        print(
            f"shortcuts {shortcuts}: {seconds[shortcuts]:.1f} s, "
            f"{(mips.status == 'optimal').sum()} of {len(mips)} MIPs proven, "
            f"the first at {mips.objective.iloc[0]:.4f}; {result.summary['finding']}"
        )
    print(f"ratio {seconds[False] / seconds[True]:.1f}")


if __name__ == "__main__":
    main()
