"""Field mode: from a scenario and the log so far to the next thing to do."""

import os
from dataclasses import replace
from pathlib import Path

from leakopt.campaign.field_mode import FieldAdvice
from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.results import Result
from leakopt.results.csv_files import csv_bytes
from leakopt.results.folder import writing
from leakopt.results.network_tables import network_tables
from leakopt.scenario.draft import Draft
from leakopt.study.jobs import new_job, settings_of


def advise(draft: Draft, log: Path, progress: Progress = no_progress) -> FieldAdvice:
    task, settings = settings_of(draft)
    with draft.faults_located():
        if settings.sweep:
            remedy = "Remove the sweep, or add --set sweep=null."
            raise InputError("a crew follows one plan, not a sweep", key="sweep", remedy=remedy)
        advice = task.field(job := new_job(task, settings, progress), log)
    tables = {**advice.tables, **network_tables(job.network)}
    return replace(advice, tables=tables, scenario=settings.model_dump(mode="json", by_alias=True))


def write_sheet(advice: FieldAdvice, log: Path, sheet: Path | None) -> Path:
    """Save the sheet. An earlier one may hold readings, so no file is ever replaced."""
    content = csv_bytes(advice.sheet, spreadsheet_ids=True)
    path, number = sheet or log.with_name(f"{log.stem}-sheet-1.csv"), 1
    with writing(path, "Choose another place with --sheet."):
        while os.path.lexists(path):
            if path.is_file() and path.read_bytes() == content:
                return path
            if sheet:
                remedy = "Choose another name with --sheet."
                raise InputError("it exists, and may hold readings", file=sheet, remedy=remedy)
            number += 1
            path = log.with_name(f"{log.stem}-sheet-{number}.csv")
        path.write_bytes(content)
    return path


def write_page(advice: FieldAdvice, sheet: Path) -> Path:
    """Save the crew's page beside `sheet`. It replaces only an earlier page of ours."""
    from leakopt.report.crew.page import crew_html, is_crew_page  # these load matplotlib
    from leakopt.report.crew.stages import CrewStage, Part

    notes = [*advice.lines, *(f"Contradiction: {text}" for text in advice.contradictions)]
    heading = f"Stage {advice.sheet['stage'].iloc[0]}: {sheet.name}"
    stage = CrewStage(heading, notes, advice.orders, [Part("Suspected", advice.suspects)])
    html = crew_html(Result("", {}, dict(advice.scenario), {}, dict(advice.tables)), [stage])
    path = sheet.with_suffix(".html")
    with writing(path, "Choose another place with --sheet."):
        while os.path.lexists(path) and not is_crew_page(path):
            path = path.with_stem(f"{path.stem}-page")
        path.write_bytes(html)
    return path
