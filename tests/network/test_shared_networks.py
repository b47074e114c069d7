"""Public files that WNTR's reader refuses or misreads."""

import pytest
from network.oracles import frame_of, toolkit_heads, wntr_heads

from leakopt.errors import InputError
from leakopt.network import load_network, network_from_text
from leakopt.tables import read_readings


def test_every_saving_of_the_small_network_gives_the_readings_with_its_leak(shared):
    files = [file for file in (shared / "inputs").glob("*.inp") if "refused" not in file.name]
    assert len(files) >= 10
    for file in files:
        network = network_from_text(load_network(file).inp.replace("[END]", "[EMITTERS]\n1e3 0.3"))
        read = frame_of(read_readings(shared / "inputs/pressures.csv", network.nodes, "node"))
        heads = dict(zip(network.nodes, toolkit_heads(network)[0], strict=True))
        pressures = [heads[node] - network.nodes[node].elevation for node in read.columns]
        assert pressures == pytest.approx(read.iloc[0].tolist(), abs=1e-3), file.name


def test_awkward_networks_have_epanets_heads_in_wntr(shared):
    folder = shared / "networks"
    for file in [*sorted((folder / "awkward").iterdir()), folder / "micropolis.inp"]:
        if "refused" not in file.name:
            network = load_network(file)
            assert wntr_heads(network) == pytest.approx(toolkit_heads(network), abs=1e-3), file.name


@pytest.mark.parametrize(
    ("file", "complaint"),
    [
        ("inputs/refused-duplicate-id.inp", "line 12: .*duplicate ID label NO"),
        ("inputs/refused-unknown-node.inp", "line 25: .*undefined node N9"),
        ("networks/awkward/refused-exnet.inp", "line 4439: .*20 PM"),
        ("networks/awkward/refused-wolf.inp", "line 3780: .*5001"),
    ],
)
def test_refused_files_name_the_offender(shared, file, complaint):
    with pytest.raises(InputError, match=complaint):
        load_network(shared / file)
