"""Charts of forecasts of held-out units, against what then happened."""

import numpy as np
from matplotlib.figure import Figure

from wearcast.fitting.backtest.cross_validation import Backtest
from wearcast.fitting.backtest.forecasts import SHARES, Side
from wearcast.fitting.backtest.measures import of_failures
from wearcast.fitting.report.charts import drawing
from wearcast.fitting.report.charts.drawing import BLUE, GREY, INK
from wearcast.survival.scoring import ALPHA
from wearcast.wording import rounded

_STYLES: dict[Side, dict[str, str]] = {
    "model": {"color": BLUE, "linestyle": "-"},
    "age_alone": {"color": GREY, "linestyle": "--"},
}


def calibration(backtest: Backtest) -> Figure:
    figure = drawing.canvas(3.6)
    axes, top = figure.subplots(), 0.0
    for side, style in _STYLES.items():
        groups = backtest.summary[side]["at_fixed_ages"]["calibration"]
        said, came = np.array([(group["forecast"], group["came"]) for group in groups]).T
        axes.plot(said, came, marker="o", markersize=4, label=side.replace("_", " "))[0].set(
            **style
        )
        top = max(top, said.max(), came.max())
    top = 1.05 * top or 1.0
    axes.plot([0, top], [0, top], color=INK, linestyle=":", label="as many as forecast")
    axes.set(
        xlabel="Forecast chance to fail", ylabel="Share that failed", xlim=(0, top), ylim=(0, top)
    )
    # Most chances may be tiny, so the axes spread those out.
    for axis, set_scale in (axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale):
        set_scale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        axis.set_ticks([rounded(tick, 1) for tick in 0.9 * top * np.linspace(0, 1, 6) ** 2])
        axis.set_major_formatter(lambda tick, _: f"{100 * tick:.3g}%")
    drawing.legend_above(figure)
    return figure


def over_life(backtest: Backtest) -> Figure:
    figure = drawing.canvas(3.2)
    left, right = figure.subplots(1, 2)
    for who, style in _STYLES.items():
        measured = ((share, of_failures(backtest.trial, who, share)) for share in SHARES.tolist())
        shares, errors, coverages = np.array(
            [(s, a["error"], a["coverage"]) for s, a in measured if a]
        ).T
        left.plot(shares, errors, label=who.replace("_", " "))[0].set(**style)
        right.plot(shares, coverages)[0].set(**style)
    right.axhline(backtest.policy.coverage, color=INK, linestyle=":", label="coverage promised")
    left.set(title="Error of the median, % of life", ylim=(0, None))
    right.set(title="True lives inside the interval", ylim=(0, 1.03))
    right.yaxis.set_major_formatter(drawing.PERCENT)
    for axes in left, right:
        axes.set(xlabel="Life used", xlim=(0, 1))
        axes.xaxis.set_major_formatter(drawing.PERCENT)
    drawing.legend_above(figure)
    return figure


def three_units(backtest: Backtest) -> Figure:
    """Chosen by their lives and not by how well they went: the shortest, median and longest."""
    trial = backtest.trial
    failed = sorted(np.unique(trial.at_shares.life).tolist(), key=lambda at: trial.lives[at].end)
    places = sorted({0, len(failed) // 2, len(failed) - 1})
    figure = drawing.canvas(3.4)
    for column, place in enumerate(places, start=1):
        axes, unit = figure.add_subplot(1, len(places), column), trial.lives[failed[place]]
        own, life = trial.at_shares.life == failed[place], unit.end
        (lower, median, upper), by_age = (side.bounds[:, own] for side in trial.sides.values())
        used, ends, top = trial.at_shares.age[own] / life, np.array([0.0, 1.0]), 1.7 * life
        truth = life * (1.0 - ends)
        parts = {
            "truth, and 20% either side": axes.plot(ends, truth, color=INK, linewidth=1)[0],
            "forecast": axes.plot(used, median.clip(max=2 * top), ".-", color=BLUE)[0],
            "its interval": axes.fill_between(
                used, lower.clip(max=top), upper.clip(max=top), color=BLUE, alpha=0.15, linewidth=0
            ),
            "age alone": axes.plot(used, by_age[1], "--", color=GREY)[0],
        }
        for share in 1.0 - ALPHA, 1.0 + ALPHA:
            axes.plot(ends, share * truth, color=INK, linewidth=0.6, linestyle=":")
        axes.set(title=f"Unit {drawing.shown(unit.unit)}", xlabel="Life used")
        axes.set(xlim=(0, 1), ylim=(0, top), xticks=[0, 0.5, 1])
        axes.xaxis.set_major_formatter(drawing.PERCENT)
        axes.yaxis.set_major_formatter(drawing.GROUPED)
        if column == 1:
            axes.set_ylabel(f"Remaining life, {drawing.shown(backtest.time_unit)}")
            for label, part in parts.items():
                part.set_label(label)
    drawing.legend_above(figure)
    return figure
