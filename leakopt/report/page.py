"""report.html, and the short form that a notebook shows."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import yaml

from leakopt.report.faults import survived
from leakopt.report.html import filled, picture
from leakopt.report.maps.data import map_data, network_data
from leakopt.report.plot import Plot
from leakopt.report.tables import Table, result_tables, solver_tables
from leakopt.report.words import STATUSES, number, term
from leakopt.results import Result


def page_html(result: Result, plots: Sequence[Plot], faults: list[str]) -> bytes:
    figures = []
    for plot in plots:
        with survived(f"The figure {plot.name}", faults):
            shown = plot.map and map_data(plot.map)
            figures.append(SimpleNamespace(plot=plot, source=picture(plot), map=shown))
    solves: list[Table] = []
    tables: list[Table] = []
    with survived("The tables", faults):
        solves, tables = solver_tables(result), result_tables(result)
    atlas = next((figure.plot.map.atlas for figure in figures if figure.plot.map), None)
    settings = _without_unset(result.scenario)
    return filled(
        "page.html",
        result,
        **_outcome(result),
        warnings=[*result.warnings, *faults],
        figures=figures,
        network=atlas and network_data(atlas),
        solves=solves,
        is_sweep="sweep" in result.tables,
        tables=tables,
        scenario=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
        provenance=_provenance(result.provenance),
    ).encode(errors="replace")


def notebook_html(result: Result) -> str:
    """The status, summary and warnings, and the names of the tables."""
    parts = _outcome(result) | {"warnings": result.warnings, "tables": result.tables}
    return filled("notebook.html", result, **parts)


def _outcome(result: Result) -> dict[str, Any]:
    status, summary, meaning = result.status, result.summary, STATUSES.get(result.status, "")
    is_campaign = str(result.scenario.get("task")).endswith("campaign")
    if status == "optimal" and is_campaign and "lower_bound" not in summary:
        meaning += " That holds for each step, not for the campaign as a whole."
    rows = [(key, term(key), value) for key, value in summary.items() if value is not None]
    return {
        "status": status,
        "meaning": meaning,
        "summary": rows,
        "finding": summary.get("finding"),
    }


def _without_unset(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_unset(item) for key, item in value.items() if item is not None}
    return [_without_unset(item) for item in value] if isinstance(value, list) else value


def _provenance(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    for key, value in facts.items():
        if key == "input_hashes":
            rows += [(f"SHA-256 of {name}", digest) for name, digest in value.items()]
        elif key == "seconds":
            rows.append(("Wall time", f"{number(value)} s"))
        elif value is not None:
            text = term(key).text(value) if isinstance(value, dict) else str(value)
            rows.append((term(key).label, text))
    return rows
