"""Isolate sensors that are offset, swapped or mislabelled, by analytical redundancy.

A sensor is blamed only if neither leaks nor errors of roughness explain the readings with it, and
the others agree without it.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from leakopt.estimation.observations import Observations, SensorFault, mean_over_rows
from leakopt.estimation.readings.faults.change_point import find_break
from leakopt.estimation.readings.faults.rival_fits import RivalFit, RivalFits
from leakopt.estimation.readings.faults.spikes import find_spikes
from leakopt.estimation.readings.faults.verdicts import Account, Verdicts
from leakopt.estimation.setup import FitSetup

_ROWS = (12, 24)  # that are sampled: as many as cost `_NODES_SOLVED`
_NODES_SOLVED = 10_000
_FEWEST_SENSORS = 3
_ALL_SUSPECTED = 6  # among more sensors, only the two that fit worst are
_EXPLAINED = 2.0  # variance, in units of the noise's, that needs no other account
_FREE_DEMAND, _FREE_ROUGHNESS = 0.1, 0.15  # relative errors that a model may well have
_DECISIVE = 10.0  # ratio of variances, which a model's own error does not reach
_SIGNIFICANT, _AS_GOOD = 30.0, 9.0  # differences of misfit, in variances
_GROSS = 8.0  # standard deviations of what remains
_MIMICKED = 0.25  # of a sensor's anomaly that leaks may leave, and still be its cause
_MOST_FAULTS = 3


def isolate_faults(
    setup: FitSetup, observations: Observations, least_offset: float, split: bool = True
) -> list[SensorFault]:
    """Offsets and other errors of less than `least_offset`, in m, are left to the fit."""
    if observations.sensors.metered < _FEWEST_SENSORS:
        return []
    isolation = _Isolation(setup, observations, least_offset)
    fit = isolation.leaks_alone()
    found = find_break(fit.errors, fit.fitted, np.ones(fit.errors.shape[1])) if split else None
    if found is None or fit.variance <= _EXPLAINED:
        return isolation.faults(fit)
    # One account cannot hold on both sides of a change. Rows near it go with either side.
    last, first = isolation.rows[found.row - 1 : found.row + 1]
    faults = []
    for rows, reach in (
        (range(last + 1), slice(first)),
        (range(first, len(observations.times)), slice(last + 1, None)),
    ):
        for fault in isolate_faults(setup, observations.rows(rows), least_offset, split=False):
            at = observations.sensors.position(fault.quantity, fault.id)
            read = np.isfinite(observations.values[reach, at])
            faults.append(replace(fault, times=observations.times[reach][read]))
    return faults


class _Isolation:
    def __init__(self, setup: FitSetup, observations: Observations, least_offset: float) -> None:
        self._setup, self._record, self._least_offset = setup, observations, least_offset
        self._sensors = sensors = observations.sensors
        count = int(np.clip(_NODES_SOLVED // len(setup.network.nodes), *_ROWS))
        self.rows = observations.spread_rows(count)
        sample, baseline = observations.rows(self.rows), observations.baseline
        self._fits = RivalFits(setup, sample, signed=baseline is not None)
        values = sample.values.copy()
        errors = np.full(values.shape, np.nan)
        metered = np.s_[:, : sensors.metered]
        errors[metered] = values[metered] - self._fits.leak_free * self._fits.deviations
        values[find_spikes(setup, sample, errors)] = np.nan
        if baseline:
            before = baseline.rows(baseline.spread_rows(len(self.rows)))
            modelled = [sensors.read(setup.simulator.snapshot(row)) for row in before.conditions]
            values -= mean_over_rows(before.values - modelled)
        self._values = values[metered] / self._fits.deviations
        self._tried: tuple[RivalFit | None, list[Account]] = None, []

    def leaks_alone(self) -> RivalFit:
        """Before a sensor is blamed, the model may be wrong: in roughness, and in total demand."""
        fits, fit = self._fits, self._fits.fit_leaks(self._values)
        if fit.variance > _EXPLAINED and not self._record.baseline:
            self._tried = fit, self._accounts(fit)
            exact = (each for each in self._tried[1] if each.variance <= _EXPLAINED)
            if any(self._is_decisive(each, fit) for each in exact):
                return fit  # one correction leaves only noise, so the model is right
            fits.roughness = _FREE_ROUGHNESS
            fit = fits.fit_leaks(self._values)
        if fit.variance > _EXPLAINED and (stated := fits.total_demand) < _FREE_DEMAND:
            fits.total_demand = _FREE_DEMAND
            if (free := fits.fit_leaks(self._values)).variance < fit.variance / 4:
                return free
            fits.total_demand = stated
        return fit

    def faults(self, fit: RivalFit) -> list[SensorFault]:
        """One fault can hide another, so the worst sensor is left out on trial."""
        faults: list[SensorFault] = []
        on_trial: list[int] = []
        given = self._values.copy()
        verdicts = Verdicts(
            self._record, list(self._setup.network.nodes), given, self._fits.deviations
        )
        for _ in range(int(np.clip((self._sensors.metered - 2) // 2, 1, _MOST_FAULTS))):
            if not (accounts := sorted(self._accounts(fit), key=lambda each: each.variance)):
                break
            best = accounts[0]
            holding = [each for each in accounts if self._is_decisive(each, fit)]
            if fit.variance <= _EXPLAINED or (holding and self._may_be_a_leak(holding[0], fit)):
                doubted = holding or [each for each in accounts if self._replaces_a_leak(each, fit)]
                if self._record.baseline:  # that fit is linear, and leaves a burst's own sensor off
                    doubted = [each for each in doubted if not each.fit.leaks]
                return faults + [verdicts.or_a_leak(each) for each in doubted[:1]]
            if holding:
                best = holding[0]
                if rivals := [each for each in holding if _is_as_good(each, best)]:
                    return faults + verdicts.one_of([best, *rivals])
                faults += verdicts.named(best)
                faults += [
                    verdicts.left_out(at, best.fit)
                    for at in on_trial
                    if self._is_gross(at, given[:, at] - best.fit.fitted[:, at], best.fit)
                ]
                on_trial = []
            elif best.fit.variance < fit.variance / 1.3 and len(best.sensors) == 1:
                on_trial += best.sensors
            else:
                break
            self._values[:, best.sensors] = np.nan
            fit = self._fits.fit_leaks(self._values)
        return faults

    def _accounts(self, fit: RivalFit) -> list[Account]:
        if self._tried[0] is fit:
            return self._tried[1]
        values, fits, accounts = self._values, self._fits, []
        explained = fit.variance <= _EXPLAINED
        if not np.isfinite(fit.variance) or (explained and (fits.roughness or not fit.leaks)):
            return []
        for at in self._suspects(fit) if np.isfinite(self._least_offset) else ():
            accounts.append(Account("offset", (at,), fits.fit(values, at)))
            if fits.roughness:
                without = np.where(np.arange(values.shape[1]) == at, np.nan, values)
                accounts.append(Account("inconsistent", (at,), fits.fit(without)))
        if not explained and not self._record.baseline:
            accounts += self._mix_ups()
        return accounts

    def _suspects(self, fit: RivalFit) -> list[int]:
        """Only pressures: a flow meter's offset is a leak beside it, whatever else is read."""
        count = len(self._sensors.pressures)
        read = np.flatnonzero(np.isfinite(self._values[:, :count]).any(axis=0))
        anomalies = (self._values - self._fits.leak_free, fit.errors)
        worst = [
            int(np.nansum(each[:, :count] ** 2, axis=0).argmax()) for each in anomalies if count
        ]
        if fit.variance <= _EXPLAINED:
            return worst[:1]
        return read.tolist() if len(read) <= _ALL_SUSPECTED else list(dict.fromkeys(worst))

    def _mix_ups(self) -> list[Account]:
        """The likeliest exchanges of two columns and reversals of a flow, each fitted."""
        values, free, scale = self._values, self._fits.leak_free, self._fits.deviations
        is_flow, count = self._sensors.is_flow, values.shape[1]
        changes: list[tuple[str, tuple[int, ...], tuple[int, ...], int]]
        changes = [("reversed", (at,), (at,), -1) for at in range(count) if is_flow[at]]
        pairs = ((a, b) for a, b in combinations(range(count), 2) if is_flow[a] == is_flow[b])
        changes += [("swapped", (a, b), (b, a), 1) for a, b in pairs]
        found = []
        for kind, at, source, sign in changes:
            moved = sign * values[:, source] * scale[list(source)] / scale[list(at)]
            before, after = (
                np.nansum((each - free[:, at]) ** 2) for each in (values[:, at], moved)
            )
            if after < 0.9 * before and np.isfinite(moved).any(axis=0).all():
                changed = values.copy()
                changed[:, at] = moved
                found.append((after - before, kind, at, changed))
        likeliest = sorted(found, key=lambda each: each[0])[:2]
        return [Account(kind, at, self._fits.fit(changed)) for _, kind, at, changed in likeliest]

    def _anomaly(self, account: Account) -> np.ndarray:
        at = account.sensors[0]
        return np.asarray(self._values[:, at] - account.fit.fitted[:, at])

    def _is_gross(
        self, at: int, anomaly: np.ndarray, fit: RivalFit, any_size: bool = False
    ) -> bool:
        sizes = np.abs(anomaly[np.isfinite(anomaly)])
        size = float(np.median(sizes)) if len(sizes) else 0.0
        large = any_size or size * self._fits.deviations[at] > self._least_offset
        return bool(large and size > _GROSS * np.sqrt(fit.variance))

    def _is_decisive(self, account: Account, leaks: RivalFit) -> bool:
        fit, is_mix_up = account.fit, account.kind in ("swapped", "reversed")
        if not self._is_gross(account.sensors[0], self._anomaly(account), fit, is_mix_up):
            return False
        if leaks.variance > _DECISIVE * fit.variance:
            return True
        # Where only noise remains, a smaller gain is sure too.
        counts = np.isfinite(fit.errors).sum(axis=0)
        lasting = np.nansum(counts * mean_over_rows(fit.errors) ** 2) / np.count_nonzero(counts)
        return bool(
            account.kind != "inconsistent"
            and lasting < 3 * fit.variance
            and fit.leaks <= leaks.leaks
            and leaks.misfit - fit.misfit > _SIGNIFICANT * fit.variance
        )

    def _may_be_a_leak(self, account: Account, leaks: RivalFit) -> bool:
        """Leaks explain most of it, and the rest may be that a real one is no perfect emitter."""
        at = account.sensors[0]
        if account.kind in ("swapped", "reversed"):
            return False
        errors, others = (mean_over_rows(fit.errors**2) for fit in (leaks, account.fit))
        mimicked = errors[at] < _MIMICKED**2 * np.nanmean(self._anomaly(account) ** 2)
        errors[at] = others[at] = np.nan
        unseen = np.nanmean(errors) < 2 * max(np.nanmean(others), 1)
        return bool(mimicked and (unseen or abs(leaks.flow - account.fit.flow) < leaks.flow / 4))

    def _replaces_a_leak(self, account: Account, leaks: RivalFit) -> bool:
        fit = account.fit
        return (
            fit.leaks < leaks.leaks
            and fit.misfit < leaks.misfit + _AS_GOOD * fit.variance
            and self._is_gross(account.sensors[0], self._anomaly(account), fit)
        )


def _is_as_good(rival: Account, best: Account) -> bool:
    """Whether it blames other sensors, and explains as much."""
    margin = 1 + _AS_GOOD / best.fit.freedom
    return set(rival.sensors).isdisjoint(best.sensors) and rival.variance < margin * best.variance
