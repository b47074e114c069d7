"""Field mode for either campaign: replay the crew's log, then say what to do next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pandas as pd

from leakopt.campaign.field_log import Action, LoggedStage, next_sheet, read_log
from leakopt.campaign.orders import Orders


class NextStage(NamedTuple):
    suspects: Sequence[str]
    lines: list[str]  # for the crew: the balance, what is suspected, what to do next
    orders: Orders


class LoggedCampaign(Protocol):
    """What is known follows from the log alone: replaying it solves nothing."""

    actions: dict[str, Action]
    contradictions: list[str]

    def replay(self, stage: LoggedStage) -> None: ...

    def next_stage(self) -> NextStage: ...


@dataclass(frozen=True)
class FieldAdvice:
    """Where a campaign in the field stands, given its log."""

    lines: Sequence[str]
    suspects: Sequence[str]
    sheet: pd.DataFrame  # rows in the log's format, to fill in and append; empty when done
    done: bool
    contradictions: Sequence[str]
    orders: Orders
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # that its page is drawn from
    scenario: Mapping[str, Any] = field(default_factory=dict)  # likewise


def follow_log(campaign: LoggedCampaign, log: Path) -> FieldAdvice:
    stages = read_log(log, campaign.actions)
    for stage in stages:
        campaign.replay(stage)
    suspects, lines, orders = campaign.next_stage()
    lines = [*(line for stage in stages[-1:] for line in stage.sums), *lines]
    sheet = next_sheet(stages, orders.rows)
    return FieldAdvice(lines, suspects, sheet, sheet.empty, campaign.contradictions, orders)
