"""Results and inputs as a notebook has them."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import leakopt


def test_a_result_shows_plots_and_saves_itself(town):
    result = leakopt.run(town | {"title": "<b>mine"})
    assert "&lt;b&gt;mine" in result._repr_html_() and ".cases" in result._repr_html_()
    figure = result.plot("costs")
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert sum(bar.get_height() for bar in figure.axes[0].patches) == len(result.cases)
    with pytest.raises(leakopt.InputError, match="It has: .*costs"):
        result.plot("cost")
    assert result.save("out").folder == Path("out")
    assert isinstance(saved := leakopt.load("out"), leakopt.Result)
    assert (saved.summary, saved.plan) == (result.summary, result.plan)
    with pytest.raises(leakopt.InputError, match="not a result folder"):
        result.save(".")


@pytest.mark.slow
def test_dataframes_survive_a_sweep_and_saving(town, monkeypatch):
    nodes = leakopt.run(town).cases["leak"]
    priors = [pd.DataFrame({"node": [node], "probability": [1.0]}) for node in nodes[:2]]
    scenario = town | {"sweep": {"prior": priors}}
    leakopt.run(scenario, out="out")
    again = leakopt.run(scenario, out="out")
    assert again.summary == {"points": 2, "failed": 0, "resumed": 2}
    copy = again.save("copy")
    point = leakopt.load(copy.folder.absolute() / copy.sweep["folder"][1])
    monkeypatch.chdir(point.folder)
    assert pd.read_csv(point.scenario["prior"]["file"])["node"].tolist() == [nodes[1]]
    assert leakopt.run(point.scenario).plan == point.plan
