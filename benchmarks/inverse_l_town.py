"""Locate BattLeDIM's 2018 leaks from the whole weeks before and after each event.

    python benchmarks/inverse_l_town.py SCENARIO LEAKS [--repairs]

SCENARIO reads weekly means of L-Town, with weeks from Monday. LEAKS is the organisers' ground
truth, with the columns pipe, start, end and type. A leak is taken to be in the middle of its pipe.
"""

import argparse

import pandas as pd

import leakopt
from leakopt.network import load_network
from leakopt.network.distances import Distances

WEEK = pd.Timedelta(days=7)


def week_from(monday: pd.Timestamp) -> dict[str, str]:
    return {"from": str(monday.date()), "to": str((monday + WEEK).date())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("leaks")
    parser.add_argument("--repairs", action="store_true", help="locate the repairs instead")
    arguments = parser.parse_args()
    truth = pd.read_csv(arguments.leaks, parse_dates=["start", "end"])
    print("| Pipe | Date | Node | Flow, L/s | Distance, m | 90 % set | Holds the pipe | Changes |")
    print("|---|---|---|---|---|---|---|---|")
    for leak in truth[truth.type == "abrupt"].itertuples():
        when = leak.end if arguments.repairs else leak.start
        monday = when.normalize() - pd.Timedelta(days=when.weekday())
        windows = {"baseline": week_from(monday - WEEK), "period": week_from(monday + WEEK)}
        result = leakopt.run(arguments.scenario, overrides=windows)
        found = result.leaks[(result.leaks.flow_lps < 0) == arguments.repairs]
        if found.empty:
            print(f"| {leak.pipe} | {when.date()} | none | | | | | {len(result.leaks)} |")
            continue
        largest = found.loc[found.flow_lps.abs().idxmax()]
        network = load_network(result.scenario["network"])
        pipe = network.links[leak.pipe]
        ends = [pipe.start, pipe.end]
        metres = Distances(network, "m").matrix([largest.node], ends).min() + pipe.length / 2
        group = result.groups.node[result.groups.leak == largest.node]
        held = "yes" if group.isin(ends).any() else "no"
        print(
            f"| {leak.pipe} | {when.date()} | {largest.node} | {largest.flow_lps:.1f} "
            f"| {metres:.0f} | {len(group)} | {held} | {len(result.leaks)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
