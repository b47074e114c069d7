"""The thesis's method as tables and a summary."""

import numpy as np
import pandas as pd

from leakopt.tasks.base import Output
from leakopt.tasks.leak_inverse import tables
from leakopt.tasks.leak_inverse.berglund.iteration import Library
from leakopt.tasks.leak_inverse.berglund.linearity import linearity_table
from leakopt.tasks.leak_inverse.berglund.screening import Screened
from leakopt.tasks.leak_inverse.context import Site
from leakopt.tasks.leak_inverse.observations import Observations


def berglund_output(
    library: Library, observations: Observations, results: list[Screened]
) -> Output:
    site = library.site
    answer = results[0].consensus()
    states = library.states(answer)
    flows = np.mean([state.leak for state in states], axis=0)
    flows = flows[[site.simulator.node_index[node] for node in site.nodes]]
    leaks = tables.leaks_table(site, answer, flows)
    fit = tables.fit_table(
        observations,
        measured=observations.values,
        leak_free=library.leak_free,
        fitted=np.array([library.sensors.read(state) for state in states]),
        wntr=tables.through_wntr(
            site,
            observations,
            range(len(states)),
            lambda wntr: wntr.extended(library.times, library.conditions(answer)),
        ),
    )
    saved = {
        "leaks": leaks,
        "sub_periods": pd.concat(map(sub_period_table, results), ignore_index=True),
        "solutions": pd.concat([_solutions(site, each) for each in results], ignore_index=True),
        "frequencies": pd.concat([_frequencies(site, each) for each in results], ignore_index=True),
        "iterations": pd.concat([_iterations(site, each) for each in results], ignore_index=True),
        "fit": fit,
    }
    if site.settings.berglund.linearity:
        saved["linearity"] = linearity_table(library, [site.nodes.index(n) for n in leaks.node])
    summary = {
        "method": "berglund",
        **tables.leak_summary(leaks),
        "sub_periods": len(results[0].periods),
        "mean_objective_m": float(results[0].objectives.mean()),
        **tables.residual_summary(fit),
    }
    if len(leaks) == 0 and results[0].leaking.any():
        summary["finding"] = "the sub-periods agree on no node: see frequencies.csv"
    return Output("heuristic", summary, saved)


def sub_period_table(result: Screened) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "length_h": result.length / 3600,
            "start_h": [period.start / 3600 for period in result.periods],
            "leaks": result.leaking.sum(axis=1),
            "objective_m": result.objectives,
            "score": result.scores,
            "best": np.arange(len(result.periods)) == result.objectives.argmin(),
        }
        | {name: kept for name, kept in result.kept.items() if name != "none"}
    )


def _solutions(site: Site, result: Screened) -> pd.DataFrame:
    period, node = np.nonzero(result.coefficients)
    return pd.DataFrame(
        {
            "length_h": result.length / 3600,
            "start_h": [result.periods[each].start / 3600 for each in period],
            "node": [site.nodes[j] for j in node],
            "coefficient": result.coefficients[period, node] / site.network.units.emitter,
        }
    )


def _frequencies(site: Site, result: Screened) -> pd.DataFrame:
    rows = []
    for screening, kept in result.kept.items():
        leaking = result.leaking[kept]
        shares = leaking.mean(axis=0)
        for j in sorted(np.flatnonzero(shares), key=lambda j: -shares[j]):
            size = (
                np.median(result.coefficients[kept][leaking[:, j], j]) / site.network.units.emitter
            )
            rows.append((result.length / 3600, screening, site.nodes[j], shares[j], size))
    return pd.DataFrame(rows, columns=["length_h", "screening", "node", "frequency", "coefficient"])


def _iterations(site: Site, result: Screened) -> pd.DataFrame:
    rows = []
    for period in result.periods:
        for number, step in enumerate(period.iterations, start=1):
            sizes = step.solution.coefficients
            leaking = np.flatnonzero(sizes > period.threshold)
            rows.append(
                {
                    "length_h": result.length / 3600,
                    "start_h": period.start / 3600,
                    "iteration": number,
                    "model": step.model,
                    "leaks": len(leaking),
                    "nodes": " ".join(site.nodes[j] for j in leaking),
                    "coefficients": " ".join(
                        f"{c:.6g}" for c in sizes[leaking] / site.network.units.emitter
                    ),
                    "misfit": step.solution.objective,
                    "accepted": step.accepted,
                }
            )
    return pd.DataFrame(rows)
