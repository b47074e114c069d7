"""The commands that take a result out of the office: field mode, crew pages and GIS layers."""

from pathlib import Path
from typing import Annotated

import typer

from leakopt.cli.commands import Assignments, ScenarioName, SolverName, app, draft_of
from leakopt.cli.console import show, shown_progress

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]


@app.command()
def field(
    scenario: ScenarioName,
    log: Annotated[Path, typer.Argument(help="CSV of the readings so far. It may not exist yet.")],
    assignments: Assignments = None,
    solver: SolverName = None,
    sheet: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The sheet to fill in. [default: LOG-sheet-N.csv]"),
    ] = None,
) -> None:
    """Read a campaign's field log, and write the sheet and the crew's page for the next stage."""
    from leakopt.study.field import advise, write_page, write_sheet

    with shown_progress() as progress:
        advice = advise(draft_of(scenario, assignments, solver), log, progress)
    for line in advice.lines:
        show(line)
    for contradiction in advice.contradictions:
        show(f"Contradiction: {contradiction}", "bold red")
    if not advice.sheet.empty:
        sheet = write_sheet(advice, log, sheet)
        show(f"\nFill in {sheet}, add its rows to {log}, and run again.")
        show(f"The crew's page is {write_page(advice, sheet)}.")


@app.command()
def crew(
    folder: Folder,
    step: Annotated[
        int | None, typer.Option(metavar="ID", help="Begin at this step of plan.json.")
    ] = None,
) -> None:
    """Write a campaign's crew pack: a printable page for each stage."""
    from leakopt.report.handover import write_crew_pack

    with shown_progress() as progress:
        path, pages = write_crew_pack(folder, step, progress)
    show(f"Wrote {path}: {pages} pages. Print it from a browser.")


@app.command()
def gis(
    folder: Folder,
    crs: Annotated[
        str | None,
        typer.Option("--crs", metavar="EPSG:CODE", help="In place of the scenario's `crs`."),
    ] = None,
) -> None:
    """Write a result's map layers as a GeoPackage and as GeoJSON."""
    from leakopt.report.handover import write_layers

    for path in write_layers(folder, crs):
        show(str(path))
