"""From a table to a prior: choose, climb or sample, and project."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.fitting.choice import Choice, choose
from wearcast.fitting.lifetimes import LifetimeProblem
from wearcast.fitting.lives import until_crossing
from wearcast.fitting.options import FitOptions
from wearcast.fitting.problem import Problem
from wearcast.fitting.projection import project, rounded
from wearcast.fitting.sampling import sample
from wearcast.fitting.search import Hill, most_likely, summit
from wearcast.fitting.steps import Steps, dense_spacing, own_spacing
from wearcast.fitting.training import Training, prepare
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.tables import Table

_LEAST_READINGS = 8  # that `auto` keeps of a unit, even past the threshold
_PROJECTED = 2000  # draws


@dataclass(frozen=True)
class Estimate:
    """A prior, without the summaries that `fit.fit_table` adds for people to read."""

    prior: Prior
    training: Training  # with whole paths
    problem: Problem
    chains: Array  # by walker, step and parameter; a single point after maximum likelihood
    choice: Choice | None  # None unless units were held out

    @property
    def points(self) -> Array:
        return self.chains.reshape(-1, self.chains.shape[2])


def estimate(table: Table, options: FitOptions, progress: bool = False) -> Estimate:
    training = prepare(table, options)
    steps = _steps(training, options)
    life = rounded(training.rough_life(), 6)
    choice = choose(steps, options, life) if options.chooses or options.calibrates else None
    if options.source == "paths":
        recipe = choice.chosen.recipe if choice else options.recipe()
        problem, hill = _centred(Problem(steps, recipe, life), choice)
    else:
        problem = LifetimeProblem(steps, options.source, life)
        hill = summit(problem)
    if choice:
        _confine(problem, hill)

    if options.method == "mle":
        chains = most_likely(problem, hill.centre)[None, None]
    else:
        chains = sample(problem, hill, options.seed, progress)
    points = chains.reshape(-1, chains.shape[2])
    prior = project(problem, points[:: max(len(points) // _PROJECTED, 1)])
    additions = {
        "threshold": options.triangle,
        "spacing": rounded(steps.spacing or own_spacing(training.paths, prior.stress), 6),
        "calibration": choice.chosen.calibration if choice and options.calibrates else None,
    }
    return Estimate(prior.model_copy(update=additions), training, problem, chains, choice)


def _steps(training: Training, options: FitOptions) -> Steps:
    if options.chooses:
        # How wear goes on past the threshold should not bend the scales before it.
        threshold, sign = training.threshold, training.sign
        paths = [until_crossing(p, threshold, sign, _LEAST_READINGS) for p in training.paths]
        training = replace(training, paths=paths)
    recipe = options.recipe()
    explores = options.chooses or "fit" in (recipe.time_power, recipe.signal_power, recipe.noise)
    # A noise that the user states is that of single readings, which folding would average away.
    folds = explores and (recipe.noise == "fit" or not recipe.noise)
    return Steps.of(training, options.spacing or (dense_spacing(training) if folds else None))


def _confine(problem: Problem, hill: Hill) -> None:
    """Keep the scales on the hill that was tried on held-out units.

    A posterior can have a second one, which forecasts differently and was never calibrated.
    """
    is_scale = np.isin(list(problem.parameters), ("time_power", "signal_power"))
    reach = np.where(is_scale, 4.0 * np.sqrt(np.diag(hill.covariance)), np.inf)
    problem.low = np.maximum(problem.low, hill.centre - reach)
    problem.high = np.minimum(problem.high, hill.centre + reach)


def _centred(problem: Problem, choice: Choice | None) -> tuple[Problem, Hill]:
    """Set the clock by the life that the model expects, where a straight line was only a guess.

    Doubt about the scales then shows as doubt about the wear at that age, which the prior keeps.
    """
    hill = summit(problem, choice.chosen.hill.centre if choice else None)
    if not problem.recipe.extras and not problem.training.stress:
        return problem, hill
    power = problem.scales(hill.centre[None]).time_power[0]
    change = np.clip(-hill.centre[0] / power, -10.0, 10.0)
    start = hill.centre.copy()
    start[:2] += change * power * np.array([1.0, 0.5])
    problem = Problem(problem.steps, problem.recipe, rounded(problem.life * np.exp(change), 6))
    return problem, summit(problem, np.clip(start, problem.low, problem.high))
