"""Every efficient first cut between operations and imbalance, and the w that selects each."""

import math
from dataclasses import replace

import pandas as pd

from leakopt.campaign.front import Point, epsilon_constraint, weight_ranges
from leakopt.tasks.valve_campaign.cuts.best_cut import start_search
from leakopt.tasks.valve_campaign.district import Cut
from leakopt.tasks.valve_campaign.planner import Planner
from leakopt.tasks.valve_campaign.tables import listed

_COLUMNS = ["operations", "imbalance", "w_from", "w_to", "closed", "proven"]


def front_table(planner: Planner) -> pd.DataFrame:
    """Fewest operations first. Of unconnected networks, that with the most segments is cut."""
    district, root = planner.district, planner.first_position()
    position = replace(root, suspects=max((p & root.suspects for p in district.parts()), key=len))
    if len(position.suspects) < 2:
        return pd.DataFrame(columns=[*_COLUMNS, "unsafe"])
    search = start_search(planner.safety, position)
    problem = search.problem

    def most_even(limit: float) -> Point[Cut] | None:
        """The limit is on the operations, as they are whole numbers. So the two swap roles."""
        most = None if math.isinf(limit) else int(limit)
        limited = start_search(planner.safety, position)
        limited.problem = replace(problem, w=0.0, max_operations=most)
        step = "front" if most is None else f"front, at most {most} operations"
        choice = planner.best_cut(limited, step, always_solve=False)
        if choice.closed is None:
            return None
        metres, proven = search.imbalance(choice.closed), choice.status == "optimal"
        return Point(round(metres, 6), len(choice.closed), choice.closed, proven)

    points = epsilon_constraint(most_even, step=1)[::-1]
    terms = [(p.imbalance / problem.valve_count, p.cost / problem.length_scale) for p in points]
    rows = [
        (len(p.cut), p.cost / district.total_length, *w, listed(district.in_order(p.cut)), p.proven)
        for p, w in zip(points, weight_ranges(terms), strict=True)
    ]
    unsafe = [" ".join(planner.safety.hazards(point.cut)) for point in points]
    return pd.DataFrame(rows, columns=_COLUMNS).assign(unsafe=unsafe)
