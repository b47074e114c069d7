"""A looped DMA as its file says and as it really is, read by plain EPANET."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd
import plain_epanet as en

PATTERN = "0.3 0.25 0.3 0.9 1.7 1.4 1.1 1.0 1.2 1.6 1.3 0.6"  # two-hourly
SENSORS = ("J0-2", "J0-4", "J1-1", "J2-0", "J2-3", "J3-1", "J4-0", "J4-2", "J4-4")


@dataclass(frozen=True)
class Truth:
    roughness: dict[str, float] = field(default_factory=dict)  # factors, by material
    scatter: float = 0.0  # of each pipe's roughness, and each junction's demand
    demand: float = 1.0
    offsets: dict[str, float] = field(default_factory=dict)  # m
    shut: tuple[str, ...] = ()
    leaks: dict[str, float] = field(default_factory=dict)  # L/s at 1 m


@dataclass(frozen=True)
class Dma:
    us_units: bool = False
    headloss: str = "H-W"
    pumped: bool = False  # into a tank, under level controls
    seed: int = 0
    size: int = 5

    @property
    def metre(self):
        return 1 / 0.3048 if self.us_units else 1.0

    @property
    def litre(self):
        return 15.850323 if self.us_units else 1.0

    def inp(self, truth=None):
        truth, m = truth or Truth(), self.metre
        layout, errors = (np.random.default_rng([self.seed, stream]) for stream in range(2))
        mm = 1 / 25.4 if self.us_units else 1.0
        stated = {"H-W": (130, 110), "D-W": (0.1 * m, 0.8 * m), "C-M": (0.011, 0.013)}
        materials = dict(zip(("main", "iron"), stated[self.headloss], strict=True))
        rows = {name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS")}
        rows |= {name: [] for name in ("CURVES", "CONTROLS", "COORDINATES")}

        def pipe(name, start, end, material, diameter):
            factor = truth.roughness.get(material, 1) * np.exp(truth.scatter * errors.normal())
            sizes = round(layout.uniform(200, 400)) * m, diameter * mm, materials[material] * factor
            status = "Closed" if name in truth.shut else "Open"
            rows["PIPES"].append(
                f"{name} {start} {end} {' '.join(f'{x:.6g}' for x in sizes)} 0 {status}"
            )

        for i, j in product(range(self.size), repeat=2):
            demand = round(layout.uniform(0.5, 1.5), 2) * self.litre * truth.demand
            demand *= np.exp(truth.scatter * errors.normal())
            rows["JUNCTIONS"].append(
                f"J{i}-{j} {round(layout.uniform(0, 8), 1) * m:.6g} {demand:.6g} day"
            )
            rows["COORDINATES"].append(f"J{i}-{j} {300 * j} {-300 * i}")
            for name, k, n, main in (
                (f"E{i}-{j}", i, j + 1, not i),
                (f"S{i}-{j}", i + 1, j, not j),
            ):
                if max(k, n) < self.size:
                    pipe(
                        name, f"J{i}-{j}", f"J{k}-{n}", *(("main", 150) if main else ("iron", 100))
                    )
        rows["RESERVOIRS"].append(f"R {(10 if self.pumped else 60) * m:.6g}")
        rows["COORDINATES"].append("R -300 0")
        if self.pumped:
            rows["TANKS"].append(f"T {50 * m} {3 * m} 0 {7 * m} {14 * m} 0")
            rows["COORDINATES"].append("T 0 300")
            pipe("riser", "J0-0", "T", "main", 250)
            rows["PUMPS"].append("inlet R J0-0 HEAD lift")
            rows["CURVES"].append(f"lift {45 * self.litre} {45 * m}")
            rows["CONTROLS"].append(f"LINK inlet OPEN IF NODE T BELOW {2 * m}")
            rows["CONTROLS"].append(f"LINK inlet CLOSED IF NODE T ABOVE {5 * m}")
        else:
            pipe("inlet", "R", "J0-0", "main", 250)
        per_unit = self.litre / np.sqrt(1.42197 if self.us_units else 1)
        rows["EMITTERS"] = [f"{node} {c * per_unit}" for node, c in truth.leaks.items()]
        rows["PATTERNS"] = [f"day {PATTERN}"]
        rows["TIMES"] = ["Duration 48:00", "Hydraulic Timestep 1:00", "Pattern Timestep 2:00"]
        rows["OPTIONS"] = [
            f"Units {'GPM' if self.us_units else 'LPS'}",
            f"Headloss {self.headloss}",
        ]
        rows["OPTIONS"].append("Accuracy 0.00001")
        sections = (f"[{name}]\n" + "\n".join(lines) for name, lines in rows.items() if lines)
        return "\n\n".join([*sections, "[END]\n"])

    def run(self, inp):
        """Two-hourly pressures and levels in m, and the inlet's flow in L/s and its status."""
        rows = {}
        with en.opened(inp) as project:
            for seconds in en.events(project):
                if seconds % 7200 == 0 and seconds < 48 * 3600:
                    heads, ground = (en.nodes(project, what) for what in (en.HEAD, en.ELEVATION))
                    row = {node: (heads[node] - ground[node]) / self.metre for node in heads}
                    row["inlet"] = en.links(project, en.FLOW)["inlet"] / self.litre
                    rows[seconds // 3600] = row | {"on": en.links(project, en.STATUS)["inlet"]}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("time")

    def readings(self, folder, truth, noise=0.02, metered=True):
        """Write the tables, and return the scenario's `readings`."""
        run, rng = self.run(self.inp(truth)), np.random.default_rng([self.seed, 2])
        pressures = run[list(SENSORS)] + [truth.offsets.get(node, 0.0) for node in SENSORS]
        tables = {"pressures": (pressures + rng.normal(0, noise, pressures.shape), "m")}
        if metered:
            tables["flows"] = (run[["inlet"]] * rng.normal(1, noise / 4, (len(run), 1)), "L/s")
        if self.pumped:
            tables["levels"] = (run[["T"]], "m")
            tables["statuses"] = (run[["on"]].set_axis(["inlet"], axis=1).astype(int), None)
        folder.mkdir(exist_ok=True)
        for name, (table, _) in tables.items():
            table.round(3).to_csv(folder / f"{name}.csv")
        return {
            name: {"file": str(folder / f"{name}.csv")} | ({"unit": unit} if unit else {})
            for name, (_, unit) in tables.items()
        }

    def scenario(self, folder, truth, **options):
        (folder / "dma.inp").write_text(self.inp())
        return {
            "task": "calibration",
            "network": str(folder / "dma.inp"),
            "readings": self.readings(folder, truth, **options),
            "period": {"from": 0, "to": 24},
            "validation": {"from": 24, "to": 48},
        }
