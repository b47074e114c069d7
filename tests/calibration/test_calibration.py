"""Calibrate DMAs whose truth is known, and check the result with plain EPANET."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import plain_epanet as en
import pytest
from calibration.dma import SENSORS, Dma, Truth

import leakopt
from leakopt.errors import InputError
from leakopt.report.figures import plots_of

AGED = Truth({"main": 0.9, "iron": 0.7}, scatter=0.08, offsets={"J2-3": 0.4, "J4-0": -0.25})
DMA = Dma(seed=1)


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aged")
    scenario = DMA.scenario(folder, AGED)
    return scenario, leakopt.run(scenario, out=folder / "result"), folder / "result"


def epanet_error(dma, scenario, folder):
    """The validation's RMS error, from the saved files alone."""
    measured = pd.read_csv(scenario["readings"]["pressures"]["file"], index_col=0).loc[24:]
    offsets = pd.read_csv(folder / "offsets.csv", index_col="node")["offset_m"]
    modelled = dma.run((folder / "calibrated.inp").read_text()).loc[24:, list(SENSORS)] + offsets
    return float(np.sqrt(((measured - modelled) ** 2).to_numpy().mean()))


def test_plain_epanet_confirms_the_score_and_the_truth_is_recovered(aged):
    scenario, result, folder = aged
    error = result.summary["validation_rms_error_m"]
    assert error == pytest.approx(epanet_error(DMA, scenario, folder), abs=1e-4)
    assert error < 0.03 and result.summary["as_given_validation_rms_error_m"] > 1
    assert not result.summary["shut_valves"] and not result.summary["leaks"]
    offsets = result.offsets.set_index("node")["offset_m"]
    assert offsets.to_dict() == pytest.approx(dict.fromkeys(SENSORS, 0) | AGED.offsets, abs=0.05)

    pipes = result.parameters.query("parameter == 'roughness'").set_index("id")
    with en.opened(DMA.inp(AGED)) as project:
        true = pd.Series(en.links(project, en.ROUGHNESS))
    with en.opened((folder / "calibrated.inp").read_text()) as project:
        assert en.links(project, en.ROUGHNESS) == pytest.approx(pipes["fitted"].to_dict())
    assert true[pipes.index].between(pipes["low"], pipes["high"]).mean() >= 0.85
    assert not pipes.loc["E4-3", "determined"]  # the far corner carries next to nothing
    assert any("not determined" in warning for warning in result.warnings)


def test_the_scatter_is_the_loggers_noise_beside_a_meter_that_beats_its_floor(aged):
    _, result, folder = aged
    with np.load(folder / "posterior.npz") as saved:
        spreads = np.linalg.norm(saved["components"], axis=1)[: len(SENSORS)]
    readings = len(result.fit.query("rows == 'period'"))
    overfit = readings / (readings - result.summary["effective_parameters"])
    assert spreads == pytest.approx(result.summary["rms_error_m"] * np.sqrt(overfit), rel=0.02)


@pytest.mark.parametrize(
    ("wrong", "named", "error"),
    [
        ("valve", "the setting of PRV V", -2.0),
        pytest.param("reservoir", "the head of R", 0.8, marks=pytest.mark.slow),
        pytest.param("both", "the heads of R, R2", 1.5, marks=pytest.mark.slow),
        pytest.param("logger", None, 4.0, marks=pytest.mark.slow),
    ],
)
def test_a_wrong_head_is_not_left_to_pass_for_offsets(tmp_path, wrong, named, error):
    class Fed(Dma):
        def inp(self, truth=None):
            text, off = super().inp(truth), error if truth else 0
            if wrong == "reservoir":
                return text.replace("\nR 60", f"\nR {60 + off}")
            if wrong == "both":
                second = f"R {60 + off}\nR2 {59 + off}\n[PIPES]\nback R2 J4-4 300 100 120"
                return text.replace("\nR 60", f"\n{second}")
            if wrong == "logger":
                return text
            valve = f"[JUNCTIONS]\nA 0\nB 0\n[VALVES]\nV A B 250 PRV {50 + off} 0\n[PIPES]"
            text = text.replace("inlet R J0-0", "feed R A 10 250 130\ninlet B J0-0")
            return text.replace("[PIPES]", valve)

    truth = replace(AGED, offsets={"J2-3": error if wrong == "logger" else 0.1})
    result = leakopt.run(Fed(seed=1).scenario(tmp_path, truth))
    told = re.findall(r"as if (.*) were (\S+) m (higher|lower)", " ".join(result.warnings))
    assert [name for name, *_ in told] == [named] * bool(named)
    for name, size, way in told:
        assert float(size) * (1 if way == "higher" else -1) == pytest.approx(error, abs=0.1)
        assert f"check {name}" in result.summary["finding"]


def test_validation_rows_are_never_fitted(aged, tmp_path):
    scenario, result, _ = aged
    changed = DMA.scenario(tmp_path, AGED)
    table = pd.read_csv(tmp_path / "pressures.csv", index_col=0)
    table.loc[24:] -= 0.5
    table.to_csv(tmp_path / "pressures.csv")
    del changed["period"]
    other = leakopt.run(changed)
    pd.testing.assert_frame_equal(other.parameters, result.parameters)
    assert any("The validation error" in warning for warning in other.warnings)
    with pytest.raises(InputError, match="shares 2 rows with `period`"):
        leakopt.run(scenario | {"validation": {"from": 20, "to": 48}})


def test_groups_and_priors_are_the_users(tmp_path):
    scenario = DMA.scenario(tmp_path, Truth({"main": 0.8, "iron": 0.8}))
    with en.opened(DMA.inp()) as project:
        table = pd.DataFrame({"pipe": list(en.links(project, en.LENGTH)), "group": "all"})
    fixed = dict.fromkeys(("roughness", "demand", "group_demand"), 0) | {"offset": "0 m"}
    result = leakopt.run(scenario | {"groups": table, "priors": fixed})
    group, *pipes = result.parameters.itertuples()
    assert group.id == "all" and group.fitted == pytest.approx(0.8, rel=0.005)
    assert [p.fitted / p.given for p in pipes] == pytest.approx([group.fitted] * len(table))
    assert not result.offsets["offset_m"].any()


@pytest.mark.parametrize("most", [3, pytest.param(0, marks=pytest.mark.slow)])
def test_a_leak_in_the_period_is_never_absorbed_in_silence(tmp_path, most):
    scenario = DMA.scenario(tmp_path, replace(AGED, leaks={"J3-1": 0.3}), metered=False)
    result = leakopt.run(scenario | {"max_leaks": most})
    assert any("leak of" in warning and "near J3-1" in warning for warning in result.warnings)
    assert list(result.leaks["node"]) == ["J3-1"] * bool(most)
    assert list(result.leaks["coefficient"]) == pytest.approx([0.3] * bool(most), rel=0.2)


@pytest.mark.slow
def test_plain_epanet_resolves_a_shut_valve_whatever_the_files_accuracy(tmp_path):
    scenario = DMA.scenario(tmp_path, replace(AGED, shut=("E0-2",)))
    (tmp_path / "dma.inp").write_text(DMA.inp().replace("Accuracy 0.00001", "Accuracy 0.05"))
    summary = leakopt.run(scenario, out=tmp_path / "result").summary
    assert summary["shut_valves"] == ["E0-2"]
    error = epanet_error(DMA, scenario, tmp_path / "result")
    assert error == pytest.approx(summary["validation_rms_error_m"], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dma", "truth"),
    [
        (Dma(True, "D-W", True, 5), Truth({"main": 3, "iron": 4}, 0.08, shut=("S0-0",))),
        (Dma(True, "H-W", True, 6), replace(AGED, shut=("E0-2",), leaks={"J3-1": 0.3})),
    ],
)
def test_a_shut_valve_is_named_and_kept_out_of_the_roughness(tmp_path, dma, truth):
    scenario = dma.scenario(tmp_path, truth)
    result = leakopt.run(scenario, out=tmp_path / "result")
    assert result.summary["shut_valves"] == list(truth.shut)
    assert list(result.leaks["node"]) == list(truth.leaks)
    assert result.parameters["shift_sd"].abs().max() < 3
    assert result.summary["validation_rms_error_m"] < 0.04
    # Run freely, the tank's level drifts from the readings.
    assert epanet_error(dma, scenario, tmp_path / "result") < 0.5


def test_the_inverse_takes_the_result_of_its_own_network_only(aged, tmp_path):
    scenario, _, folder = aged
    inverse = {"task": "leak_inverse", "network": scenario["network"], "calibration": str(folder)}
    inverse["period"] = {"from": 24, "to": 48}
    quiet = leakopt.run(inverse | {"readings": scenario["readings"]})
    assert quiet.leaks.empty and quiet.summary["model_error"] == "calibrated"
    inverse["readings"] = DMA.readings(tmp_path, replace(AGED, leaks={"J2-3": 0.07}))
    found = leakopt.run(inverse)
    assert list(found.leaks["coefficient"]) == pytest.approx([0.07], rel=0.2)
    assert "J2-3" in list(found.candidates["node"][:3])

    for wrong, message in (
        ({"network": str(folder / "calibrated.inp")}, "another network"),
        ({"calibration": str(tmp_path)}, "result folder of a `task: calibration`"),
    ):
        with pytest.raises(InputError, match=message):
            leakopt.run(inverse | wrong)


@pytest.mark.slow
def test_the_bundled_scenario_reports_dates_and_draws_its_figures():
    result = leakopt.run("bundled:calibration-dma")
    assert result.summary["shut_valves"] == ["E0-2"]
    assert result.fit["time"].iloc[-1] == "2025-03-05 22:00"
    faults = []
    names = [plot.name for plot in plots_of(result, faults)]
    assert names == ["calibration", "changes", "errors", "groups"] and not faults
