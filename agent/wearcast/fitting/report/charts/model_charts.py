"""Charts of what a fit found, and of how well it suits the data."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import betaincinv, ndtri

from wearcast.fitting.fit import Fit
from wearcast.fitting.fit_maxent import MaxentFit
from wearcast.fitting.report.charts import drawing
from wearcast.fitting.report.charts.drawing import BLUE, GREY, INK
from wearcast.models.passage import Array
from wearcast.models.processes.maxent import MaxEntropy
from wearcast.wording import plural

_ACROSS = 3
_MOST_DOTS = 400


def posteriors(fit: Fit) -> Figure:
    rows = -(-len(fit.draws) // _ACROSS)
    figure = drawing.canvas(1.9 * rows)
    for place, (name, chains) in enumerate(fit.draws.items(), start=1):
        axes, summary = figure.add_subplot(rows, _ACROSS, place), fit.summaries[name]
        low, high = summary.hpd or (0.0, 0.0)
        # A long tail would squeeze everything else into one bar.
        reach = 0.5 * (high - low)
        ends = max(chains.min(), low - reach), min(chains.max(), high + reach)
        counts, edges = np.histogram(chains, bins=36, range=ends)
        inside = (edges[1:] > low) & (edges[:-1] < high)
        axes.stairs(counts, edges, fill=True, color=GREY, alpha=0.35)
        axes.stairs(counts * inside, edges, fill=True, color=BLUE, alpha=0.75)
        axes.axvline(np.median(chains), color=INK, linewidth=1)
        axes.set(title=name, yticks=[])
        axes.locator_params("x", nbins=3)
        axes.spines["left"].set_visible(False)
    return figure


def density(fit: MaxentFit) -> Figure:
    figure = drawing.canvas(3.4)
    axes, model = figure.subplots(), fit.model
    x = np.linspace(model.support[0], model.support[1], 401)

    def curve(of: MaxEntropy) -> Array:
        log = of.log_density(x)
        heights: Array = np.exp(log - log.max())
        return heights / np.trapezoid(heights, x)

    alone = f"from {len(model.multipliers)} moments"
    if model.belief:
        unaided = model.model_copy(update={"belief": None})
        axes.plot(x, curve(unaided), color=GREY, linestyle="--", label=alone)
    axes.plot(x, curve(model), color=BLUE, lw=2, label="with the prior" if model.belief else alone)
    axes.fill_between(x, curve(model), color=BLUE, alpha=0.12, linewidth=0)
    marks = fit.sample[:: -(-len(fit.sample) // _MOST_DOTS)]
    axes.plot(marks, 0 * marks, "^", color=INK, clip_on=False, zorder=3, label="the units")
    axes.set(xlabel="Rate of wear", ylabel="Density", xlim=model.support, ylim=(0, None))
    if model.life:
        drawing.time_axis(axes, fit.prior, "Life")
    drawing.legend_above(figure)
    return figure


def probability_plot(scores: Array) -> Figure:
    figure = drawing.canvas(4.0)
    axes, count = figure.subplots(), len(scores)
    # Evenly spaced in the normal score, so that no point of the tails is left out.
    wanted = np.linspace(ndtri(0.5 / count), -ndtri(0.5 / count), _MOST_DOTS)
    expected = ndtri((np.arange(count) + 0.5) / count)
    ranks = np.unique(np.searchsorted(expected, wanted).clip(max=count - 1))
    band = (ndtri(betaincinv(ranks + 1, count - ranks, tail)) for tail in (0.025, 0.975))
    x = expected[ranks]
    axes.plot(x, np.sort(scores)[ranks], ".", color=BLUE, markersize=5, label=plural(count, "step"))
    axes.plot(x, x, color=INK, linewidth=1, label="a perfect model")
    axes.fill_between(x, *band, color=GREY, alpha=0.2, linewidth=0, label="95% range of each point")
    axes.set(xlabel="Expected normal score", ylabel="Observed normal score")
    drawing.legend_above(figure)
    return figure
