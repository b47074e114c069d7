"""The Python interface."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakopt import results
from leakopt.errors import InputError
from leakopt.results.folder import further_files
from leakopt.scenario.draft import ScenarioSource, read_scenario
from leakopt.study.run import check_study, run_study
from leakopt.tasks.formulations import built_in_formulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Result", "build_model", "built_in_formulation", "check", "load", "run"]


class Result(results.Result):
    """A run's answer. Each table is also an attribute: `result.cases` is `tables["cases"]`."""

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, as a matplotlib figure.

        Args:
            name: Such as "costs" or "front". Without one, the report's first figure.
        """
        from leakopt.report.figures import plots_of
        from leakopt.report.rendering import figure_of

        plots = {plot.name: plot for plot in plots_of(self, [])}
        if (name := name or next(iter(plots), "")) not in plots:
            remedy = f"It has: {', '.join(plots) or 'none'}."
            raise InputError(f"the result has no figure '{name}'", remedy=remedy)
        return figure_of(plots[name])

    def save(self, folder: str | os.PathLike[str]) -> "Result":
        """Save the result with its report, as `out` does, and return it with its `folder` set.

        Args:
            folder: A new or empty folder, or an earlier result, which is replaced.
        """
        from leakopt.report import write_report

        folder = Path(folder)
        with results.sole_writer(folder):
            results.check_writable(folder, map(Path, self.provenance.get("input_hashes", ())))
            if self.folder and "sweep" in self.tables:
                points = {name: load(self.folder / name) for name in self.sweep["folder"].dropna()}
                results.reserve(folder)
                for name, point in points.items():
                    results.save(point, folder / name)
            write_report(saved := results.save(self, folder))
        return Result(**vars(saved))

    def _repr_html_(self) -> str:
        from leakopt.report.page import notebook_html

        return notebook_html(self)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a saved result back.

    Args:
        folder: What `out`, `--out` or `Result.save` named, or one of a sweep's points.
    """
    saved = results.load(folder)
    return Result(**vars(replace(saved, files=further_files(saved))))


def run(
    scenario: ScenarioSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    solver: str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Result:
    """Run a scenario: a YAML file, `bundled:NAME`, or a mapping with the same keys.

    Args:
        scenario: The file, the bundled name or the mapping.
        overrides: Dotted keys and the values that replace theirs, as --set does.
        solver: The name of a backend to use in place of the scenario's.
        out: The result folder. Without one, nothing is saved.
        workers: How many of a sweep's points run at once, each in its own process.
        scheduler: The address of a Dask scheduler that runs a sweep's points.
    """
    draft = read_scenario(scenario, overrides, solver)
    return Result(**vars(run_study(draft, None if out is None else Path(out), workers, scheduler)))


def check(
    scenario: ScenarioSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    solver: str | None = None,
) -> None:
    """Raise InputError or SolverUnavailableError unless the scenario is ready to run.

    `scenario`, `overrides` and `solver` are those of `run`.
    """
    check_study(read_scenario(scenario, overrides, solver))


def build_model(scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None) -> Any:
    """The first Pyomo model that the run hands to its solver, unsolved.

    `scenario` and `overrides` are those of `run`.
    """
    from leakopt.study.export import first_model

    return first_model(read_scenario(scenario, overrides))
