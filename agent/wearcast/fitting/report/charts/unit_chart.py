"""One unit's path and forecast fan, and its remaining life as it looked at several ages."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.outlook import outlook
from wearcast.engine.judging import alerts
from wearcast.engine.unit import Snapshot, Status
from wearcast.fitting.report.charts import drawing
from wearcast.fitting.report.charts.drawing import BLUE, INK
from wearcast.models.passage import Array

_AGES = 5


def forecast(fleet: Fleet, moments: list[Snapshot], values: Array) -> Figure:
    """`moments` are the unit after each of its accepted readings, which read `values`."""
    figure = drawing.canvas(6.8)
    top, bottom = figure.subplots(2, 1, height_ratios=(3, 2))
    _path(top, fleet, moments, values)
    _densities(bottom, fleet, moments)
    return figure


def _path(axes: Axes, fleet: Fleet, moments: list[Snapshot], values: Array) -> None:
    prior, last = fleet.prior, moments[-1]
    ages, sparse = [moment.age for moment in moments], len(moments) < 80
    axes.plot(ages, values, ".-" if sparse else "-", color=INK, linewidth=1, label="readings")
    drawing.draw_threshold(axes, prior)
    title = f"Unit {drawing.shown(last.unit.name)}"
    if ahead := outlook(prior, fleet.forecaster, last, last.unit.status):
        level, lower, median, upper = ahead.fan
        due = next((age for age in (median[-1], lower[-1]) if age < np.inf), 2.0 * last.age)
        end = min(upper[-1], last.age + 4.0 * (due - last.age)) or prior.typical_life
        interval = f"{fleet.policy.coverage:.0%} interval"
        bounds = lower.clip(max=2 * end), upper.clip(max=2 * end)
        if prior.known_threshold is None:
            axes.axvline(min(median[-1], 2 * end), color=BLUE, lw=2, label="forecast failure")
            axes.axvspan(*np.array(bounds)[:, -1], color=BLUE, alpha=0.15, lw=0, label=interval)
        else:
            axes.plot(median, level, color=BLUE, linewidth=2, label="forecast")
            axes.fill_betweenx(level, *bounds, color=BLUE, alpha=0.15, linewidth=0, label=interval)
        axes.set_xlim(ages[0], end + 0.03 * (end - ages[0]))
        if median[-1] < np.inf:
            least, left, most = (_wait(age[-1] - last.age) for age in (lower, median, upper))
            title += f" has about {left} {drawing.shown(prior.time_unit)} left ({least} to {most})"
    elif last.unit.status is Status.FAILED:
        title += " has failed"
    axes.set_title(title)
    drawing.time_axis(axes, prior)
    if prior.known_threshold is None:
        axes.legend(loc="upper left" if prior.sign > 0 else "lower left")
    else:
        axes.legend(loc="lower right" if prior.sign > 0 else "upper right")


def _densities(axes: Axes, fleet: Fleet, moments: list[Snapshot]) -> None:
    prior = fleet.prior
    past = (at for at, m in enumerate(moments) if prior.has_failed_at(m.level))
    working = moments[: next(past, None)]
    if not working:
        axes.set_visible(False)
        return
    ages = np.array([moment.age for moment in working])
    wanted = np.linspace(ages[0], ages[-1], _AGES + 1)[1:]
    shown = [working[at] for at in np.unique(np.searchsorted(ages, wanted).clip(max=len(ages) - 1))]
    life = fleet.forecaster.life(shown)
    quantiles = life.quantiles(np.linspace(0.005, 0.995, 67))
    known = quantiles[np.isfinite(quantiles)]
    medians = quantiles[len(quantiles) // 2]
    middle = np.max(medians, where=np.isfinite(medians), initial=0.0)
    end = min(1.05 * known.max(initial=0.0), 2.5 * middle or np.inf) or prior.typical_life
    # The quantiles put points on a peak that an even grid would step over.
    ahead = np.union1d(np.linspace(0.0, end, 300)[1:], known[(known > 0) & (known < end)])
    colours = colormaps["viridis_r"](np.linspace(1.0, 0.25, len(shown)))[::-1]
    for moment, curve, colour in zip(shown, life.density(ahead[:, None]).T, colours, strict=True):
        axes.plot(ahead, curve, color=colour, label=alerts.figure(moment.age))
        axes.fill_between(ahead, curve, color=colour, alpha=0.08, linewidth=0)
    axes.set(title="The forecast as it stood at each age", ylabel="Density", yticks=[])
    axes.set(xlim=(0, end), ylim=(0, None))
    drawing.time_axis(axes, prior, "Remaining life")
    axes.legend(title=f"Age, {drawing.shown(prior.time_unit)}", loc="upper right")


def _wait(time: float) -> str:
    return alerts.figure(time) if time < np.inf else "no end"
