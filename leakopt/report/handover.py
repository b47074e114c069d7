"""Add to a saved result what leaves the office: the crew pack, and map layers for GIS."""

from pathlib import Path

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.report.crew.page import crew_html
from leakopt.report.crew.stages import stages_of
from leakopt.report.gis import gis_files
from leakopt.results import Result, add_files, load, sole_writer


def write_crew_pack(
    folder: Path, step: int | None = None, progress: Progress = no_progress
) -> tuple[Path, int]:
    """The pack's path, and how many pages it has."""
    result = _single_run(folder)
    if not result.plan:
        remedy = "Give the result of a flow_campaign or a valve_campaign."
        raise InputError("this result has no plan for a crew", file=folder, remedy=remedy)
    stages = stages_of(result, step)
    name = "crew-pack.html" if step is None else f"crew-pack-{step}.html"
    with sole_writer(folder):
        add_files(folder, {name: crew_html(result, stages, progress)})
    return folder / name, len(stages)


def write_layers(folder: Path, crs: str | None = None) -> list[Path]:
    result = _single_run(folder)
    files = gis_files(result, crs or result.scenario.get("crs"))
    with sole_writer(folder):
        add_files(folder, files, replacing="gis")
    return [folder / name for name in sorted(files)]


def _single_run(folder: Path) -> Result:
    result = load(folder)
    if "network_nodes" not in result.tables:
        remedy = "Give the folder of one of its points."
        raise InputError("this is a sweep, which has no map", file=folder, remedy=remedy)
    return result
