"""How close an answer comes to the truth of a trial."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from leakopt.estimation import noise
from leakopt.estimation.posterior import credible_set
from leakopt.estimation.residuals import LITRES
from leakopt.network.distances import Distances
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import Estimate
from leakopt.tasks.leak_inverse.trials.synthetic import Truth

_NO_PATH = 1e12  # m
_IN_NO_SET = {"probability": 0.0, "in_set": False, "set_size": np.nan, "set_probability": np.nan}


def solution_error(
    inversion: Inversion,
    truth: Truth,
    coefficients: np.ndarray,
    skipped: frozenset[str] = frozenset(),
) -> float:
    """Equation 7, in the file's emitter units, over all nodes but the `skipped`."""
    errors = dict(zip(inversion.nodes, coefficients.tolist(), strict=True))
    for node, true in truth.coefficients.items():
        errors[node] = errors.get(node, 0.0) - true
    total = sum(abs(error) for node, error in errors.items() if node not in skipped)
    return inversion.simulator.emitter_from_si(total)


def leak_scores(
    inversion: Inversion, distances: Distances, truth: Truth, coefficients: np.ndarray
) -> list[dict[str, Any]]:
    """A row per true leak, each paired with a different found one so that distances are least."""
    in_file_units = inversion.simulator.emitter_from_si
    rows: list[dict[str, Any]] = [
        {
            "node": node,
            "flow_lps": LITRES * truth.flows[node],
            "coefficient": in_file_units(coefficient),
            "hit": False,
            "found_node": None,
            "found_coefficient": np.nan,
            "distance_m": np.nan,
        }
        for node, coefficient in truth.coefficients.items()
    ]
    found = {inversion.nodes[j]: coefficients[j] for j in np.flatnonzero(coefficients > 0)}
    if rows and found:
        nodes = list(found)
        metres = distances.matrix(list(truth.coefficients), nodes)
        # Ties go to the same node: valves and pumps have no length.
        elsewhere = np.array(list(truth.coefficients))[:, None] != np.array(nodes)
        costs = np.sqrt(np.minimum(metres, _NO_PATH)) + 1e-3 * elsewhere
        for true, match in zip(*linear_sum_assignment(costs), strict=True):
            rows[true] |= {
                "hit": not elsewhere[true, match],
                "found_node": nodes[match],
                "found_coefficient": in_file_units(found[nodes[match]]),
                "distance_m": metres[true, match],
            }
    return rows


def uncertainty_scores(inversion: Inversion, truth: Truth, found: Estimate) -> list[dict[str, Any]]:
    """Per true leak: whether the sensors can see it, and whether a 90 % set holds it."""
    # By the noise that the trial has, since a bad fit inflates the estimated one.
    detectable = found.detectable(noise.NoiseLevel() if found.search.stated else noise.EXACT)
    fit = found.linearised.fit
    places = found.places[fit.coefficients[fit.support] > 0]
    groups = places if len(places) else found.probabilities[None]
    rows = []
    for node, coefficient in truth.coefficients.items():
        row: dict[str, Any] = {"seen": node in inversion.nodes, **_IN_NO_SET}
        if row["seen"] and groups.any():
            j = inversion.nodes.index(node)
            chances = groups[groups[:, j].argmax()]
            members = credible_set(chances)
            row |= {
                "seen": bool(coefficient >= detectable[j]),
                "probability": found.probabilities[j],
                "in_set": bool(j in members),
                "set_size": len(members),
                "set_probability": chances[members].sum() / chances.sum(),
            }
        rows.append(row)
    return rows


def summarise(trials: pd.DataFrame, leaks: pd.DataFrame) -> dict[str, Any]:
    figures = {
        "mean_solution_error": trials.solution_error.mean(),
        "right_count_rate": (trials.found_leaks == trials.true_leaks).mean(),
        "no_leak_rate": (trials.found_leaks == 0).mean(),
    }
    if len(leaks):
        figures |= {
            "hit_rate": leaks.hit.mean(),
            "mean_distance_m": leaks.distance_m.mean(),
            "median_distance_m": leaks.distance_m.median(),
        }
    if "seen" in leaks:
        figures |= {
            "mean_solution_error_seen": trials.solution_error_seen.mean(),
            "seen_rate": leaks.seen.mean(),
            "set_coverage": leaks.in_set.mean(),
            "mean_set_probability": leaks.set_probability.mean(),
            "median_set_size": leaks.set_size.median(),
            "median_set_size_found": leaks.set_size[leaks.found_node.notna()].median(),
        }
    finite = {name: float(value) if np.isfinite(value) else None for name, value in figures.items()}
    return {"trials": len(trials), **finite}
