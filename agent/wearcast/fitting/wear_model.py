"""From levels to a conjugate model of wear: choose, climb or sample, and project."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.fitting.inference.lifetimes import LifetimePosterior
from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.projection import project
from wearcast.fitting.inference.sampling import sample
from wearcast.fitting.inference.search import Approximation, laplace, most_likely
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import Levels
from wearcast.fitting.selection.choice import Choice, choose
from wearcast.fitting.selection.held_out import Folded
from wearcast.fitting.selection.trials import held_out_priors
from wearcast.fitting.training import endings
from wearcast.fitting.training.lives import until_crossing
from wearcast.fitting.training.steps import Steps, dense_spacing, own_spacing
from wearcast.fitting.training.training_set import Training, prepare
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life
from wearcast.wording import rounded

_LEAST_READINGS = 8  # that `auto` keeps of a unit, even past the threshold
_MOST_UNITS = 500  # more would take longer, and hardly sharpen the posterior
_PROJECTED = 2000  # draws
_LATE = 0.2  # of the age at its end, for a life's entry; and of the lives, for that to be usual
_NEAR_MODE = 4.0  # SDs
_MOST_LOG_CHANGE = 10.0  # of the life by which the clock is set


@dataclass(frozen=True)
class WearModel:
    prior: Prior
    training: Training  # with whole paths
    posterior: Posterior
    chains: Array  # by walker, step and parameter; a single point after maximum likelihood
    choice: Choice | None  # None unless models were tried on held-out units
    folded: Folded | None  # None after a fit from lifetimes

    @property
    def points(self) -> Array:
        return self.chains.reshape(-1, self.chains.shape[2])


def fit_wear_model(levels: Levels, progress: bool) -> WearModel:
    options = levels.options
    training = prepare(levels.table, options)
    steps = _steps(training, options)
    steps, life = steps.sample(_MOST_UNITS), rounded(training.rough_life(), 6)
    tries = options.chooses or options.calibrates
    choice = choose(steps, options, life, training.notes, progress) if tries else None
    if options.source == "paths":
        spec = choice.chosen.spec if choice else options.spec()
        posterior, approximation = _centred(Posterior(steps, spec, life), choice)
    else:
        posterior = LifetimePosterior(steps, options.source, life)
        approximation = laplace(posterior)
    if choice:
        _confine(posterior, approximation)

    if options.method == "mle":
        chains = most_likely(posterior, approximation.centre)[None, None]
    else:
        chains = sample(posterior, approximation, options.seed, progress)
    points = chains.reshape(-1, chains.shape[2])
    prior = project(posterior, points[:: max(len(points) // _PROJECTED, 1)])
    additions = {
        "threshold": options.triangle,
        "valid": options.valid,
        **training.cleaned.keys,
        "spacing": rounded(steps.spacing or own_spacing(training.paths, prior.stress), 6),
        "calibration": choice.chosen.calibration if choice and options.calibrates else None,
    }
    folded = choice.chosen.folded if choice else None
    if not choice and options.source == "paths":
        folded = held_out_priors(posterior, approximation, posterior.steps.units)
    prior = prior.model_copy(update=additions)
    return WearModel(prior, training, posterior, chains, choice, folded)


def with_endings(prior: Prior, levels: Levels, training: Training) -> tuple[Prior, list[Life]]:
    """The prior with what the ends of the lives add to a model of wear, and those lives."""
    found = levels.failure_levels
    lives = endings.lives_of(training, prior.stress, None if found else training.threshold)
    worn = found.earliest if found else endings.near_threshold(training)
    explored = endings.explored(training) if levels.options.chooses and not found else None
    late = sum(life.entry > _LATE * life.end for life in lives)
    keys = {
        "failure_levels": found.levels if found else (),
        "lives": fit_age_alone(lives) if found else None,
        "sudden": fit_age_alone(endings.failed_short_of(lives, worn, training.sign)),
        "explored": None if explored is None else rounded(explored, 6),
        "believed": prior.believed,
        "own_ages": bool(late > _LATE * len(lives)),
    }
    return levels.added_to(prior, **keys), lives


def _steps(training: Training, options: FitOptions) -> Steps:
    if options.chooses:
        # How wear goes on past the threshold should not bend the scales before it.
        threshold, sign = training.threshold, training.sign
        paths = [until_crossing(p, threshold, sign, _LEAST_READINGS) for p in training.paths]
        training = replace(training, paths=paths)
    spec = options.spec()
    explores = options.chooses or "fit" in (spec.time_power, spec.signal_power, spec.noise)
    # A noise that the user states is that of single readings, which smoothing would average away.
    folds = explores and (spec.noise == "fit" or not spec.noise)
    return Steps.of(training, options.spacing or (dense_spacing(training) if folds else None))


def _confine(posterior: Posterior, approximation: Approximation) -> None:
    """Keep the scales near the mode that was tried on held-out units.

    A posterior can have a second one, which forecasts differently and was never calibrated.
    """
    is_scale = np.isin(list(posterior.parameters), ("time_power", "signal_power"))
    reach = np.where(is_scale, _NEAR_MODE * np.sqrt(np.diag(approximation.covariance)), np.inf)
    posterior.low = np.maximum(posterior.low, approximation.centre - reach)
    posterior.high = np.minimum(posterior.high, approximation.centre + reach)


def _centred(posterior: Posterior, choice: Choice | None) -> tuple[Posterior, Approximation]:
    """Set the clock by the life that the model expects, where a straight line was only a guess.

    Doubt about the scales then shows as doubt about the wear at that age, which the prior keeps.
    """
    approximation = laplace(posterior, choice.chosen.approximation.centre if choice else None)
    if not posterior.spec.extras and not posterior.training.stress:
        return posterior, approximation
    power = posterior.scales(approximation.centre[None]).time_power[0]
    change = np.clip(-approximation.centre[0] / power, -_MOST_LOG_CHANGE, _MOST_LOG_CHANGE)
    start = approximation.centre.copy()
    start[:2] += change * power * np.array([1.0, 0.5])  # the logs of the rate and of the scatter
    life = rounded(posterior.life * np.exp(change), 6)
    posterior = Posterior(posterior.steps, posterior.spec, life)
    return posterior, laplace(posterior, np.clip(start, posterior.low, posterior.high))
