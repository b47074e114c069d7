"""A valve table as utilities head and fill it."""

import pandas as pd
import pytest
from network.oracles import TOWN

from leakopt.errors import InputError
from leakopt.network import network_from_text
from leakopt.network.valves import Valve, read_valves


@pytest.fixture
def read(saved):
    def read(heading, first, second):
        text = f"link,node,{heading}\nAB,A,{first}\nCD,D,{second}\n"
        return read_valves(network_from_text(TOWN), saved(text))

    return read


@pytest.mark.parametrize(
    "column",
    [
        ("Operable?", "yes", "no"),
        ("Operable Y/N", "Y", "N"),
        ("is_operable", "TRUE", "FALSE"),
        ("Operational", "1.0", "0.0"),
        ("operable", "", "Inoperable"),
        ("inoperable", "no", "yes"),
        ("Inoperable?", "", "1"),
        ("Non-operable", "operable", "broken"),
        ("status", "Working", "Not working"),
        ("Valve Status", "open", "stuck open"),
        ("operable,status", "yes,open", ",seized"),
    ],
)
def test_an_inoperable_valve_is_read_under_its_usual_headings(read, column, caplog):
    assert [valve.operable for valve in read(*column)] == [True, False]
    assert not caplog.text


@pytest.mark.parametrize("heading", ["Valve ID", "valve_id", "id", "Name", "Valve No."])
def test_valves_keep_their_names(read, heading):
    assert [valve.id for valve in read(heading, "V1", "")] == ["V1", "CD@D"]


@pytest.mark.parametrize(
    ("column", "named"),
    [
        (("status", "open", "closed"), "'closed' (line 3)"),
        (("status", "yes", "no"), "'no' (line 3)"),
        (("turns", "yes", "no"), "'turns'"),
    ],
)
def test_what_is_not_understood_is_named(read, column, named, caplog):
    assert all(valve.operable for valve in read(*column))
    assert named in caplog.text


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (("Operable?", "yes", "maybe"), "is 'maybe'"),
        (("operable", "1", "-1"), "is '-1'"),
        (("operable,inoperable", "yes,no", "yes,yes"), "disagree"),
        (("operable,status", "yes,ok", "yes,broken"), "disagree"),
    ],
)
def test_an_unclear_mark_is_refused_with_its_line(read, column, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read(*column)


def test_a_filtered_wntr_valve_layer_is_a_table(caplog):
    layer = pd.DataFrame({"link": ["AB", "BC", "CD"], "node": ["A", "B", "D"]}).drop(index=1)
    valves = read_valves(network_from_text(TOWN), layer)
    assert valves == [Valve("AB@A", "AB", "A"), Valve("CD@D", "CD", "D")]
    assert not caplog.text
