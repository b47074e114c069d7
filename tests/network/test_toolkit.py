"""The binding to EPANET 2.3, and the units of its numbers."""

import pickle
import subprocess
import sys
import tempfile

import pytest
from network.oracles import TOWN, town

from leakopt.errors import SolverUnavailableError
from leakopt.network.epanet import shared_library
from leakopt.network.epanet.codes import LinkValue, NodeValue, Warned
from leakopt.network.epanet.file_units import FileUnits
from leakopt.network.epanet.toolkit import EpanetError, Project


def solve(project):
    project.call("openH")
    project.call("initH", 0)
    return project.run_step()[1]


def test_head_loss_in_the_feed_is_hazen_williams():
    with Project(TOWN) as project:
        assert solve(project) == Warned.NOTHING
        loss = 10.667 * 400 * (0.009 / 120) ** 1.852 / 0.2**4.871
        assert 60 - project.node_values(NodeValue.HEAD)[0] == pytest.approx(loss, rel=1e-3)


def test_values_are_set_in_bulk():
    with Project(TOWN) as project:
        project.set_each("setbasedemand", [(1, 1), (3, 1)], [7, 0.5])
        assert project.node_values(NodeValue.BASEDEMAND) == pytest.approx([7, 1.5, 0.5, 2.5, 0])


def test_warnings_are_returned_and_errors_raised():
    with Project(town("Demand Multiplier 20")) as project:
        assert solve(project) == Warned.NEGATIVE_PRESSURES
        with pytest.raises(EpanetError, match="undefined node") as raised:
            project.get("getnodeindex", "Gone", out="i")
    assert pickle.loads(pickle.dumps(raised.value)).code == 203
    with pytest.raises(ValueError, match="closed"):
        project.node_ids()


def test_the_report_names_what_stops_a_simulation():
    with Project(town("[JUNCTIONS]|Alone 1")) as project:
        with pytest.raises(EpanetError):
            solve(project)
        assert "Alone" in project.report()


def test_no_file_is_left_anywhere(tmp_path, monkeypatch):
    for name in ("work", "témp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "témp"))
    with Project(TOWN) as project:
        solve(project)
        assert not list((tmp_path / "work").iterdir())
    with pytest.raises(EpanetError):
        Project(town("[PIPES]|X A Gone 1 1 1"))
    assert not list(tmp_path.glob("*/*"))


@pytest.mark.parametrize(("units", "watts"), [("LPS", 2000), ("CMH", 2000), ("GPM", 2 * 745.7)])
def test_a_pump_delivers_the_power_that_the_file_states(units, watts):
    with Project(town(f"Units {units}|[PUMPS]|U R C POWER 2")) as project:
        solve(project)
        si = FileUnits.of(project)
        flow = project.link_values(LinkValue.FLOW)[-1] * si.flow
        lift = -project.link_values(LinkValue.HEADLOSS)[-1] * si.length
    assert 9802 * flow * lift == pytest.approx(watts, rel=1e-3)


@pytest.mark.parametrize("flow", ["LPS", "GPM"])
@pytest.mark.parametrize("pressure", ["PSI", "KPA", "METERS", "BAR", "FEET"])
def test_pressures_and_emitters_convert_to_si(flow, pressure):
    options = f"Units {flow}|Pressure {pressure}|Specific Gravity 1.2|Emitter Exponent 0.8"
    with Project(town(options, "[EMITTERS]|A 0.3")) as project:
        solve(project)
        si = FileUnits.of(project)
        head, reported, outflow = (
            project.node_values(what)[0]
            for what in (NodeValue.HEAD, NodeValue.PRESSURE, NodeValue.EMITTERFLOW)
        )
    metres = (head - 10) * si.length
    assert reported * si.pressure == pytest.approx(metres)
    assert outflow * si.flow == pytest.approx(0.3 * si.emitter * metres**0.8, rel=1e-4)


@pytest.mark.parametrize("order", ["old new old", "new old new"])
@pytest.mark.parametrize("hidden", ["", "shared_library._owa_copies = list"], ids=["any", "epyt"])
def test_both_epanets_work_in_one_process_in_either_order(order, hidden, tmp_path):
    """WNTR's library is loaded as WNTR loads it, without the seconds that importing it takes."""
    (tmp_path / "new.inp").write_text(town("[LEAKAGE]|AB 1 0"))  # which only 2.3 reads
    (tmp_path / "old.inp").write_text(TOWN)
    in_wntr = {"win32": "windows-x64/epanet22.dll", "darwin": "darwin-arm/libepanet2.dylib"}
    script = f"""
import ctypes, importlib.util, pathlib, sys
from leakopt.network.epanet import shared_library
{hidden}
folder = pathlib.Path(importlib.util.find_spec("wntr").origin).parent / "epanet/libepanet"
old = str(folder / "{in_wntr.get(sys.platform, "linux-x64/libepanet22.so")}")
for which in {order.split()}:
    epanet = ctypes.CDLL(old) if which == "old" else shared_library.library()
    version = ctypes.c_int()
    epanet.ENgetversion(ctypes.byref(version))
    assert version.value // 100 == (202 if which == "old" else 203), version
    assert epanet.ENepanet(which.encode() + b".inp", b"report", b"", None) == 0
    assert (epanet.ENepanet(b"new.inp", b"report", b"", None) == 0) == (which == "new")
assert not {{"epyt", "epanet"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)


def test_a_library_that_does_not_load_is_passed_over_and_then_named(monkeypatch, tmp_path):
    load = shared_library.library.__wrapped__
    monkeypatch.setattr(shared_library, "_owa_copies", lambda: [tmp_path / "gone.so"])
    assert "epyt" in load()._name
    monkeypatch.setattr(shared_library, "_epyt_copies", list)
    with pytest.raises(SolverUnavailableError, match=r"gone\.so does not load.*pip install"):
        load()
