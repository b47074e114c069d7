"""Export each task's models, solve the files with SCIP alone, and compare with the manifest."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from pyscipopt import Model

SMALL = ["search_leaks=100", "test_leaks=100", "effort=0.1"]
RUNS = {
    "flow-net3": ["network=wntr:Net2", "shortcuts=false"],
    "valves-net3": ["valves={generate: 12}", "shortcuts=false"],
    "inverse-readings": [],
    "papers/berglund-hanoi": [],
    "sensors-net3": [*SMALL, "sensors=3"],
    "guided-net3": ["inverse.trials.count=1", *(f"placement.{key}" for key in SMALL)],
}


def difference(file: Path, status: str, objective: float) -> float:
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.optimize()
    if scip.getStatus() != status:
        raise SystemExit(f"{file.name} is {scip.getStatus()}, and the manifest says {status}.")
    return abs(scip.getObjVal() - objective) / max(1, abs(objective)) if status == "optimal" else 0


def main() -> None:
    for name, keys in RUNS.items():
        with TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "leakopt",
                "export",
                f"bundled:{name}",
                folder,
                "--all",
            ]
            subprocess.run([*command, *(f"--set={key}" for key in keys)], check=True)
            manifest = pd.read_csv(Path(folder, "manifest.csv"))
            proven = manifest[manifest["status"].isin(["optimal", "infeasible"])]
            worst = max(
                difference(Path(folder, row.file), row.status, row.objective)
                for row in proven.itertuples()
            )
        print(f"{name}: {len(proven)} of {len(manifest)} proven, largest difference {worst:.1e}")


if __name__ == "__main__":
    main()
