"""The Python interface."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from leakopt.results import Result, load
from leakopt.scenario.draft import ScenarioSource, read_scenario
from leakopt.study.run import check_study, run_study
from leakopt.tasks.formulations import built_in_formulation

__all__ = ["Result", "build_model", "built_in_formulation", "check", "load", "run"]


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
    return run_study(draft, None if out is None else Path(out), workers, scheduler)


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
    """The first Pyomo model that the scenario would solve, built and unsolved.

    `scenario` and `overrides` are those of `run`.
    """
    from leakopt.study.export import first_model

    return first_model(read_scenario(scenario, overrides))
