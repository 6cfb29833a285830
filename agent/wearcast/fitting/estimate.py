"""From a table to a prior: choose, climb or sample, project, and weigh the precedents."""

from dataclasses import dataclass, field, replace

import numpy as np

from wearcast.fitting.inference.lifetimes import LifetimePosterior
from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.projection import project, rounded
from wearcast.fitting.inference.sampling import sample
from wearcast.fitting.inference.search import Approximation, laplace, most_likely
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.choice import Weighing, lives_of, weigh
from wearcast.fitting.precedents.levels import Levels, levels_of
from wearcast.fitting.precedents.rows import Record, records_of
from wearcast.fitting.selection.choice import Choice, choose
from wearcast.fitting.selection.trials import FOLDS
from wearcast.fitting.training.lives import until_crossing
from wearcast.fitting.training.steps import Steps, dense_spacing, own_spacing
from wearcast.fitting.training.training_set import Training, prepare
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.tables import Table

_LEAST_READINGS = 8  # that `auto` keeps of a unit, even past the threshold
_PROJECTED = 2000  # draws
_NEAR_MODE = 4.0  # SDs
_MOST_LOG_CHANGE = 10.0  # of the life by which the clock is set


@dataclass(frozen=True)
class Estimate:
    """A prior, without the summaries that `fit.fit_table` adds for people to read."""

    prior: Prior
    training: Training  # with whole paths
    posterior: Posterior
    chains: Array  # by walker, step and parameter; a single point after maximum likelihood
    choice: Choice | None  # None unless units were held out
    levels: Levels
    records: list[Record] = field(default_factory=list)
    weighing: Weighing | None = None  # None unless precedents were tried

    @property
    def name(self) -> str:
        model, precedents = str(self.posterior.spec), self.prior.precedents
        if precedents is None:
            return model
        return precedents.name + (f" pooled with {model}" if precedents.share < 1.0 else "")

    @property
    def points(self) -> Array:
        return self.chains.reshape(-1, self.chains.shape[2])


def estimate(table: Table, options: FitOptions, progress: bool = False) -> Estimate:
    return estimate_from(levels_of(table, options), progress)


def estimate_from(levels: Levels, progress: bool = False) -> Estimate:
    fitted = _conjugate(levels, progress)
    options, weighing = levels.options, None
    records = records_of(fitted.training, fitted.prior.stress, options.fails_at_threshold)
    lives = lives_of(records) if levels.failure_levels else None
    prior = levels.added_to(fitted.prior, lives=lives)
    if options.chooses:
        weighing = weigh(records, levels, prior, _held_out(fitted, prior, records), progress)
    if weighing and weighing.precedents:
        prior = levels.added_to(prior, lives=lives_of(records), precedents=weighing.precedents)
    return replace(fitted, prior=prior, records=records, weighing=weighing)


def _held_out(
    fitted: Estimate, prior: Prior, records: list[Record]
) -> tuple[list[Prior], np.ndarray]:
    """The conjugate prior of each fold, to follow plain levels by, and each unit's fold."""
    tried = fitted.choice.chosen.priors if fitted.choice else [fitted.prior] * FOLDS
    shared = ("spacing", "calibration", "failure_levels", "lives", *fitted.training.cleaned.keys)
    keys = {key: getattr(prior, key) for key in shared}
    places = {unit: at for at, unit in enumerate(fitted.choice.units if fitted.choice else ())}
    folds = [places.get(record.path.unit, at) % len(tried) for at, record in enumerate(records)]
    return [each.with_keys(**keys) for each in tried], np.array(folds)


def _conjugate(levels: Levels, progress: bool) -> Estimate:
    options = levels.options
    training = prepare(levels.table, options)
    steps = _steps(training, options)
    life = rounded(training.rough_life(), 6)
    tries = options.chooses or options.calibrates
    choice = choose(steps, options, life, progress) if tries else None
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
    return Estimate(prior.model_copy(update=additions), training, posterior, chains, choice, levels)


def _steps(training: Training, options: FitOptions) -> Steps:
    if options.chooses:
        # How wear goes on past the threshold should not bend the scales before it.
        threshold, sign = training.threshold, training.sign
        paths = [until_crossing(p, threshold, sign, _LEAST_READINGS) for p in training.paths]
        training = replace(training, paths=paths)
    spec = options.spec()
    explores = options.chooses or "fit" in (spec.time_power, spec.signal_power, spec.noise)
    # A noise that the user states is that of single readings, which folding would average away.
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
