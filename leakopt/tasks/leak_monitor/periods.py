"""Pool rows into periods, each judged once it is complete. No period depends on a later row."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.hydraulics import Conditions, Simulator

_DEMAND_CLASSES = 3
_INSTANT = 2 * 3600  # s; a mean over no longer is solved as a snapshot at its middle
_LONGEST_BRIDGED = 3600  # s; a longer gap is not interpolated
_LEAST_COVERAGE = 0.7
_RUNNING = 0.005  # of the total demand: a metered pump with less flow is off
_MEANS = ("tank_levels", "demands", "heads", "settings")
_FEWEST_FOR_BALANCE = 6  # instants, for their mean to stand for the period's
_SLACK = 1.0  # s


@dataclass(frozen=True)
class Period:
    start: float
    end: float
    closed: float  # the end of the row that completed it
    values: np.ndarray  # mean readings, then each tank's mean outflow; NaN where unknown
    parts: tuple[tuple[float, Conditions], ...]  # weighted snapshots that stand for its rows
    coverage: float  # the share of its rows that were read, judged by the periods so far


def total_demand(simulator: Simulator) -> float:
    """The mean over the patterns, in m3/s."""
    arrays = simulator.arrays
    means = np.array([1.0, *(np.mean(pattern) for pattern in arrays.patterns)])
    demands = np.maximum(arrays.base_demands * means[arrays.demand_patterns], 0)
    return float(demands.sum() * arrays.demand_multiplier * arrays.units.flow) or 1e-3


def periods_of(simulator: Simulator, record: Observations, pooling: float) -> list[Period]:
    """The complete periods. A row that is as long as `pooling` is a period of its own."""
    interval, periods, most_rows = record.conditions[0].interval, [], 0
    pool, last_levels, last_end = _Pool(simulator, record), None, -np.inf
    for rows, start, end, closed in _spans(record.times, interval, pooling):
        used, values = _complete_rows(record.times[rows], record.values[rows])
        most_rows = max(most_rows, len(rows))
        whole = len(used) * interval >= end - start - _SLACK or (
            not interval and len(used) >= max(0.95 * most_rows, _FEWEST_FOR_BALANCE)
        )
        known = record.conditions[rows[-1]].tank_levels
        levels = np.array([known.get(tank, np.nan) for tank in simulator.tanks])
        outflows = np.full(len(levels), np.nan)
        if whole and last_levels is not None and start - last_end <= _SLACK:
            areas = np.array([tank.area for tank in simulator.tanks.values()])
            # Where a level is not read, the tank still cannot gain or lose for long.
            outflows = areas * np.nan_to_num(last_levels - levels) / (end - start)
            outflows[np.isnan(last_levels) != np.isnan(levels)] = np.nan
        last_levels, last_end = levels, end
        means = mean_over_rows(values)
        if not np.isnan(means).all():
            parts = pool.parts(rows[used])
            coverage = len(used) / most_rows
            periods.append(Period(start, end, closed, np.append(means, outflows), parts, coverage))
    return periods


def _spans(
    times: np.ndarray, interval: float, pooling: float
) -> Iterator[tuple[np.ndarray, float, float, float]]:
    ends = times + interval
    if interval > pooling / 2:
        for row, (start, end) in enumerate(zip(times.tolist(), ends.tolist(), strict=True)):
            yield np.array([row]), start, end, end
        return
    numbers = np.ceil((ends - _SLACK) / pooling)
    groups = np.split(np.arange(len(times)), np.flatnonzero(np.diff(numbers)) + 1)
    for rows in groups:
        end = float(numbers[rows[0]] * pooling)
        closing = int(np.searchsorted(ends, end - _SLACK))
        if closing < len(ends):
            yield rows, end - pooling, end, float(ends[closing])


def _complete_rows(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows in which all usable sensors are read: means over unlike hours would differ."""
    values = values.copy()
    for column in values.T:
        if (gaps := np.isnan(column)).any() and not gaps.all():
            read = times[~gaps]
            after = np.searchsorted(read, times).clip(1, max(len(read) - 1, 1))
            if len(read) > 1:
                short = (read[after] - read[after - 1] <= _LONGEST_BRIDGED) & gaps
                short &= (read[0] < times) & (times < read[-1])
                column[short] = np.interp(times[short], read, column[~gaps])
    read = ~np.isnan(values)
    coverage = read.mean(axis=0)
    for least in (_LEAST_COVERAGE, 1.0, 0.0):
        usable = coverage >= least * coverage.max() if least else coverage == coverage.max()
        used = np.flatnonzero(read[:, usable].all(axis=1))
        if len(used) >= coverage.max() * len(times) / 2:
            break
    else:
        used = np.flatnonzero(read[:, coverage.argmax()])
    return used, np.where(read[used].all(axis=0), values[used], np.nan)


class _Pool:
    """Stands for many rows by a snapshot per operating state and class of demand."""

    def __init__(self, simulator: Simulator, record: Observations) -> None:
        self._record, self._arrays = record, simulator.arrays
        arrays, first = simulator.arrays, len(record.sensors.pressures)
        self._least_flow = _RUNNING * total_demand(simulator)
        self._pumps = {
            link: first + at
            for at, link in enumerate(record.sensors.flows)
            if simulator.network.links[link].kind == "pump"
        }
        self._bases = np.zeros((len(arrays.patterns) + 1, len(arrays.category_index)))
        np.add.at(
            self._bases, (arrays.demand_patterns, arrays.demand_categories), arrays.base_demands
        )

    def parts(self, rows: np.ndarray) -> tuple[tuple[float, Conditions], ...]:
        known = [self._record.conditions[row] for row in rows]
        interval = known[0].interval
        if interval > _INSTANT:
            return tuple((1 / len(known), replace(c, demands=dict(c.demands))) for c in known)
        steps = np.arange(0, max(interval, 1), self._arrays.pattern_step)
        times = np.array([each.time for each in known])[:, None] + steps
        demands = self._arrays.multipliers_at(times.astype(np.intp)).mean(axis=1) @ self._bases
        states: dict[tuple[tuple[str, bool], ...], list[int]] = {}
        for at, (row, each) in enumerate(zip(rows, known, strict=True)):
            statuses = self._metered_statuses(row) | dict(each.link_statuses)
            states.setdefault(tuple(sorted(statuses.items())), []).append(at)
        parts = []
        for state, members in states.items():
            ordered = np.array(members)[np.argsort(demands[members].sum(axis=1), kind="stable")]
            count = int(np.ceil(_DEMAND_CLASSES * len(members) / len(rows)))
            for like in np.array_split(ordered, min(count + 1, len(ordered))):
                typical = self._typical([known[at] for at in like], demands[like])
                parts.append((len(like) / len(rows), replace(typical, link_statuses=dict(state))))
        return tuple(parts)

    def _metered_statuses(self, row: int) -> dict[str, bool]:
        flows = self._record.values[row]
        return {
            pump: bool(flows[at] > self._least_flow)
            for pump, at in self._pumps.items()
            if not np.isnan(flows[at])
        }

    def _typical(self, known: Sequence[Conditions], demands: np.ndarray) -> Conditions:
        mean = demands.mean(axis=0)
        middle = known[int(np.argmin(np.abs(demands - mean).sum(axis=1)))]
        time = round(middle.time + middle.interval / 2)
        own = self._arrays.multipliers_at(time) @ self._bases
        factors = np.divide(mean, own, out=np.ones_like(mean), where=own * mean > 0)
        return Conditions(
            time,
            category_factors=dict(zip(self._arrays.category_index, factors.tolist(), strict=True)),
            **{name: _mean([getattr(each, name) for each in known]) for name in _MEANS},  # type: ignore[arg-type]
        )


def _mean(rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
    values: dict[str, list[float]] = {}
    for row in rows:
        for name, value in row.items():
            values.setdefault(name, []).append(value)
    return {name: sum(each) / len(each) for name, each in values.items()}
