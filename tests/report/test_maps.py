import networkx as nx
import numpy as np
import pandas as pd
import pytest
from report.support import atlas_of
from scipy.spatial import KDTree

from leakopt.report.figures import plots_of
from leakopt.report.maps.layers import graded, group_colours
from leakopt.report.page import page_html
from leakopt.results import Result

NOWHERE = (np.nan, np.nan)
GRID = [(1000.0 + x, 5000.0 + y) for x in range(8) for y in range(8)]
STREETS = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8)).edges)


def closest_pair(atlas):
    xy = np.column_stack([atlas.xy.real, atlas.xy.imag])
    return KDTree(xy).query(xy, 2)[0][:, 1].min()


def test_given_coordinates_keep_their_shape():
    atlas = atlas_of([(10, 20), (14, 20), (14, 22)], [(0, 1), (1, 2)])
    assert atlas.xy.tolist() == [0, 1, 1 + 0.5j] and not atlas.note
    assert atlas.lines(["p0", "p0"], ["end", ""]).tolist() == [[0.5, 1], [0, 1]]
    assert atlas.spots(["p0"], ["start"]).tolist() == [0.2]


@pytest.mark.parametrize("position", [NOWHERE, (0, 0), (7, 7)])
def test_a_grid_without_usable_coordinates_is_laid_out_as_a_grid(position):
    atlas = atlas_of([position] * 64, STREETS)
    lengths = np.abs(np.diff(atlas.lines(atlas.links.index)))
    assert lengths.max() < 1.5 * lengths.min() and closest_pair(atlas) > 0.6 * lengths.mean()
    assert "schematic" in atlas.note


@pytest.mark.parametrize("position", [NOWHERE, (0, 0)])
def test_a_node_that_was_never_placed_goes_among_its_neighbours(position):
    atlas = atlas_of([*GRID[:27], position, *GRID[28:]], STREETS)
    assert atlas.xy == pytest.approx(atlas_of(GRID, STREETS).xy, abs=0.01)
    assert "1 node" in atlas.note


@pytest.mark.parametrize(
    "positions, ends",
    [
        ([NOWHERE] * 2, [(0, 1)]),
        ([NOWHERE] * 3, []),
        ([NOWHERE] * 9, [(0, n) for n in range(1, 9)]),
        ([NOWHERE] * 7, [(0, 1), (0, 1), (2, 3), (4, 5)]),
        ([*GRID, *[NOWHERE] * 5], [*STREETS, (0, 64), (0, 65), (66, 67)]),
    ],
)
def test_dead_ends_and_separate_parts_do_not_lie_on_each_other(positions, ends):
    atlas = atlas_of(positions, ends)
    assert closest_pair(atlas) > 0.02
    assert atlas.xy.tolist() == atlas_of(positions, ends).xy.tolist()


@pytest.mark.parametrize("values", [[4, 4, 4], [0, 1e-9, 7.5], [*range(60), 1e6], [2, 2.5, 3, 3]])
def test_each_value_is_in_the_class_that_the_legend_names(values):
    atlas = atlas_of(GRID, STREETS)
    nodes = atlas.node_layer("", map(str, range(len(values))))
    layers = graded(nodes, pd.Series(values))
    assert [name for layer in layers for name in layer.names] == nodes.names
    for layer in layers:
        ends = [float(end.replace(",", "")) for end in layer.label.split(" to ")]
        assert all(ends[0] <= values[int(name)] <= ends[-1] for name in layer.names)


def test_touching_groups_differ_in_colour():
    colours = group_colours(range(64), STREETS)
    assert all(colours[a] != colours[b] for a, b in STREETS)


def test_a_campaign_on_twelve_thousand_nodes_makes_a_page_of_a_few_megabytes():
    names = [f"J{n}" for n in range(12_000)]
    x, y = np.divmod(range(len(names)), 100)
    nodes = pd.DataFrame({"node": names, "kind": "junction", "x": x, "y": y})
    links = pd.DataFrame({"link": names[1:], "start": names[:-1], "end": names[1:]})
    steps = [{"id": 0, "parent": None, "suspects": names}]
    for step in steps:
        half = len(step["suspects"]) // 2
        step["measure"] = [step["suspects"][half]] if half else []
        for part in (step["suspects"][:half], step["suspects"][half:]) if half else ():
            steps.append({"id": len(steps), "parent": step["id"], "suspects": part})
    cases = pd.DataFrame({"leak": names, "stages": 14, "measurements": 14})
    tables = {"network_nodes": nodes, "network_links": links, "cases": cases}
    result = Result("heuristic", {}, {"task": "flow_campaign"}, {}, tables, {"steps": steps})
    page = page_html(result, plots_of(result, []), [])
    assert page.count(b"<figure") == 4 and len(page) < 5e6
