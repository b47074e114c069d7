"""Add simulated leaks to a district's real readings, and find them with and without calibration.

    python benchmarks/calibration_district.py calibration.yaml RESULT [--flows 0.5 1 2]

RESULT is that scenario's result folder. A leak's effect on the `validation` rows is simulated on a
draw from the calibration's posterior, and added to the readings, so their real errors remain.
"""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import leakopt
from leakopt.estimation.model_error.calibrated import Calibrated
from leakopt.estimation.model_error.parameters import applied
from leakopt.estimation.readings.loading import observe, within
from leakopt.estimation.settings import POSTERIOR_FILE, Noise
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Simulator
from leakopt.network import load_network
from leakopt.network.distances import Distances
from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import settings_of
from leakopt.tasks.leak_inverse import tables

METHODS = ("calibrated", "as_given", "calibrated_baseline", "as_given_baseline")


def effect(simulator, rows, parameters, node, flow):
    """Rows by sensors: what a leak of this mean flow changes."""
    conditions = [applied(simulator, row, parameters) for row in rows.conditions]
    dry = [simulator.snapshot(row) for row in conditions]
    gain = np.mean([state.pressures([node]) ** simulator.emitter_exponent for state in dry])
    wet = [simulator.snapshot(replace(row, emitters={node: flow / gain})) for row in conditions]
    return np.array(
        [rows.sensors.read(b) - rows.sensors.read(a) for a, b in zip(dry, wet, strict=True)]
    )


def inverse(settings, folder, method, record, values):
    data = settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
    table = pd.DataFrame(values, pd.Index(record.times / 3600, name="time"), record.sensors.ids)
    scenario = {
        "task": "leak_inverse",
        "network": data["network"],
        "readings": data["readings"] | {"pressures": {"file": table, "unit": "m"}},
        "period": data["validation"],
    }
    scenario |= {"calibration": str(folder)} if method.startswith("calibrated") else {}
    scenario |= {"baseline": data["period"]} if method.endswith("baseline") else {}
    # The check against WNTR changes no answer, and takes longer than the fit.
    with mock.patch.object(tables, "through_wntr", lambda _, rows, *__: rows.values * np.nan):
        return leakopt.run(scenario)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="with pressures and no flows, and times in hours")
    parser.add_argument("result", type=Path)
    parser.add_argument("--places", type=int, default=30)
    parser.add_argument("--skip", type=int, default=0, help="places that an earlier run did")
    parser.add_argument("--flows", type=float, nargs="+", default=[0.5, 1, 2], help="L/s")
    parser.add_argument("--in-turn", action="store_true", help="one of the flows at each place")
    parser.add_argument("--every", type=int, default=1, help="use only every so many rows")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS[:2])
    options = parser.parse_args()
    logging.getLogger("leakopt").addHandler(logging.NullHandler())
    settings = settings_of(read_scenario(options.scenario, {}))[1]
    network, trials = load_network(settings.network), []
    simulator, distances = Simulator(network), Distances(network, "m")
    posterior = Calibrated.read(options.result / POSTERIOR_FILE, simulator).posterior
    record = observe(FitSetup(simulator, (), Noise(), "jacobian"), settings.readings)
    record = record.rows(range(0, len(record.times), options.every))
    late = within(record, settings.validation, "validation")

    for method in options.methods:
        result = inverse(settings, options.result, method, record, record.values)
        print(f"No leak added, {method}: {result.summary['finding']}", flush=True)
    rng = np.random.default_rng(0)
    for count, node in enumerate(rng.permutation(network.junctions)[: options.places].tolist()):
        truth = posterior.parameters(rng.normal(size=posterior.size))
        if count < options.skip:
            continue
        for flow in (
            [options.flows[count % len(options.flows)]] if options.in_turn else options.flows
        ):
            values = record.values.copy()
            values[np.isin(record.times, late.times)] += effect(
                simulator, late, truth, node, flow / 1000
            )
            for method in options.methods:
                began = time.process_time()
                leaks = inverse(settings, options.result, method, record, values).leaks
                found = list(leaks.node[leaks.flow_lps > 0])
                metres = distances.matrix([node], found[:1]).item() if found else np.nan
                trials.append((method, flow, node, len(found), metres, time.process_time() - began))
                print(*trials[-1], flush=True)
    table = pd.DataFrame(trials, columns=["method", "flow_lps", "node", "leaks", "m", "seconds"])
    print(
        table.groupby(["method", "flow_lps"])
        .agg(
            trials=("m", "size"),
            detected=("m", "count"),
            within_300_m=("m", lambda metres: (metres <= 300).sum()),
            median_m=("m", "median"),
            extra_leaks=("leaks", lambda counts: (counts - 1).clip(lower=0).sum()),
            seconds=("seconds", "mean"),
        )
        .round(1)
        .to_string()
    )


if __name__ == "__main__":
    main()
