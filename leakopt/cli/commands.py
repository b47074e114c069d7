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
Workers = Annotated[int, typer.Option(min=1, metavar="N", help="Processes for a sweep.")]
SolverName = Annotated[
    str | None, typer.Option("--solver", metavar="NAME", help="Use this backend.")
]


def draft_of(scenario: str, assignments: list[str] | None, solver: str | None = None) -> Draft:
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
    workers: Workers = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run a sweep on this Dask scheduler.")
    ] = None,
) -> None:
    """Run a scenario or a sweep, and save the result with its report."""
    out = out or Path("results", _stem(scenario))
    _run(draft_of(scenario, assignments, solver), out, workers, scheduler)


@app.command()
def compare(
    scenario: ScenarioName,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solvers", "--solver", metavar="A,B", help="The backends to compare. [default: all]"
        ),
    ] = None,
    instances: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many models, largest first.")
    ] = None,
    assignments: Assignments = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Result folder. [default: results/NAME-compare]"),
    ] = None,
    workers: Workers = 1,
) -> None:
    """Solve a run's models on several solvers, and draw their performance profile."""
    draft = draft_of(scenario, assignments)
    asked = draft.data.get("compare")
    asked = {"solvers": asked} if isinstance(asked, list) else asked
    asked = dict(asked) if isinstance(asked, dict) else {}
    if solvers and solvers != ["all"]:
        asked["solvers"] = ",".join(solvers).replace(",", " ").split()
    elif solvers:
        asked["solvers"] = None
    if instances:
        asked["instances"] = instances
    out = out or Path("results", f"{_stem(scenario)}-compare")
    _run(draft.with_values({"compare": asked}), out, workers)


def _run(draft: Draft, out: Path, workers: int, scheduler: str | None = None) -> None:
    from leakopt.study.run import run_study

    with shown_progress() as progress:
        result = run_study(draft, out, workers, scheduler, progress)
    from leakopt.cli.summary import show_summary

    show_summary(result)
    if result.status == "failed":
        raise typer.Exit(1)


@app.command()
def check(
    scenario: ScenarioName, assignments: Assignments = None, solver: SolverName = None
) -> None:
    """Validate a scenario and its input files, without solving."""
    from leakopt.study.run import check_study

    runs, lines = check_study(draft_of(scenario, assignments, solver))
    for line in lines:
        show(line)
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
    target: Annotated[
        Path | None,
        typer.Argument(help="A file that ends in .lp or .mps, or with --all a folder."),
    ] = None,
    assignments: Assignments = None,
    solver: SolverName = None,
    every: Annotated[
        bool, typer.Option("--all", help="Every model that the run solves, with manifest.csv.")
    ] = False,
    kind: Annotated[str, typer.Option("--format", help="With --all: lp or mps.")] = "lp",
) -> None:
    """Write the first model that the run solves as an LP or MPS file, or all of them."""
    from leakopt.study.export import MANIFEST, export_all, export_model

    draft = draft_of(scenario, assignments, solver)
    with shown_progress() as progress:
        if every:
            target = target or Path(f"{_stem(scenario)}-models")
            count = export_all(draft, target, f".{kind.lower()}", progress)
            written = f"{target / MANIFEST} and the models that it lists, {count} in all"
        else:
            target = target or Path(f"{_stem(scenario)}.{kind.lower()}")
            export_model(draft, target, progress)
            written = str(target)
    show(f"Wrote {written}.")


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
