"""The commands and their arguments. Each imports its work when called, to keep --help quick."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leakopt import bundled
from leakopt.cli.console import show, show_columns, shown_progress
from leakopt.version import __version__

if TYPE_CHECKING:
    from leakopt.scenario.draft import Draft

app = typer.Typer(
    help="Localise leaks in water networks. Try: leakopt run bundled:flow-net3",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ScenarioName = Annotated[str, typer.Argument(help="A YAML file, or bundled:NAME.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=YAML", help="Replace the value at a dotted key."),
]
SolverName = Annotated[
    str | None, typer.Option("--solver", metavar="NAME", help="Use this backend.")
]


def _draft(scenario: str, assignments: list[str] | None, solver: str | None = None) -> Draft:
    from leakopt.scenario.draft import parse_assignments, read_scenario

    return read_scenario(scenario, parse_assignments(assignments or []), solver)


def _stem(scenario: str) -> str:
    return Path(scenario.removeprefix(bundled.PREFIX)).stem


def _show_version(asked: bool) -> None:
    if asked:
        show(f"leakopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: ScenarioName,
    assignments: Assignments = None,
    solver: SolverName = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Result folder. [default: results/NAME]")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Processes for a sweep.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run a sweep on this Dask scheduler.")
    ] = None,
) -> None:
    """Run a scenario or a sweep, and save the result with its report."""
    from leakopt.cli.summary import show_summary
    from leakopt.study.run import run_study

    draft = _draft(scenario, assignments, solver)
    with shown_progress() as progress:
        out = out or Path("results", _stem(scenario))
        result = run_study(draft, out, workers, scheduler, progress)
    show_summary(result)
    if result.status == "failed":
        raise typer.Exit(1)


@app.command()
def check(
    scenario: ScenarioName, assignments: Assignments = None, solver: SolverName = None
) -> None:
    """Validate a scenario and its input files, without solving."""
    from leakopt.study.run import check_study

    runs = check_study(_draft(scenario, assignments, solver))
    show(f"{scenario} is ready to run" + (f": {runs} points." if runs > 1 else "."))


@app.command()
def new(
    task: Annotated[str, typer.Argument(help="Such as flow_campaign or leak_inverse.")],
    network: Annotated[str, typer.Argument(help="An EPANET file, wntr:NAME or epyt:NAME.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write. [default: TASK.yaml]")
    ] = None,
) -> None:
    """Write a commented starter scenario."""
    from leakopt.study.starter import write_starter

    out = out or Path(f"{task}.yaml")
    write_starter(task, network, out)
    show(f"Wrote {out}. Edit it, then: leakopt run {out}")


@app.command()
def examples() -> None:
    """List the bundled scenarios."""
    show_columns(
        (bundled.PREFIX + name, path.read_text("utf-8").partition("\n")[0].lstrip("# "))
        for name, path in bundled.bundled_scenarios().items()
    )
    show(f"\nTheir files are in {bundled.SCENARIOS}")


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
    """Read a campaign's field log, and say what to measure or operate next."""
    from leakopt.study.field import advise, write_sheet

    with shown_progress() as progress:
        advice = advise(_draft(scenario, assignments, solver), log, progress)
    for line in advice.lines:
        show(line)
    for contradiction in advice.contradictions:
        show(f"Contradiction: {contradiction}", "bold red")
    if not advice.sheet.empty:
        show(f"\nFill in {write_sheet(advice, log, sheet)}, add its rows to {log}, and run again.")


@app.command()
def solvers(
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="Your own file of backends.")
    ] = None,
) -> None:
    """Show which solvers are installed and usable, and how to get the rest."""
    from leakopt.solvers.survey import survey

    rows = [("solver", "state", "version", "licence limit", "")]
    for found in survey(file):
        state = "usable" if found.usable else "not usable" if found.installed else "not installed"
        rows.append(
            (found.name, state, found.version or "-", found.licence_limit or "-", found.note)
        )
    show_columns(rows, indent="")


@app.command()
def export(
    scenario: ScenarioName,
    file: Annotated[
        Path | None, typer.Argument(help="Ends in .lp or .mps. [default: NAME.lp]")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Write the scenario's first model as an LP or MPS file."""
    from leakopt.study.export import export_model

    file = file or Path(f"{_stem(scenario)}.lp")
    export_model(_draft(scenario, assignments), file)
    show(f"Wrote {file}.")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", help="Only svg, pdf or png. Repeatable."),
    ] = None,
) -> None:
    """Redraw a result's report, and save its figures for a paper."""
    from leakopt.report import FORMATS, redraw

    for path in redraw(folder, formats or FORMATS):
        show(str(path))
