"""How figures, columns and statuses are worded, with their units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

STATUSES = {
    "optimal": "Every model that the method poses was solved to proven optimality.",
    "feasible": "The answer meets every constraint, but a solver stopped short of proving it the "
    "best. The bounds and gaps are under Solver outcomes.",
    "heuristic": "The method offers no proof that this answer is the best, even where the models "
    "that it solved on the way ended optimal.",
    "evaluated": "What the scenario gives was scored. Nothing was optimised.",
    "mixed": "The sweep's points ended with different statuses, which their table lists.",
    "failed": "Some of the sweep's points have no result. Their table says why, and the figures "
    "leave them out.",
    "interrupted": "The sweep was stopped. Run it again to compute the missing points.",
}


@dataclass(frozen=True)
class Term:
    label: str
    unit: str = ""
    scale: float = 1  # from the saved number to the unit
    digits: int = 4

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def stacked(self) -> str:
        """For a short axis."""
        return f"{self.label}\n({self.unit or 'no unit'})"

    def text(self, value: Any) -> str:
        """The value in this term's unit, without the unit."""
        if isinstance(value, list):
            return listed([self.text(each) for each in value], 40) or "none"
        if isinstance(value, dict):
            return ", ".join(f"{key}: {self.text(each)}" for key, each in value.items())
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if pd.isna(value):
            return "–"
        if isinstance(value, Integral) and self.scale == 1:
            return str(value) if abs(int(value)) < 10_000 else f"{value:,}"
        if isinstance(value, Real):
            return number(float(value) * self.scale, self.digits)
        return str(value)


def _share(label: str) -> Term:
    return Term(label, "%", 100)


EMITTER = Term("Emitter coefficient", "file's units")
_TERMS = {
    "mean": Term("Mean cost of a leak", "measurements"),
    "median": Term("Median", "measurements"),
    "mode": Term("Most common", "measurements"),
    "max": Term("Worst case", "measurements"),
    "std": Term("Standard deviation", "measurements"),
    "max_over_halves": Term("Worst half pipe", "measurements"),
    "share_of_pipes": _share("Share of links measured"),
    "expected_measurements": Term("Expected under the prior", "measurements"),
    "expected_cost": Term("Expected cost", "cost units"),
    "blind_expected_cost": Term("Expected cost of the blind plan", "cost units"),
    "blind_expected_measurements": Term("Blind plan, under the prior", "measurements"),
    "goal_expected_cost": Term("Expected cost of the goal plan", "cost units"),
    "first_cut_cost": Term("First cut", "cost units"),
    "solver_decisions": Term("Decided by the solver", "steps"),
    "shortcut_decisions": Term("Decided by a shortcut", "steps"),
    "root_bound": Term("Root bound", digits=7),
    "sub_periods": Term("Sub-periods"),
    "lower_bound": Term("Lower bound", "cost units"),
    "mean_stages": Term("Mean campaign length", "stages"),
    "trials_detected": Term("Trials that showed a loss"),
    "trials_share_found": _share("Simulated leaks found"),
    "trials_mean_measurements": Term("Mean cost of a trial", "measurements"),
    "trials_false_regions": Term("Regions without a leak"),
    "mean_operations": Term("Mean cost of a leak", "operations"),
    "max_operations": Term("Worst case", "operations"),
    "share_of_blind": _share("Guided as a share of blind"),
    "guided_mean": Term("Guided mean", "measurements"),
    "blind_mean": Term("Blind mean", "measurements"),
    "guided_max": Term("Guided worst case", "measurements"),
    "blind_max": Term("Blind worst case", "measurements"),
    "atd": Term("ATD", "links"),
    "atd_m": Term("ATD along the pipes", "m"),
    "atd_standard_error": Term("Standard error of ATD", "links"),
    "atd_increase": Term("Rise in ATD", "links"),
    "f1": Term("F1 score"),
    "kappa": Term("Cohen's kappa"),
    "nearest_sensor_links": Term("Mean distance to a sensor", "links"),
    "lost_m3": Term("Water lost", "m³"),
    "euros": Term("Score", "€"),
    "perfect_euros": Term("Perfect score", "€"),
    "random_euros": Term("Score of random reports", "€"),
    "coefficient": EMITTER,
    "found_coefficient": Term("Coefficient found", EMITTER.unit),
    "flow_sd_lps": Term("Its standard deviation", "L/s"),
    "detectable_lps": Term("Smallest detectable leak", "L/s"),
    "group_sizes": Term("Size of each 90 % set", "nodes"),
    "median_set_size_found": Term("Median 90 % set, where a leak was found", "nodes"),
    "estimated_roughness": _share("Estimated error of a roughness"),
    "estimated_diameter": _share("Estimated error of a diameter"),
    "estimated_demand": _share("Estimated error of a demand"),
    "estimated_drift": _share("Estimated drift of a demand"),
    "estimated_elevation_m": Term("Estimated error of an elevation", "m"),
    "median_set_size": Term("Median 90 % set", "nodes"),
    "set_probability": _share("Probability in the 90 % set"),
    "mean_set_probability": _share("Mean probability in a 90 % set"),
    "set_coverage": _share("Leaks inside their 90 % set"),
    "length_h": Term("Sub-period length", "h"),
    "probability": _share("Probability"),
    "frequency": _share("Frequency"),
    "objective": Term("Objective", digits=7),
    "bound": Term("Bound", digits=7),
    "model_objective": Term("Model objective", digits=7),
    "model_bound": Term("Model bound", digits=7),
    "seconds": Term("Time", "s"),
    "solve_seconds": Term("Solve time", "s"),
    "total_seconds": Term("Total time", "s"),
    "max_variables": Term("Most variables"),
    "hidden_leak_lps": Term("Leak that the parameters could hide", "L/s"),
    "shift_sd": Term("Shift", "prior SDs"),
    "noise_m": Term("Pressure noise", "m"),
    "model_is_stand_in": Term("Model stands in for the ATD"),
}
# An ending that gives the unit, and whether the label keeps it.
_ENDINGS = (
    ("_lps", "L/s", False),
    ("_m", "m", False),
    ("_h", "h", False),
    ("_seconds", "s", False),
    ("_percent", "%", False),
    ("_links", "links", False),
    ("_atd", "links", True),
    ("solution_error", "file's emitter units", True),
    ("solution_error_seen", "file's emitter units", True),
)
_SPELLINGS = {"atd": "ATD", "rms": "RMS", "wntr": "WNTR", "max": "largest", "sd": "SD"}


def term(key: str) -> Term:
    """The label and unit of a summary figure or a column. An unknown key is spelled out."""
    key = key.removeprefix("summary.")
    if key in _TERMS:
        return _TERMS[key]
    if f"_{key}".endswith(("_gap", "_rate", "_share")):
        return _share(_spelled(key))
    for ending, unit, kept in _ENDINGS:
        if key.endswith(ending):
            return Term(_spelled(key if kept else key.removesuffix(ending)), unit)
    return Term(_spelled(key))


def _spelled(key: str) -> str:
    words = key.replace("leak_free", "leak-free").split("_")
    text = " ".join(_SPELLINGS.get(word, word) for word in words)
    return text[:1].upper() + text[1:]


def number(value: float, digits: int = 4) -> str:
    if math.isfinite(value) and 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def sensor_names(table: pd.DataFrame) -> pd.Series:
    """Each row's sensor, as "PT-102 at J2" where its logger has a name of its own."""
    place, logger = table["sensor"].astype(str), table.get("logger", table["sensor"]).astype(str)
    return place.where(logger == place, logger + " at " + place)


def shortened(text: str, most: int) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"
