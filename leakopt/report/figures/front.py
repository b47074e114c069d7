"""The efficient first cuts of either campaign, and the gamma or w that selects each."""

from matplotlib.figure import Figure

from leakopt.report.maps.atlas import Atlas
from leakopt.report.palette import BLUE, GREY
from leakopt.report.plot import Plot, legend_above, panels, whole_ticks
from leakopt.report.words import counted
from leakopt.results import Result

# By parameter: its largest value, and the columns of cost and of balance with their labels.
_FRONTS = {
    "gamma": (0.5, "cut_cost", "Cut cost (cost units)", "smaller_side", "Smaller side (suspects)"),
    "w": (1, "operations", "Valve operations (count)", "imbalance", "Imbalance (share of length)"),
}


def front(result: Result, atlas: Atlas) -> Plot:
    name = "gamma" if "gamma_from" in result.front else "w"
    largest, cost, cost_label, balance, balance_label = _FRONTS[name]
    cuts = result.front.sort_values(cost)
    selected = cuts[cuts[f"{name}_from"].notna()]
    others = cuts.drop(selected.index)

    def draw(figure: Figure) -> None:
        left, right = panels(figure, 2, sharey=True)
        left.step(cuts[balance], cuts[cost], where="pre", color=GREY, linewidth=0.8)
        label = f"Selected by some {name}"
        left.plot(selected[balance], selected[cost], "o", color=BLUE, label=label, clip_on=False)
        if len(others):
            label = f"Efficient, but selected by no {name}"
            left.plot(others[balance], others[cost], "o", color=BLUE, mfc="white", label=label)
        left.set(xlabel=balance_label, ylabel=cost_label, xlim=(0, 1.05 * cuts[balance].max() or 1))
        left.set_ylim(0, 1.1 * cuts[cost].max() or 1)
        for ends in selected[[f"{name}_from", f"{name}_to", cost]].to_numpy(float):
            right.plot(ends[:2], [ends[2]] * 2, "|-", color=BLUE, linewidth=2, ms=8, clip_on=False)
        right.set(xlabel=f"{name} (no unit)", xlim=(0, largest))
        if (cuts[cost] % 1 == 0).all():
            whole_ticks(left.yaxis)
        legend_above(figure, 2)

    caption = (
        f"Left, {counted(len(cuts), 'efficient first cut')}: no other cut is both cheaper and "
        f"more even. Right, the range of {name} that selects each."
    )
    if "proven" in cuts and not cuts["proven"].all():
        caption += " Some are not proven efficient: see `proven` in front.csv."
    return Plot("front", "Cost against balance of the first cut", caption, draw, 3.4)
