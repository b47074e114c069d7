"""Where the stray one-hour solutions of Berglund's method on Net3 come from.

    python benchmarks/berglund_strays.py --hours 73 74 77 78 82 94

The method is run on these hours of the thesis's 50 trials. An hour is "switched" if the leaks
change the status of a link at that time. `--dry-nodes` lets nodes without pressure leak as well.
"""

import argparse

import numpy as np
import pandas as pd

from leakopt.progress import no_progress
from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import new_job, settings_of
from leakopt.tasks.leak_inverse.berglund.iteration import sub_periods
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary
from leakopt.tasks.leak_inverse.inputs import open_inversion
from leakopt.tasks.leak_inverse.trials import scores, synthetic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, nargs="+", default=range(72, 96))
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--switched-only", action="store_true")
    parser.add_argument("--dry-nodes", action="store_true")
    arguments = parser.parse_args()
    scenario = {
        "extends": "bundled:papers/berglund-net3-joint",
        "network": "epyt:Net3",
        "method": "berglund",
        "berglund": {"threshold": 0.1},
        "solver": arguments.solver,
    }
    task, settings = settings_of(read_scenario(scenario))
    trials, rows = settings.trials, []
    with open_inversion(new_job(task, settings, no_progress)) as inversion:
        sensors = synthetic.trial_sensors(inversion, trials)
        sites = synthetic.leak_sites(inversion, trials)
        library = ResponseLibrary(inversion, sensors, 3600.0 * np.array(arguments.hours))
        if arguments.dry_nodes:
            library.gains = library.gains + 1e-9
        leak_free = library.states(np.zeros(0))
        for number in range(1, arguments.trials + 1):
            truth, read = synthetic.draw_trial(inversion, trials, sensors, sites, number)
            read = read.rows([hour - 72 for hour in arguments.hours])
            true = np.array([truth.coefficients.get(node, 0.0) for node in inversion.nodes])
            states = zip(library.states(true), leak_free, strict=True)
            for period, (real, dry) in zip(sub_periods(library, read, 0), states, strict=True):
                switched = bool((real.status != dry.status).any())
                if switched or not arguments.switched_only:
                    found = period.solve().coefficients
                    error = scores.solution_error(inversion, truth, found)
                    node = inversion.nodes[int(found.argmax())] if error > 100 else None
                    rows.append((period.start / 3600, switched, error, node))
    table = pd.DataFrame(rows, columns=["hour", "switched", "error", "node"])
    print(
        table.groupby(["hour", "switched"]).agg(
            solutions=("error", "size"),
            strays=("node", "count"),
            median_error=("error", "median"),
            summed_error=("error", "sum"),
            largest_leak_at=("node", lambda nodes: " ".join(sorted(set(nodes.dropna())))),
        )
    )


if __name__ == "__main__":
    main()
