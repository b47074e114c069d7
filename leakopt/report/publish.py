"""Store a result's report, and its figures, in its folder."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from leakopt.errors import InputError
from leakopt.report.faults import survived
from leakopt.report.figures import plots_of
from leakopt.report.gis import gis_files
from leakopt.report.page import page_html
from leakopt.report.rendering import render
from leakopt.results import Result, add_files, load, sole_writer

FORMATS = ("svg", "pdf", "png")
_PAGE = "report.html"
_log = logging.getLogger(__name__)


def write_report(result: Result) -> None:
    """Add report.html to a saved result, and with a `crs` its GIS layers.

    Whatever goes wrong is a warning: the result stands.
    """
    assert result.folder
    with survived("The report", []):
        faults: list[str] = []
        page = page_html(result, plots_of(result, faults), faults)
        try:
            add_files(result.folder, {_PAGE: page})
        except InputError as error:
            cause = f"{error.file}: {error.message}"
            _log.warning("The result is saved without its report. %s.", cause)
    if result.scenario.get("crs") and "network_nodes" in result.tables:
        try:
            add_files(result.folder, gis_files(result, result.scenario["crs"]))
        except InputError as error:
            _log.warning("The result is saved without its GIS layers: %s", error)


def redraw(folder: str | os.PathLike[str], formats: Sequence[str] = FORMATS) -> list[Path]:
    """Draw report.html again, save each figure as figures/NAME.FORMAT, and return the paths."""
    for unknown in sorted(set(formats) - set(FORMATS)):
        raise InputError(f"there is no format '{unknown}'", remedy=f"Use {', '.join(FORMATS)}.")
    load(folder)  # before a lock is put in what may be no result folder
    with sole_writer(Path(folder)):
        return _redraw(load(folder), Path(folder), formats)


def _redraw(result: Result, folder: Path, formats: Sequence[str]) -> list[Path]:
    faults: list[str] = []
    files: dict[str, bytes] = {}
    plots = plots_of(result, faults)
    for plot in plots:
        with survived(f"The figure {plot.name}", faults):
            drawn, lacks_letters = render(plot, formats)
            files |= {f"figures/{plot.name}.{kind}": data for kind, data in drawn.items()}
            if lacks_letters and set(formats) - {"svg"}:
                lack = "The font of figures/%s lacks some of its letters. The SVG has them all."
                _log.warning(lack, plot.name)
    files = {_PAGE: page_html(result, plots, faults), **files}
    add_files(folder, files)
    return [folder / name for name in files]
