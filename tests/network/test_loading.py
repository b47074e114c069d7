"""Files that EPANET opens load with its hydraulics; broken ones get its complaint and a line."""

import subprocess
import sys

import numpy as np
import pytest
from network.oracles import TOWN, toolkit_heads, town

from leakopt.errors import InputError
from leakopt.network import load_network, loading, network_from_text

ACCENTED = TOWN.replace(" C ", " Château ")


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "town.inp"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_network(path)

    return load


def heads_of(text):
    return toolkit_heads(network_from_text(text))


def line_of(text, start):
    return max(n for n, line in enumerate(text.split("\n"), 1) if line.strip().startswith(start))


def test_elements_are_in_si_whatever_the_file_uses(load):
    network = load(
        town(
            "Units GPM|[TANKS]|T 100 3 0 5 10 0|[PIPES]|DT D T 1000 12 100 0 CV",
            "[PUMPS]|U R B POWER 5|[VALVES]|V B D 6 PRV 30|[STATUS]|U Closed",
            "[COORDINATES]|A 1 2|[VERTICES]|AB 3 4|[TIMES]|Duration 2|Start ClockTime 1 PM",
        )
    )
    pipe, pump, valve = (network.links[name] for name in ("DT", "U", "V"))
    assert network.junctions == ["A", "B", "C", "D"]
    assert (network.nodes["T"].kind, network.nodes["T"].elevation) == ("tank", 30.48)
    assert (network.nodes["A"].xy, network.nodes["B"].xy) == ((1, 2), None)
    assert (pipe.length, pipe.diameter, pipe.check_valve) == (304.8, 0.3048, True)
    assert (pump.kind, pump.length, pump.initially_closed) == ("pump", 0, True)
    assert (valve.valve_type, valve.start, valve.initially_closed) == ("PRV", "B", False)
    assert network.links["AB"].vertices == ((3, 4),)
    assert (network.duration, network.start_clock) == (7200, 13 * 3600)


def test_the_graph_keeps_parallel_links_apart(load):
    assert set(load(town("[PIPES]|AB2 B A 300 100 120")).graph()["A"]["B"]) == {"AB", "AB2"}


@pytest.mark.parametrize(
    "content",
    [
        *(
            ACCENTED.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ACCENTED.replace("\n", "\r\n"),
        ACCENTED.replace("\n", "\r"),
        "\ufeff" + ACCENTED[ACCENTED.index("[JUNCTIONS]") :],  # EPANET misses this heading
        ACCENTED.replace("[END]\n", "\x1a\0\0\0"),
        ACCENTED.encode().replace("â".encode(), b"\xe2", 1),  # two encodings in one file
        ACCENTED.replace("Units LPS", "Units\xa0LPS").replace("10 2.0", "10\xa02.0"),
        ACCENTED.replace(" A 10 2.0", " A 10 2.0 ;" + "long remark " * 200),
        ACCENTED.replace("Four junctions on a ring", "[draft] ring"),
    ],
    ids=range(13),
)
def test_the_way_a_file_was_saved_does_not_matter(load, content):
    network = load(content)
    assert network.junctions == ["A", "B", "Château", "D"]
    assert np.array_equal(toolkit_heads(network), heads_of(TOWN))


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ('"Market Square North"', "Market Square North"),  # EPANET reads past the line's end
        ('"C"', "C"),
        ("Market\xa0Square", "Market\xa0Square"),
        ("Узел", "Узел"),
        ("é" * 31, "é" * 31),
    ],
)
def test_unusual_ids_stay_as_typed(load, typed, name):
    network = load(TOWN.replace(" C ", f" {typed} "))
    assert network.links["BC"].end == name
    assert np.array_equal(toolkit_heads(network), heads_of(TOWN))


@pytest.mark.parametrize(
    ("old", "new", "logged"),
    [
        ("[DEMANDS]|MULTIPLY 2", "Demand Multiplier 2", "Demand Multiplier"),
        ("[PUMPS]|U R C 2", "[PUMPS]|U R C POWER 2", "pump's power"),
        ("[CURVES]|spare 5 1|spare 2 3", "", "curve 'spare' is ignored"),
        ("[TAGS]|NODE Gone old", "", r"line 20: EPANET error 203 in [TAGS]"),
        ("[QUALITY]|Gone 1|[REPORT]|Nodes Gone", "", "in [REPORT]"),
        ("[SOURCES]|A CONCEN", "", "without a strength"),
        ("Hydraulics SAVE elsewhere.hyd", "", "neither used nor saved"),
        ("[DEMANDS]|A \u22121", "[DEMANDS]|A -1", "minus signs"),
        (
            "Headloss D-W|[PIPES]|X R C 100 100 0",
            "Headloss D-W|[PIPES]|X R C 100 100 1e-12",
            "roughness of 0",
        ),
    ],
)
def test_a_line_whose_meaning_is_clear_is_mended_and_logged(load, caplog, old, new, logged):
    assert toolkit_heads(load(town(old))) == pytest.approx(heads_of(town(new)), abs=1e-7)
    assert logged in caplog.text


@pytest.mark.parametrize(
    ("text", "logged"),
    [
        (TOWN.replace(" Units LPS\n", ""), "has no Units"),
        (town("[COORDINATES]|Gone 1 2|Lost 3 4"), "line 20 and 1 more: coordinates"),
        (town("[PIPES]|X A C 100"), "fills in defaults"),
        (town("[PIPES]|X A"), "EPANET ignores it"),
        (town("[PATTERNS]|p " + "1 " * 48), "only 39 multipliers"),
        (town("[DEMANDS]|R 5"), "at tanks and reservoirs"),
        (TOWN + "[EMITTERS]\nA 1\n", "after [END]"),
        (town("Pressure KPA|[EMITTERS]|A 1"), "2.2 differs"),
        (town("Pressure PSI|[VALVES]|V A C 100 PRV 40"), "2.2 differs"),
        (town("[RULES]|RULE 1|IF SYSTEM DEMAND > 0.02|THEN PIPE AB STATUS IS OPEN"), "0.001 LPS"),
    ],
    ids=range(10),
)
def test_what_epanet_passes_over_is_logged(load, caplog, text, logged):
    load(text)
    assert logged in caplog.text


def test_a_clean_file_logs_nothing(load, caplog):
    load(TOWN)
    assert not caplog.records


@pytest.mark.parametrize(
    ("lines", "culprit", "complaint"),
    [
        ("[JUNCTIONS]| B 12 1.5", "B 12", "215: duplicate ID label B"),
        ("[PIPES]|X A Gone 1 1 1", "X A", "203: undefined node Gone"),
        ("[PIPES]|X A C 1,5 100 100", "X A", "202: illegal numeric value 1,5"),
        ("[DEMANDS]|A 1 night", "A 1 night", "205: undefined time pattern night"),
        ("[DEMAND]|A 1", "[DEMAND]", r"299: invalid section keyword \[DEMAND\]"),
        ("[PUMPS]|U R A 30 20 10 10 20", "U R", "EPANET 1's format"),
        ("[DEMANDS]|MULTIPLY 2|[STATUS]|Gone Closed", "Gone", "204: undefined link Gone"),
        ("[RULES]|RULE 1|IF SYSTEM CLOCKTIME > 1:30 XM", "IF", "202.*Rule 1"),
        ("[RULES]|RULE 1|IF SYSTEM TIME > 1|THEN LINK Gone STATUS IS OPEN", "THEN", "204.*Gone"),
    ],
)
def test_a_broken_file_gets_epanets_complaint_at_its_line(load, lines, culprit, complaint):
    text = town(lines)
    with pytest.raises(InputError, match=complaint) as raised:
        load(text)
    assert raised.value.faults[0].line == line_of(text, culprit)
    assert raised.value.faults[0].file.name == "town.inp"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "no nodes"),
        (b"time,A\n0,1\n", "no nodes"),
        (b"PK\x03\x04rest", "zip archive"),
        (TOWN.replace("A 10", "A nan"), "node 'A' has a value that is nan"),
        (town("[PATTERNS]|p 1 inf"), "pattern 'p' has a value"),
        (town("[PATTERNS]|p" + " 0.123456789" * 96), "line 20: EPANET reads only 1022"),
        (town("[JUNCTIONS]|" + "x" * 900 + " 1"), "at most 31"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_network_is_refused(load, content, complaint):
    with pytest.raises(InputError, match=complaint):
        load(content)


def test_a_file_over_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(loading, "MAX_NETWORK_BYTES", 100)
    with pytest.raises(InputError, match="the limit is"):
        load(TOWN)


def test_a_network_that_cannot_be_simulated_still_loads(load):
    network = load(TOWN.replace("[RESERVOIRS]", " Alone 3"))
    assert network.junctions == ["A", "B", "C", "D", "Alone", "R"]


def test_unknown_ids_come_with_near_matches(load):
    network = load(TOWN.replace(" C ", " 010 "))
    with pytest.raises(InputError, match=r"(?s)link 'ab'.*mean 'AB'.*link 'Z'"):
        network.require_links(["ab", "BC", "Z"], key="meters")
    with pytest.raises(InputError, match="mean '010'.*spreadsheet"):
        network.require_nodes(["10"])
    with pytest.raises(InputError, match="no junction 'R'"):
        network.require_junctions(["R"])


@pytest.mark.parametrize(
    ("source", "junctions"), [("wntr:net1", 9), ("epyt:HANOI", 31), ("epyt:Richmond", 865)]
)
def test_packaged_networks_go_by_friendly_names(source, junctions):
    assert len(load_network(source).junctions) == junctions


def test_an_unknown_packaged_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'Exnet'"):
        load_network("epyt:Exnett")


def test_topology_needs_no_heavy_import():
    script = (
        "import sys; from leakopt.network import load_network; load_network('epyt:Hanoi');"
        "assert not {'wntr', 'epyt', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
