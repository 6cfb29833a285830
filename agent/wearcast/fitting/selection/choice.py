"""Choosing a model by how well it forecasts held-out units, and saying why."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.search import Approximation, laplace
from wearcast.fitting.options import FitOptions, ModelSpec, Setting
from wearcast.fitting.progress import progress_bar
from wearcast.fitting.selection.age_alone import remaining_by_age
from wearcast.fitting.selection.calibration import bounds, calibrate, losses
from wearcast.fitting.selection.trials import held_out_priors, try_out
from wearcast.fitting.training.steps import Inspections, Steps
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.remaining_life import Calibration
from wearcast.wording import plural

_MOST_UNITS = 150  # more would take longer and hardly change the ranking
_UNITS_TO_BE_ALIKE = 10  # that have failed; fewer may look alike by chance
_REFUTED = 2.0  # in BIC
_RISING_FOR_GAMMA = 0.8  # of the steps; a gamma process has no flat ones
_HELPFUL = 0.95  # of the error of age alone; a smaller gain may be luck
_UNITS_TO_CHECK = 3  # against age alone
_SHORT_OF_COMMON = 0.2  # of the units, which may stop short of the level that they are checked at
# The least and the most by which a score may trail the best and still tie, as shares of it. Each
# is a floor, and a share for a single unit that shrinks with their number.
_LEAST_TIE, _LEAST_TIE_OF_ONE = 0.02, 0.6
_MOST_TIE, _MOST_TIE_OF_ONE = 0.15, 1.5


@dataclass(frozen=True)
class Candidate:
    """How a model forecast held-out units, once calibrated. Errors are shares of life."""

    spec: ModelSpec
    size: int  # of its parameters
    bic: float  # at the posterior's mode
    scores: Array  # each unit's mean pinball loss
    error: float  # mean absolute error of the median
    coverage: float  # of the 90% interval
    raw_coverage: float  # before calibration
    calibration: Calibration
    approximation: Approximation
    priors: list[Prior]  # one per fold

    @property
    def score(self) -> float:
        return float(self.scores.mean())


@dataclass(frozen=True)
class AgeCheck:
    """The chosen model against age alone, on held-out units that reach `level`."""

    level: float
    units: int
    error: float
    age_alone_error: float

    @property
    def helps(self) -> bool:
        return self.error < _HELPFUL * self.age_alone_error


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    candidates: list[Candidate]  # best score first
    reason: str
    age_check: AgeCheck | None  # None if fewer than three units share a level
    units: list[str]  # that were held out; they fall into the folds in turn


def choose(steps: Steps, options: FitOptions, life: float, progress: bool = False) -> Choice | None:
    """For a named model there is one candidate. None if no unit can be forecast."""
    if len(steps.units) > _MOST_UNITS:
        some = np.linspace(0, len(steps.units) - 1, _MOST_UNITS).astype(int)
        steps = Steps(steps.training, [steps.units[index] for index in some], steps.spacing)
    specs, candidates = _specs(steps, options), []
    with progress_bar("models", len(specs), progress) as done:
        for spec in specs:
            candidates.append(_try(steps, spec, life))
            done.update()
    if not len(candidates[0].scores):
        return None
    tried = len(candidates)
    if steps.training.extrapolates:
        candidates = _unrefuted(candidates)
    refuted = tried - len(candidates)
    gammas = [each for each in candidates if each.spec.kind == "gamma"]
    if gammas and options.chooses:
        # It is dear to try, so only on the scales that suit its simpler sibling.
        spec = replace(min(gammas, key=lambda each: each.score).spec, kind="gamma-shape")
        candidates.append(_try(steps, spec, life))
    candidates.sort(key=lambda each: each.score)
    tied = [each for each in candidates if _ties(each, candidates[0])]
    chosen = simplest_of(tied)
    reason, units = _reason(chosen, candidates, refuted), [unit.path.unit for unit in steps.units]
    return Choice(chosen, candidates, reason, _age_check(chosen, steps), units)


def simplest_of(candidates: list[Candidate]) -> Candidate:
    """`wiener-fixed` is slow to see that a unit wears fast, so it never wins for being simple."""
    return min(candidates, key=lambda each: (each.spec.kind == "wiener-fixed", each.size))


def _specs(steps: Steps, options: FitOptions) -> list[ModelSpec]:
    if not options.chooses:
        return [options.spec()]

    def settings(given: Setting | None, plain: float) -> list[Setting]:
        return [plain, "fit"] if given is None else [given]

    kinds = ["wiener-drift", "wiener"]
    if steps.training.failures >= _UNITS_TO_BE_ALIKE and not steps.training.extrapolates:
        kinds.append("wiener-fixed")
    if (steps.rises >= 0).all() and np.mean(steps.rises > 0) > _RISING_FOR_GAMMA:
        kinds.append("gamma")
    times, signals = settings(options.time_power, 1.0), settings(options.signal_power, 1.0)
    noises = settings(options.noise, 0.0)
    specs = itertools.starmap(ModelSpec, itertools.product(kinds, times, signals, noises))
    return [spec for spec in specs if spec.is_wiener or not spec.noise]


def _try(steps: Steps, spec: ModelSpec, life: float) -> Candidate:
    posterior = Posterior(steps, spec, life)
    approximation = laplace(posterior)
    priors = held_out_priors(posterior, approximation, steps.units)
    trials = try_out(priors, steps.units)
    calibration = calibrate(trials, steps.training.extrapolates)
    count = max(len(trials.truth), 1)
    coverage, raw_coverage = (
        float(np.sum((low <= trials.truth) & (trials.truth <= high)) / count)
        for low, _, high in (bounds(trials, calibration), bounds(trials, Calibration()))
    )
    error = float(np.abs(bounds(trials, calibration)[1] - trials.truth).sum() / count)
    scores = trials.by_unit(losses(trials, calibration))
    size = len(posterior.parameters)
    at_mode = posterior.log_likelihood(approximation.centre[None])[0]
    bic = size * np.log(len(posterior.steps)) - 2.0 * at_mode
    return Candidate(
        spec, size, bic, scores, error, coverage, raw_coverage, calibration, approximation, priors
    )


def _unrefuted(candidates: list[Candidate]) -> list[Candidate]:
    """Short forecasts hardly feel a bend that ruins long ones, but the likelihood does."""
    return [
        each
        for each in candidates
        if each.bic - _REFUTED <= min(c.bic for c in candidates if c.spec.kind == each.spec.kind)
    ]


def _ties(candidate: Candidate, best: Candidate) -> bool:
    """Is it within one standard error of the best, unit by unit?

    Among few units that error is itself a guess, and the best of many specs is partly luck, so
    the margin is kept within bounds that widen as units get fewer.
    """
    gaps, units = candidate.scores - best.scores, len(best.scores)
    error = gaps.std() / np.sqrt(max(units - 1, 1))
    least = max(_LEAST_TIE, _LEAST_TIE_OF_ONE / units)
    most = max(_MOST_TIE, _MOST_TIE_OF_ONE / units)
    return bool(gaps.mean() <= np.clip(error, least * best.score, most * best.score))


def _reason(chosen: Candidate, candidates: list[Candidate], refuted: int) -> str:
    best, simplest = candidates[0], simplest_of(candidates)
    units = plural(len(best.scores), "held-out unit")
    tried = f"of the {plural(len(candidates), 'model')} tried on {units}"
    if chosen is best:
        reason = f"{chosen.spec} forecast best {tried}"
    else:
        reason = f"{chosen.spec} is the simplest {tried} that ties with the best, {best.spec}"
    if chosen is not simplest:
        reason += f"; its error is {chosen.error:.1%} of life, against {simplest.error:.1%} for "
        reason += str(simplest.spec)
    if refuted:
        others = plural(refuted, "other model")
        reason += f". Most paths end short of the failure level, so BIC ruled out {others}"
    return reason + "."


def _age_check(chosen: Candidate, steps: Steps) -> AgeCheck | None:
    training = steps.training
    level = _common_level(steps.units, training.threshold, training.sign)
    trials = try_out(chosen.priors, steps.units, level)
    if trials.units < _UNITS_TO_CHECK:
        return None
    units, first = np.unique(trials.unit, return_index=True)
    folds, middle = len(chosen.priors), np.array([0.5])
    errors = []
    for unit, life, truth in zip(trials.unit, trials.life, trials.truth, strict=True):
        others = trials.life[first][units % folds != unit % folds]
        errors.append(abs(remaining_by_age(others, life * (1.0 - truth), middle)[0] / life - truth))
    error = np.abs(bounds(trials, chosen.calibration)[1] - trials.truth).mean()
    return AgeCheck(level, trials.units, float(error), float(np.mean(errors)))


def _common_level(units: list[Inspections], threshold: float, sign: float) -> float:
    """The threshold if half the units reach it. Else those that do would be only the fastest."""
    peaks = np.array([np.max(sign * unit.path.values) for unit in units])
    if np.sum(peaks >= sign * threshold) >= max(_UNITS_TO_CHECK, len(peaks) / 2):
        return threshold
    return sign * min(float(np.quantile(peaks, _SHORT_OF_COMMON, method="lower")), sign * threshold)
