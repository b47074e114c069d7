"""The paper's steps 1 to 8, with EPANET playing a district that has leaks."""

import logging
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from leakopt.campaign.water_balance import Balance, measured, net_supply, water_balance
from leakopt.hydraulics import Conditions
from leakopt.tasks.valve_campaign.district import Cut, Part, Pipes
from leakopt.tasks.valve_campaign.field.balance import (
    THIN_LOSS,
    Ledger,
    Meters,
    Share,
    contradictions,
    share_out,
    subregions,
    update,
)
from leakopt.tasks.valve_campaign.planner import Planner, why_it_stops
from leakopt.tasks.valve_campaign.tables import LPS, STAGE_COLUMNS, impact, stage_row
from leakopt.trials.leaks import Leak, LeakyNetwork
from leakopt.trials.noise import NoiseModel
from leakopt.units import in_lps

logger = logging.getLogger(__name__)

_BALANCE_COLUMNS = [
    "region",
    "stage",
    "subregion",
    "measured",
    "district_loss_lps",
    "loss_lps",
    "suspect_loss_lps",
    "verdict",
    "margin_lps",
]


class LeakyDistrict(LeakyNetwork):
    """Knows where the leaks are, and gives out only what meters would show."""

    def __init__(self, planner: Planner) -> None:
        self._hydraulics, self._keys = planner.hydraulics, planner.settings
        self._noise = NoiseModel(np.random.default_rng(planner.settings.seed))
        flows: dict[str, float] = defaultdict(float)
        for leak in planner.settings.leaks:
            flows[leak.pipe] += leak.flow
        leaks = [Leak(pipe, flow, along=0.5) for pipe, flow in flows.items()]
        super().__init__(planner.hydraulics.simulator, leaks)

    def meters(self, closed: Cut) -> Meters:
        """Each subregion's inflow less its use, averaged over the window."""
        district, times = self._hydraulics.district, self._hydraulics.times
        links = set(self._hydraulics.effect(closed).stopped_pumps)
        for valve in district.shut_valves(closed):
            split = self.splits.get(valve.link)
            at_start = valve.node == district.network.links[valve.link].start
            links.add(split.link if split and at_start else valve.link)
        conditions = self.added_to(Conditions(closed=links))
        states = self.simulator.extended(times, conditions, closed_from=times[0])
        supplies = np.mean([net_supply(state) for state in states], axis=0)
        nodes, stated = self.simulator.network.nodes.values(), self._keys.noise
        shares = np.array([stated.demand if n.kind == "junction" else stated.meter for n in nodes])
        read = supplies * self._noise.factors(shares, len(shares))
        segment_of = dict(district.segments.of_node)
        segment_of |= {s.node: district.segments.of_link[s.pipe] for s in self.splits.values()}
        segments = [segment_of[node] for node in self.simulator.node_index]

        def balance(part: Part) -> Balance:
            inside = np.isin(segments, list(part))
            terms = map(measured, read[inside], shares[inside])
            return water_balance(terms, 0.0, self._keys.threshold)

        return balance

    def repair(self, region: Pipes) -> bool:
        """Mend every leak in the region, and say whether there was one."""
        mended = [node for node, leak in self.leaks.items() if leak.place in region]
        return bool([self.leaks.pop(node) for node in mended])


class SimulatedCampaign:
    """Rounds of stages. Between rounds every valve is opened and the region found is repaired."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._tolerance = planner.settings.tolerance
        self._stages: list[dict[str, Any]] = []
        self._balances: list[tuple[Any, ...]] = []
        self._cuts: list[Cut] = []
        self._operations = 0
        self._regions: list[tuple[Ledger, str]] = []
        with LeakyDistrict(planner) as self._field:
            self._unfound = self._run()

    def _run(self) -> Balance:
        """Returns the loss that is left at the end."""
        every_pipe, total = self._planner.every_pipe, self._district_loss()
        ledger = Ledger(total, every_pipe, total.loss)
        while ledger.total.allowing(self._tolerance).loses:
            ledger, stop = self._round(ledger)
            self._regions.append((ledger, stop))
            if not self._field.repair(ledger.suspects):
                break
            ledger = ledger.after_repair(self._district_loss(), every_pipe, self._tolerance)
        return ledger.total.allowing(self._tolerance)

    def _district_loss(self) -> Balance:
        return self._field.meters(frozenset())(frozenset(self._planner.district.graph))

    def _round(self, ledger: Ledger) -> tuple[Ledger, str]:
        planner, closed, stop = self._planner, Cut(), ""
        while not stop:
            position = ledger.position(planner.district, closed)
            choice = planner.choose(position, f"campaign stage {len(self._cuts) + 1}")
            if choice.closed is None:
                stop = why_it_stops(position, choice)
                break
            self._operations += len(closed ^ choice.closed)
            closed = choice.closed
            self._cuts.append(closed)
            region, stage = len(self._regions) + 1, len(self._cuts)
            row = stage_row(planner, position, choice)
            self._stages.append({"region": region, "stage": stage, **row})
            meters = self._field.meters(closed)
            shares = share_out(ledger, subregions(planner.hydraulics, closed, ledger, meters))
            for text in contradictions(ledger, shares, self._tolerance):
                logger.warning("In the simulated campaign's stage %d, %s.", stage, text)
            before, ledger = ledger, update(ledger, shares, self._tolerance)
            self._balances += [(region, stage, *self._verdict(share, ledger)) for share in shares]
            if ledger.suspects == before.suspects:
                stop = THIN_LOSS
        self._operations += len(closed)
        return ledger, stop

    def _verdict(self, share: Share, after: Ledger) -> tuple[Any, ...]:
        """A row of balances.csv, from `subregion` on."""
        verdict = "cleared"
        if share.suspects & (after.suspects | after.parked):
            verdict = "suspected" if share.suspects & after.suspects else "parked"
        of_suspects = share.suspect_balance.allowing(self._tolerance)
        losses = (balance.loss / LPS for balance in (after.total, share.balance, of_suspects))
        return share.name, share.measured, *losses, verdict, of_suspects.margin / LPS

    def tables(self) -> dict[str, pd.DataFrame]:
        links = self._planner.district.network.links
        regions = [
            (number, pipe, ledger.suspect_flow / LPS, stop)
            for number, (ledger, stop) in enumerate(self._regions, start=1)
            for pipe in links
            if pipe in ledger.suspects
        ]
        return {
            "campaign": pd.DataFrame(self._stages, columns=["region", "stage", *STAGE_COLUMNS]),
            "balances": pd.DataFrame(self._balances, columns=_BALANCE_COLUMNS),
            "regions": pd.DataFrame(regions, columns=["region", "pipe", "loss_lps", "stop"]),
        }

    def summary(self) -> dict[str, Any]:
        planner, regions = self._planner, [ledger.suspects for ledger, _ in self._regions]
        found = [any(leak.pipe in region for region in regions) for leak in planner.settings.leaks]
        if not all(found):
            logger.warning(
                "The simulated campaign missed %d of %d leaks. It ended with a loss of %s, against "
                "a margin of %s.",
                *(found.count(False), len(found), *map(in_lps, self._unfound)),
            )
        return {
            "leaks": len(found),
            "leaks_found": sum(found),
            "campaign_stages": len(self._cuts),
            "campaign_operations": self._operations,
            "campaign_region_lengths_m": [planner.district.length_of(r) for r in regions],
            **{f"campaign_{key}": x for key, x in impact(planner.hydraulics, self._cuts).items()},
        }
