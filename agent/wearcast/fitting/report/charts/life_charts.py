"""Charts of the training units, and of the life of a new one."""

from collections import Counter

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from wearcast.fitting.population.alpha_cuts import AlphaCut
from wearcast.fitting.population.life import Population
from wearcast.fitting.report.charts import drawing
from wearcast.fitting.report.charts.drawing import BLUE, GREY, INK, RED
from wearcast.fitting.training.lives import on_scales, pseudo_life, thinned
from wearcast.fitting.training.training_set import Training
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.kaplan_meier import kaplan_meier
from wearcast.survival.life import Life

MOST_PATHS = 120
_BY_STRESS = ListedColormap(colormaps["viridis"](np.linspace(0.0, 0.85, 64)))


def paths(lives: list[Life], prior: Prior) -> Figure:
    """Where failures are rare, they get up to half of the lines that are drawn."""
    figure = drawing.canvas()
    axes = figure.subplots()
    is_marked = prior.known_threshold is None

    def has_failed(life: Life) -> bool:
        return (
            bool(life.failed)
            if is_marked
            else life.first_past(prior.threshold.mode, prior.sign) is not None
        )

    shown = lives
    if len(lives) > MOST_PATHS:
        kinds = ([life for life in lives if has_failed(life) == kind] for kind in (False, True))
        shown = [life for own in kinds for life in own[:: 1 + 2 * len(own) // MOST_PATHS]]
    counts = Counter(map(has_failed, shown))
    tested = prior.stress.tested if prior.stress and not prior.attributes else None
    shades = ScalarMappable(Normalize(*tested), _BY_STRESS) if tested else None
    unlabelled = {True: "reached the threshold", False: "had not reached it"}
    if is_marked:
        unlabelled = {True: "failed", False: "still working"}
    for path in shown:
        failed = has_failed(path)
        line = thinned(path, 120)
        (drawn,) = axes.plot(line.ages, line.values, ".-" if failed else ".--", linewidth=0.9)
        drawn.set(color=BLUE if failed else GREY, alpha=min(0.8, 30 / counts[failed]))
        drawn.set_markersize(3 if len(path.ages) < 40 else 0)
        if shades and path.stresses is not None:
            drawn.set(color=shades.to_rgba(np.mean(path.stresses, keepdims=True))[0], linestyle="-")
        elif failed in unlabelled:
            drawn.set_label(unlabelled.pop(failed))
    if shades:
        figure.colorbar(shades, ax=axes, label="Mean stress")
    drawing.draw_threshold(axes, prior)
    drawing.time_axis(axes, prior, "Equivalent age" if prior.attributes else "Age")
    drawing.legend_above(figure)
    return figure


def pseudo_lives(training: Training, prior: Prior) -> Array:
    """Each unit's life at the use stress, carried on along the model's curve if need be."""
    start = None if training.initial_sd else prior.wear(training.initial)
    limit, scale = prior.wear(training.threshold), prior.time_scale
    clocks = [pseudo_life(on_scales(path, prior), limit, 1.0, start) for path in training.paths]
    with np.errstate(over="ignore"):
        lives: Array = scale.unit * np.array(clocks) ** (1.0 / scale.power)
    return lives


def reliability(population: Population, entries: Array, lives: Array, failed: np.ndarray) -> Figure:
    figure = drawing.canvas()
    axes, prior = figure.subplots(), population.prior
    middle = population.life(0.5) or prior.typical_life
    longest = np.max(lives, where=np.isfinite(lives), initial=0.0)
    end = min(
        1.08 * max(population.life(0.98) or np.inf, longest), 4.0 * middle, 2.0 * longest or np.inf
    )
    ages = np.linspace(0.0, end, 121)
    axes.plot(ages, population.reliability(ages), color=BLUE, linewidth=2, label="model")
    if (band := population.interval(ages)) is not None:
        axes.fill_between(ages, *band, color=BLUE, alpha=0.15, lw=0, label="95% credible band")
    if not prior.threshold.is_crisp:
        for level, label in zip(prior.threshold[::2], ("ends of the threshold", None), strict=True):
            fuzzy = Population(prior, level).reliability(ages)
            axes.plot(ages, fuzzy, color=RED, linestyle=":", linewidth=1.2, label=label)
    curve = kaplan_meier(lives, failed, entries)
    steps = np.minimum([0.0, *curve.times, lives.max()], end)
    alive = curve.at(steps)
    axes.step(steps, alive, where="post", color=INK, linewidth=1, label="the units' own lives")
    axes.set(ylabel="Share still working", xlim=(0, end), ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(drawing.PERCENT)
    drawing.time_axis(axes, prior, "Equivalent age" if prior.stress else "Age")
    drawing.legend_above(figure)
    return figure


def membership(cuts: list[AlphaCut]) -> Figure:
    figure = drawing.canvas(3.0)
    axes = figure.subplots()
    alphas, lows, highs = np.array(cuts).T
    axes.fill_betweenx(alphas, lows, highs, color=BLUE, alpha=0.12, linewidth=0)
    axes.plot([*lows, *highs[::-1]], [*alphas, *alphas[::-1]], color=BLUE, marker="o", markersize=4)
    axes.set(xlabel="Chance of failure", ylabel="Membership (alpha)", xlim=(0, None))
    return figure
