"""Field mode: the balance so far, and a sheet for the next stage."""

from dataclasses import replace
from pathlib import Path

from leakopt.campaign.field_log import SHEET_UNIT, Row
from leakopt.campaign.field_mode import FieldAdvice, NextStage, follow_log
from leakopt.campaign.orders import INFLOW_NOTE, Orders, use_note
from leakopt.errors import NoAnswerError, some_of
from leakopt.tasks.valve_campaign.district import Cut, District, Part, Pipes
from leakopt.tasks.valve_campaign.field.balance import THIN_LOSS, Ledger
from leakopt.tasks.valve_campaign.field.replay import FieldState
from leakopt.tasks.valve_campaign.planner import Planner, why_it_stops
from leakopt.tasks.valve_campaign.tables import district_tables
from leakopt.units import in_lps

_SHUT_OFF = (
    "a valve that is stuck shut leaves pipes without water. Once it is open, start a new log."
)


def advise(planner: Planner, log: Path) -> FieldAdvice:
    advice = follow_log(_Campaign(planner, log), log)
    return replace(advice, tables=district_tables(planner.district))


class _Campaign(FieldState):
    def next_stage(self) -> NextStage:
        so_far, (suspects, lines, orders) = _so_far(self), _next_step(self)
        pipes = [pipe for pipe in self.planner.district.network.links if pipe in suspects]
        return NextStage(pipes, so_far + lines, orders)


def _so_far(state: FieldState) -> list[str]:
    lines = []
    if state.ledger:
        lines.append(f"With every valve open the district loses {in_lps(state.ledger.total.loss)}.")
    if len(state.shares) > 1:
        lines += [
            f"Last balance: {share.name} loses {in_lps(share.balance.loss)}"
            + ("." if share.measured else ", by difference.")
            for share in state.shares
        ]
    if state.stuck:
        lines.append(f"Stuck valves: {', '.join(state.stuck)}.")
        if dry := state.planner.hydraulics.effect(frozenset()).dry_junctions:
            lines.append(f"Without supply until these open ({len(dry)}): {some_of(dry)}.")
    return lines + state.set_aside


def _next_step(state: FieldState) -> tuple[Pipes, list[str], Orders]:
    """The suspects, what to tell the crew, and their orders."""
    planner, ledger = state.planner, state.ledger
    if ledger is None or state.needs_whole_balance:
        if state.is_partly_shut_off:
            raise NoAnswerError(f"The district must be balanced as a whole, but {_SHUT_OFF}")
        lines, orders = _stage(state, frozenset())
        line = "Next, balance the district with every valve open."
        return state.every_pipe, [line, *lines], orders
    if not (total := ledger.total.allowing(state.tolerance)).loses:
        margin = in_lps(total.margin)
        line = f"That is within the margin of {margin}: there is no leak to seek that would show."
        lines, orders = _operations(state, frozenset())
        return frozenset(), [line, *lines], orders
    if state.stalled:
        return _located(state, ledger, THIN_LOSS)
    position = ledger.position(planner.district, state.closed)
    choice = planner.choose(position)
    if choice.closed is None:
        return _located(state, ledger, why_it_stops(position, choice))
    lines, orders = _stage(state, choice.closed)
    if choice.closed and planner.settings.min_pressure is not None:
        lines.append(
            f"`min_pressure` was checked without the leak of {in_lps(total.loss)}, so pressures "
            "may fall below it. Only the checks of `critical_users` allow for the leak."
        )
    suspected = f"Still suspected: {_described(planner.district, ledger.suspects)}."
    return ledger.suspects, [suspected, *_parked(planner.district, ledger), *lines], orders


def _located(state: FieldState, ledger: Ledger, reason: str) -> tuple[Pipes, list[str], Orders]:
    district = state.planner.district
    lines, orders = _operations(state, frozenset())
    region = _described(district, ledger.suspects, shown=None)
    lines[:0] = [
        f"A leak of {in_lps(ledger.suspect_flow)} is in {region}.",
        f"The search stops here: {reason}.",
        *_parked(district, ledger),
    ]
    if ledger.parked and state.is_partly_shut_off:
        lines.append(f"The parked leak cannot be sought yet: {_SHUT_OFF}")
    elif ledger.parked and not orders.rows:
        lines.append("Repair it, then balance the district again to seek the next leak.")
        first = district.pipes_in(district.segments_of(ledger.suspects))[0]
        rows = [("repair", first, "", "any pipe of the region that was repaired; write done")]
        orders = Orders(rows + _readings(state, frozenset(), state.every_pipe))
    return ledger.suspects, lines, orders


def _parked(district: District, ledger: Ledger) -> list[str]:
    if not ledger.parked:
        return []
    flow = in_lps(ledger.parked_balance.loss)
    return [f"Parked, losing {flow}: {_described(district, ledger.parked)}."]


def _stage(state: FieldState, closed: Cut) -> tuple[list[str], Orders]:
    lines, orders = _operations(state, closed)
    if dry := state.planner.hydraulics.effect(closed).dry_junctions:
        lines.append(f"Junctions that lose supply ({len(dry)}): {some_of(dry)}.")
    hazards = state.planner.safety.hazards(closed)
    lines += [f"UNSAFE: {hazard}" for hazard in hazards]
    if drained := state.planner.hydraulics.falling_below(closed, 0.0):
        lines.append(
            f"Junctions that fall below zero pressure ({len(drained)}): {some_of(drained)}."
        )
    lines.append("When the flows have settled, take all the readings over the same minutes.")
    rows = [*orders.rows, *_readings(state, closed, state.watched)]
    if hazards:
        rows[0] = (*rows[0][:3], f"UNSAFE: {' '.join(hazards)} {rows[0][3]}")
    return lines, replace(orders, rows=rows, loses_supply=dry, hazards=hazards)


def _operations(state: FieldState, closed: Cut) -> tuple[list[str], Orders]:
    """Opening comes first, so that no more is ever shut than one of the two stages shuts."""
    district, effect = state.planner.district, state.planner.hydraulics.effect
    before, after = (set(effect(cut).stopped_pumps) for cut in (state.closed, closed))
    start, stop = sorted(before - after), sorted(after - before)
    opening = district.in_order(state.closed - closed)
    closing = district.in_order(closed - state.closed)
    work = {"Open": opening, "Start pump": start, "Stop pump": stop, "Close": closing}
    lines = [f"{verb}: {', '.join(ids)}." for verb, ids in work.items() if ids]
    # A log has no action for pumps, so the sheet names them in the note of the nearest valve.
    names = [*opening, *closing]
    notes = dict.fromkeys(names, "write done or stuck")
    if start:
        notes[(opening or closing)[-1]] += f"; then start pump {', '.join(start)}"
    if stop:
        first = (closing or opening)[0]
        notes[first] = f"first stop pump {', '.join(stop)}; {notes[first]}"
    rows: list[Row] = []
    for valve in map(district.valves.__getitem__, names):
        place = f"on link {valve.link} beside node {valve.node}; " if valve.node else ""
        action = "open" if valve.id in opening else "close"
        rows.append((action, valve.id, "", place + notes[valve.id]))
    return lines, Orders(rows, district.in_order(closed & state.closed), stop, start)


def _readings(state: FieldState, closed: Cut, watched: Pipes) -> list[Row]:
    district = state.planner.district
    rows: list[Row] = []
    for part in state.planner.hydraulics.readable_parts(closed, watched):
        sources = district.sources_in(part)
        rows += [("inflow", source, SHEET_UNIT, INFLOW_NOTE) for source in sources]
        rows.append(("demand", sources[0], SHEET_UNIT, _meters_of(district, part)))
    return rows


def _meters_of(district: District, part: Part) -> str:
    of_node, junctions = district.segments.of_node, district.network.junctions
    inside = [node for node in junctions if of_node[node] in part]
    outside = [node for node in junctions if of_node[node] not in part]
    return use_note(inside, outside)


def _described(district: District, pipes: Pipes, shown: int | None = 12) -> str:
    names = [pipe for pipe in district.network.links if pipe in pipes]
    return f"{district.length_of(names):,.0f} m of pipe ({len(names)}): {some_of(names, shown)}"
