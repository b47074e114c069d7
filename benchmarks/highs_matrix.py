"""CPU time of a flow campaign with HiGHS handed one matrix, beside Pyomo's own interface.

    python benchmarks/highs_matrix.py

Every cut goes to the solver. Both runs include building and checking their models.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import leakopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--network", default="wntr:Net3")
    scenario = {"task": "flow_campaign", "network": parser.parse_args().network, "shortcuts": False}
    leakopt.run(scenario | {"network": "wntr:Net1"})  # pays for the imports
    seconds = {}
    for matrix in ("true", "false"):
        with TemporaryDirectory() as folder:
            file = Path(folder, "solvers.yaml")
            file.write_text(f"highs: {{matrix: {matrix}}}")
            started = time.process_time()
            solves = leakopt.run(scenario | {"solver": {"file": str(file)}}).solves
            seconds[matrix] = time.process_time() - started
        print(f"matrix {matrix}: {seconds[matrix]:.2f} s for {len(solves)} solves")
    print(f"ratio {seconds['false'] / seconds['true']:.2f}")


if __name__ == "__main__":
    main()
