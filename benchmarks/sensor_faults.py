"""How often the screening of readings names the right sensor, and how often a sound one.

Run from the checkout: python benchmarks/sensor_faults.py [trials [sensors ...]]
"""

import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from leak_inverse.cases import JUNCTIONS, epanet_run, grid

from leakopt.estimation.readings.loading import observe
from leakopt.estimation.readings.screened import screened
from leakopt.estimation.readings.settings import Readings
from leakopt.estimation.settings import Noise
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Simulator
from leakopt.network import load_network

DAY = " ".join(f"{1 - 0.6 * np.cos(hour * np.pi / 12):.2f}" for hour in range(24))
SOUND = ("none", "leak beside it", "leak begins", "10 % roughness")
FAULTS = (
    "stuck",
    "offset",
    "offset begins",
    "offset, 10 % roughness",
    "drift",
    "swapped",
    "mislabelled",
)


def model(roughness: float | np.ndarray = 120) -> str:
    hourly = grid(roughness=roughness).replace("Timestep 6:00", "Timestep 1:00")
    return (
        hourly.replace("0.6 1.0 1.4 1.0", DAY).replace(" 150 ", " 100 ")
        + "Unbalanced Continue 10\n"
    )


def readings(case: str, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, set[str]]:
    """A day of hourly pressures, half of them with a leak, and the sensors that are at fault."""
    *sensors, elsewhere = rng.choice([*JUNCTIONS, "B2"], count + 1, replace=False).tolist()
    first, second, hours = sensors[0], sensors[1], list(range(24))
    leaks = {str(rng.choice(JUNCTIONS)): rng.uniform(0.1, 0.5)} if rng.random() < 0.5 else {}
    if case in ("leak beside it", "leak begins"):
        leaks = {first: rng.uniform(0.1, 0.8)}
    roughness = 120 * np.exp(rng.normal(0, 0.1, 19)) if "roughness" in case else 120
    true = epanet_run(model(roughness), hours, leaks)[0]
    if case == "leak begins":
        true.loc[:11] = epanet_run(model(), hours)[0].loc[:11]
    table = (true[sensors] + rng.normal(0, 0.01, (24, count))).round(2)
    size = rng.choice([-1, 1]) * rng.uniform(0.3, 3)
    if case == "stuck":
        table.loc[8:, first] = table.loc[8, first]
    elif case.startswith("offset"):
        table.loc[12 * (case == "offset begins") :, first] += size
    elif case == "drift":
        table[first] += size * np.linspace(0.5, 1.5, 24)
    elif case == "swapped":
        table[[first, second]] = table[[second, first]].to_numpy()
    elif case == "mislabelled":
        table[first] = true[elsewhere].round(2)
    faulty = {first, second} if case == "swapped" else {first} if case in FAULTS else set()
    return table.rename_axis("hours"), faulty


def outcome(setup: FitSetup, table: pd.DataFrame, faulty: set[str]) -> str:
    given = Readings.model_validate({"pressures": {"file": table, "unit": "m"}})
    faults = screened(setup, given, observe(setup, given)).faults
    aside = {fault.id for fault in faults if fault.set_aside}
    if aside - faulty:
        return "sound sensor set aside"
    if aside != {fault.id for fault in faults}:
        return "doubt stated"
    return "right" if aside == faulty else "missed"


def main(trials: int, counts: list[int]) -> None:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.inp").write_text(model())
        network = load_network(Path(folder, "grid.inp"))
    with Simulator(network) as simulator:
        setup = FitSetup(simulator, tuple(network.junctions), Noise.model_validate({}), "jacobian")
        for count in counts:
            for case in (*SOUND, *FAULTS):
                cases = (
                    readings(case, count, np.random.default_rng(100 + n)) for n in range(trials)
                )
                outcomes = Counter(outcome(setup, *each) for each in cases)
                print(f"{count} sensors, {case}: {dict(outcomes)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10, [int(n) for n in sys.argv[2:]] or [4, 8])
