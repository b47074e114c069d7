import pandas as pd
import pytest
import wntr

from leakopt.errors import InputError
from leakopt.network import load_network
from leakopt.network.segments import find_segments
from leakopt.network.valves import generate_valves, read_valves
from leakopt.network.wntr_bridge.to_wntr import to_wntr


@pytest.fixture(scope="module")
def net3():
    return load_network("wntr:Net3")


def groups(segment_of):
    return {frozenset(k for k in segment_of if segment_of[k] == s) for s in segment_of.values()}


def test_segments_of_a_wntr_valve_layer_equal_wntrs(net3, tmp_path):
    model = to_wntr(net3)
    layer = wntr.network.generate_valve_layer(model, "random", 90, seed=3)
    layer.to_csv(tmp_path / "layer.csv")
    segments = find_segments(net3, read_valves(net3, tmp_path / "layer.csv"))
    nodes, links, sizes = wntr.metrics.valve_segments(model.to_graph(), layer)
    assert groups(segments.of_node) == groups(nodes.to_dict())
    assert groups(segments.of_link) == groups(links.to_dict())
    assert segments.count == len(sizes)


def test_a_table_names_and_marks_its_valves(net3, tmp_path):
    table = pd.DataFrame(
        {"valve": ["A", ""], "link": ["101", "103"], "node": ["10", "103"], "operable": ["No", ""]}
    )
    table.to_csv(tmp_path / "valves.csv", index=False)
    valves = read_valves(net3, tmp_path / "valves.csv")
    assert [(valve.id, valve.operable) for valve in valves] == [("A", False), ("103@103", True)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,nope,10", "no link 'nope'"),
        ("B,101,nope", "no node 'nope'"),
        ("B,101,109", "does not touch node '109'"),
        ("B,101,10", "'A' is already on link"),
        ("A,103,103", "two valves are called 'A'"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(net3, tmp_path, row, message):
    (tmp_path / "valves.csv").write_text(f"valve,link,node\nA,101,10\n{row}\n")
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_valves(net3, tmp_path / "valves.csv")


def test_generated_valves_are_seeded_nested_and_enclose_segments(net3):
    few, many = generate_valves(net3, 20, seed=1), generate_valves(net3, 40, seed=1)
    assert few == many[:20] != generate_valves(net3, 20, seed=2)
    segments = find_segments(net3, many)
    assert sum(len(set(segments.beside(valve))) == 2 for valve in many) >= 36
