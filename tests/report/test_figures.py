"""The figures show the numbers of the tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from report.support import NODES, drawn, plot_named, plots, svg_texts

from leakopt.report.plot import histogram
from leakopt.report.rendering import render


def sweep_of(results, **columns):
    sweep = pd.DataFrame(columns | {"folder": columns.get("folder")})
    sweep["error"] = sweep["status"].map({"failed": "it broke"})
    return replace(results["sweep"], tables={"sweep": sweep})


@pytest.mark.parametrize(
    "kind, orders", [("flow", "measure"), ("pipes", "measure"), ("valves", "closed")]
)
def test_each_stage_on_the_map_is_a_step_of_the_plan(results, kind, orders):
    campaign = plot_named(results[kind], "plan").map.campaign
    for stage, step in zip(campaign.stages, results[kind].plan["steps"], strict=True):
        assert {campaign.suspects.names[row] for row in stage.suspects} == set(step["suspects"])
        assert [campaign.marks[-1].names[row] for row in stage.action.marks[-1]] == step[orders]


def test_the_stages_drawn_add_up_to_the_leaks_cost(results):
    *titles, last = [axes.get_title() for axes in drawn(results["flow"], "stages")]
    measured = sum(int(title.split()[3]) for title in titles)
    assert f": {measured} measurements" in plot_named(results["flow"], "stages").caption
    assert measured == np.quantile(results["flow"].cases["measurements"], 0.5, method="higher")
    assert last == "Narrowed to 1 node"


def test_every_chart_axis_is_labelled_with_a_unit(results):
    by_name = {plot.name: plot for result in results.values() for plot in plots(result)}
    for plot in (plot for plot in by_name.values() if not plot.map and plot.name != "stages"):
        figure = Figure()
        plot.draw(figure)
        for axes in (axes for axes in figure.axes if axes.get_label() != "<colorbar>"):
            assert axes.get_xlabel().endswith(")"), plot.name
            label = axes.get_ylabel() or figure.axes[0].get_ylabel()
            assert label.endswith(")") or label in ("Setting", "Subregion", "Sensor"), plot.name


@pytest.mark.parametrize(
    "values", [[3, 3, 4, 9], range(0, 500, 7), [0.0, 0.0], [0.5, 7.5], [0.3], [-1, 0.2]]
)
def test_a_histogram_counts_every_value_once(values):
    axes = Figure().subplots()
    histogram(axes, pd.Series([*values, np.nan, np.inf]), "x", "y")
    assert sum(bar.get_height() for bar in axes.patches) == len(values)
    assert axes.lines[0].get_xdata()[0] == pytest.approx(np.mean(values))


def test_simulated_campaigns_show_leaks_found_and_missed(results):
    trials = pd.DataFrame({"detected": [True, False], "measurements": [6, 0]})
    leaks = pd.DataFrame({"leak": NODES[:2], "flow_lps": [9, 1], "found": [True, False]})
    tables = results["flow"].tables | {"trials": trials, "trial_leaks": leaks}
    result = replace(results["flow"], tables=tables)
    found, missed = plot_named(result, "trial-map").map.layers
    assert (found.names, missed.label, missed.names) == ([NODES[0]], "Missed", [NODES[1]])
    assert drawn(result, "trials")[0].get_legend().get_texts()[0].get_text() == "mean 6"


def test_the_fit_shows_drops_from_the_model_without_leaks(results):
    fit = results["joint"].fit
    measured, fitted = drawn(results["joint"], "fit")[1].lines[0].get_data()
    assert measured == pytest.approx((fit["leak_free"] - fit["measured"]).to_numpy())
    assert fitted == pytest.approx((fit["leak_free"] - fit["fitted"]).to_numpy())


def test_the_heat_map_has_a_band_at_the_true_leak(results):
    axes, truth = drawn(results["berglund"], "heat-map")[0], results["berglund"].trial_leaks
    assert axes.get_yticklabels()[0].get_text() == f"{NODES[0]} (true)"
    band = axes.collections[0].get_array()[0].filled(0)
    assert band == pytest.approx(truth["coefficient"][0], rel=0.05)


def test_boxes_span_each_points_cases(results):
    sweep, (axes,) = results["sweep"].sweep, drawn(results["sweep"], "boxes")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["gamma = 0.1", "gamma = 0.3"]
    means = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "D"]
    assert means == pytest.approx(list(sweep["mean"]))


def test_a_box_pools_its_seeds_and_skips_a_point_that_is_gone(results):
    folders, means = results["sweep"].sweep["folder"], results["sweep"].sweep["mean"]
    result = sweep_of(results, seed=[0, 1, 2], status="optimal", folder=[*folders, "gone"])
    (mean,) = [line for line in drawn(result, "boxes")[0].lines if line.get_marker() == "D"]
    assert mean.get_xdata()[0] == pytest.approx(means.mean())


def test_curves_average_seeds_keep_units_and_skip_failed_points(results):
    result = sweep_of(
        results,
        limit=["20 psi", "5 psi"] * 4,
        method=["_a"] * 4 + ["$b$"] * 4,
        seed=[0, 0, 1, 1] * 2,
        status=["optimal"] * 7 + ["failed"],
        mean=[1, 2, 3, 6, 10, 20, 30, None],
    )
    (axes,) = drawn(result, "curves-limit")
    assert [line.get_xydata().tolist() for line in axes.lines] == [
        [[5, 4], [20, 2]],
        [[5, 20], [20, 20]],
    ]
    texts = svg_texts(render(plot_named(result, "curves-limit"), ["svg"])[0]["svg"])
    assert {"limit (psi)", "_a", "$b$"} <= set(texts)


def test_keys_that_change_together_give_a_bar_for_each_setting(results):
    keys = {"network": ["in/a.inp", "in/b.inp"], "gamma": [0.1, 0.2], "effort": [None, 3]}
    (axes,) = drawn(sweep_of(results, **keys, status="optimal", mean=[5, 7]), "settings")
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == ["a.inp, gamma = 0.1", "b.inp, gamma = 0.2, effort = 3"]
    assert [bar.get_width() for bar in axes.patches] == [5, 7]


def test_a_sweep_without_any_result_has_no_figure(results):
    assert not plots(sweep_of(results, gamma=[0.1, 0.2], status="failed"))


def test_profile_lines_run_to_the_right_edge(results):
    profile = pd.DataFrame({"solver": ["a", "b", "b"], "ratio": [1, 1, 8], "share": [1, 0, 0.5]})
    tables = {"compare": results["sweep"].compare, "compare_profile": profile}
    (axes,) = drawn(replace(results["sweep"], tables=tables), "profile")
    edge = axes.get_xlim()[1]
    assert axes.lines[1].get_xydata().tolist() == [[1, 0], [8, 50], [edge, 50]] and edge > 8


def test_curves_start_at_zero_and_band_the_equally_good_cuts(results):
    figures = {"mean": [10, 10.03], "mean_low": [9, 10], "mean_high": [10, 12], "max": [22, 30]}
    result = sweep_of(results, gamma=[0.1, 0.2], status="optimal", **figures, mean_stages=[4, 5])
    mean, worst, stages = drawn(result, "curves-gamma")
    assert [axes.get_ylim()[0] for axes in (mean, worst, stages)] == [0, 0, 0]
    band = {tuple(corner) for corner in mean.collections[0].get_paths()[0].vertices}
    assert band == {(0.1, 9), (0.1, 10), (0.2, 10), (0.2, 12)} and mean.get_ylim()[1] > 12
    assert list(worst.lines[0].get_ydata()) == [22, 30]


def test_a_front_marks_the_cuts_that_no_weight_selects(results):
    front = pd.DataFrame(
        [(1, 0.9, 0.6, 1), (2, 0.8, None, None), (3, 0.1, 0, 0.6)],
        columns=["operations", "imbalance", "w_from", "w_to"],
    )
    result = replace(results["valves"], tables=results["valves"].tables | {"front": front})
    cuts, ranges = drawn(result, "front")
    assert [line.get_xydata().tolist() for line in cuts.lines[1:]] == [
        [[0.9, 1], [0.1, 3]],
        [[0.8, 2]],
    ]
    assert [list(line.get_xdata()) for line in ranges.lines] == [[0.6, 1], [0, 0.6]]
