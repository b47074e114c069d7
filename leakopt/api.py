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

    `overrides` maps dotted keys to values, as --set does. Nothing is saved unless `out` names a
    folder. `workers` and `scheduler` share out a sweep's points.
    """
    draft = read_scenario(scenario, overrides, solver)
    return run_study(draft, None if out is None else Path(out), workers, scheduler)


def check(
    scenario: ScenarioSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    solver: str | None = None,
) -> None:
    """Raise InputError or SolverUnavailableError unless the scenario is ready to run."""
    check_study(read_scenario(scenario, overrides, solver))


def build_model(scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None) -> Any:
    """The first Pyomo model that the scenario would solve, built and unsolved."""
    from leakopt.study.export import first_model

    return first_model(read_scenario(scenario, overrides))
