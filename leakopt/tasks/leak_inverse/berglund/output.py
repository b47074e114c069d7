"""The thesis's method as tables and a summary."""

import numpy as np
import pandas as pd

from leakopt.estimation.observations import Observations
from leakopt.estimation.residuals import fit_table, leaks_table, residual_summary
from leakopt.tasks.base import Output
from leakopt.tasks.leak_inverse import tables
from leakopt.tasks.leak_inverse.berglund.finding import doubt_of_no_leak, warn_if_unexplained
from leakopt.tasks.leak_inverse.berglund.linearity import linearity_table
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary
from leakopt.tasks.leak_inverse.berglund.screening import Screened


def berglund_output(
    library: ResponseLibrary, observations: Observations, results: list[Screened]
) -> Output:
    inversion = library.inversion
    answer = results[0].consensus()
    states = library.states(answer)
    flows = np.mean([state.leak for state in states], axis=0)
    flows = flows[[inversion.simulator.node_index[node] for node in inversion.nodes]]
    leaks = leaks_table(inversion, answer, flows)
    fit = fit_table(
        observations,
        measured=observations.values,
        leak_free=library.leak_free,
        fitted=np.array([library.sensors.read(state) for state in states]),
        wntr=tables.through_wntr(
            inversion,
            observations,
            range(len(states)),
            lambda wntr: wntr.extended(library.times, library.conditions(answer)),
        ),
    )
    saved = {"leaks": leaks}
    for name, table in (
        ("sub_periods", sub_period_table),
        ("solutions", _solutions),
        ("frequencies", _frequencies),
        ("iterations", _iterations),
    ):
        saved[name] = pd.concat(map(table, results), ignore_index=True)
    saved["fit"] = fit
    if inversion.settings.berglund.linearity:
        saved["linearity"] = linearity_table(library, list(map(inversion.nodes.index, leaks.node)))
    summary = {
        "method": "berglund",
        **tables.leak_summary(leaks),
        "sub_periods": len(results[0].periods),
        "mean_objective_m": float(results[0].objectives.mean()),
        **residual_summary(fit),
    }
    if len(leaks):
        warn_if_unexplained(library, fit)
    elif results[0].leaking.any():
        summary["finding"] = "inconclusive: the sub-periods agree on no node; see frequencies.csv"
    elif doubt := doubt_of_no_leak(library, observations, fit):
        summary["finding"] = f"inconclusive: {doubt}"
    return Output("heuristic", summary, saved)


def sub_period_table(result: Screened) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "length_h": result.length / 3600,
            "start_h": [period.start / 3600 for period in result.periods],
            "leaks": result.leaking.sum(axis=1),
            "threshold": result.inversion.simulator.emitter_from_si(result.periods[0].threshold),
            "objective_m": result.objectives,
            "score": result.scores,
            "best": np.arange(len(result.periods)) == result.objectives.argmin(),
        }
        | {name: kept for name, kept in result.kept.items() if name != "none"}
    )


def _solutions(result: Screened) -> pd.DataFrame:
    period, node = np.nonzero(result.coefficients)
    unit = result.inversion.network.units.emitter
    return pd.DataFrame(
        {
            "length_h": result.length / 3600,
            "start_h": [result.periods[each].start / 3600 for each in period],
            "node": [result.inversion.nodes[j] for j in node],
            "coefficient": result.coefficients[period, node] / unit,
        }
    )


def _frequencies(result: Screened) -> pd.DataFrame:
    rows, nodes, unit = [], result.inversion.nodes, result.inversion.network.units.emitter
    for screening, kept in result.kept.items():
        leaking = result.leaking[kept]
        shares = leaking.mean(axis=0)
        for j in sorted(np.flatnonzero(shares), key=lambda j: -shares[j]):
            size = np.median(result.coefficients[kept][leaking[:, j], j]) / unit
            rows.append((result.length / 3600, screening, nodes[j], shares[j], size))
    return pd.DataFrame(rows, columns=["length_h", "screening", "node", "frequency", "coefficient"])


def _iterations(result: Screened) -> pd.DataFrame:
    rows, unit = [], result.inversion.network.units.emitter
    for period in result.periods:
        for number, (model, solution, accepted) in enumerate(period.iterations, start=1):
            leaking = np.flatnonzero(solution.coefficients > period.threshold)
            sizes = solution.coefficients[leaking] / unit
            rows.append(
                {
                    "length_h": result.length / 3600,
                    "start_h": period.start / 3600,
                    "iteration": number,
                    "model": model,
                    "leaks": len(leaking),
                    "nodes": " ".join(result.inversion.nodes[j] for j in leaking),
                    "coefficients": " ".join(f"{size:.6g}" for size in sizes),
                    "misfit": solution.objective,
                    "accepted": accepted,
                }
            )
    return pd.DataFrame(rows)
