"""Which figures a result gets."""

from collections.abc import Callable

from leakopt.report.faults import survived
from leakopt.report.figures import (
    berglund,
    calibration,
    fit,
    flow,
    inverse,
    monitor,
    sensors,
    solvers,
    valves,
)
from leakopt.report.figures.front import front
from leakopt.report.figures.sweep import sweep_plots
from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.drawing import map_plot
from leakopt.report.plot import Plot
from leakopt.results import Result

# In page order, each with the tables that must have rows for it to be drawn.
_FIGURES: dict[str, dict[Callable[[Result, Atlas], Plot | list[Plot] | None], str]] = {
    "flow_campaign": {
        flow.against_blind: "cases",
        flow.prior: "cases",
        flow.plan: "cases",
        front: "front",
        flow.costs: "cases",
        flow.cost_map: "cases",
        flow.trial_scores: "trials trial_leaks",
        flow.trial_map: "trial_leaks",
    },
    "valve_campaign": {
        valves.segments: "valves segment_members",
        valves.plan: "valves cases",
        front: "front",
        valves.costs: "cases",
        valves.supply: "stages",
        valves.regions: "regions",
        valves.balances: "balances",
    },
    "sensor_placement": {
        sensors.zones: "sensors zones",
        sensors.error_map: "sensors zones confusion",
        sensors.errors: "confusion",
        sensors.confusion: "confusion zones",
        sensors.failures: "failures",
    },
    "leak_inverse": {
        inverse.trial_scores: "trials",
        inverse.trial_map: "trial_leaks fit",
        berglund.lengths: "lengths",
        inverse.leak_map: "fit",
        inverse.pipe_map: "pipe_candidates fit",
        inverse.candidates: "candidates",
        fit.against_measured: "fit",
        fit.by_sensor: "fit",
        fit.over_time: "fit",
        inverse.convergence: "iterations",
        inverse.visibility: "visibility fit",
        berglund.heat_maps: "solutions sub_periods",
        berglund.frequencies: "frequencies",
        berglund.objectives: "sub_periods",
        berglund.linearity: "linearity",
    },
    "calibration": {
        calibration.over_time: "fit errors",
        calibration.changes: "fit",
        calibration.by_sensor: "errors",
        calibration.groups: "parameters",
    },
    "leak_monitor": {
        monitor.timeline: "periods",
        monitor.event_map: "periods",
        monitor.alarms: "evidence",
        monitor.scores: "matches",
    },
    "guided_campaign": {
        flow.against_blind: "cases",
        flow.guided_trials: "cases",
        flow.guided_example: "cases trial_candidates",
        flow.guided_map: "cases",
    },
}


def plots_of(result: Result, faults: list[str]) -> list[Plot]:
    """The figures that the result's tables allow. One that fails is added to `faults`."""
    plots: list[Plot] = []
    if _has(result, "compare compare_profile"):
        with survived("The solver comparison", faults):
            plots += solvers.comparison_plots(result)
    if _has(result, "sweep"):
        with survived("The sweep's figures", faults):
            plots += sweep_plots(result)
    if _has(result, "network_nodes network_links"):
        with survived("The network", faults):
            plots += _task_plots(result, faults)
    return plots


def _task_plots(result: Result, faults: list[str]) -> list[Plot]:
    atlas, plots = Atlas(result.network_nodes, result.network_links), []
    for make, tables in _FIGURES.get(result.scenario.get("task", ""), {}).items():
        with survived(f"The figure '{make.__name__.replace('_', ' ')}'", faults):
            if _has(result, tables) and (made := make(result, atlas)):
                plots += made if isinstance(made, list) else [made]
    if not any(plot.map for plot in plots):
        plots.insert(0, map_plot("network", "The network", "Its links and sources.", Map(atlas)))
    return plots


def _has(result: Result, tables: str) -> bool:
    return all(len(result.tables.get(name, ())) for name in tables.split())
