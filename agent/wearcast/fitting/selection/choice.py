"""Choosing a model by how well it forecasts held-out units, and saying why."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.search import Approximation, laplace
from wearcast.fitting.options import FitOptions, ModelSpec, Setting
from wearcast.fitting.progress import progress_bar
from wearcast.fitting.selection.held_out import Folded
from wearcast.fitting.selection.trials import held_out_priors, try_out
from wearcast.fitting.training.steps import Steps
from wearcast.models.remaining_life import Calibration
from wearcast.survival.calibration import calibrate, calibrated
from wearcast.survival.scoring import LONGEST, Score, Scorer, skill
from wearcast.tables.grid import listing
from wearcast.wording import plural

NUMERICAL = (ArithmeticError, ValueError)  # how a model fails, where its numbers are not finite

_MOST_UNITS = 150  # more would take longer and hardly change the ranking
_UNITS_TO_BE_ALIKE = 10  # that have failed; fewer may look alike by chance
_REFUTED = 2.0  # in BIC
_RISING_FOR_GAMMA = 0.8  # of the steps; a gamma process has no flat ones
_HORIZONS = np.linspace(0.0, LONGEST, 91)[1:]  # in lives
# The least and the most by which a score may trail the best and still tie, as shares of it. Each
# is a floor, and a share for a single unit that shrinks with their number.
_LEAST_TIE, _LEAST_TIE_OF_ONE = 0.02, 0.6
_MOST_TIE, _MOST_TIE_OF_ONE = 0.15, 1.5


@dataclass(frozen=True)
class Candidate:
    """How a model forecast held-out units."""

    spec: ModelSpec
    size: int  # of its parameters
    bic: float  # at the posterior's mode
    score: Score  # once calibrated
    raw_coverage: float  # before that
    calibration: Calibration
    approximation: Approximation
    folded: Folded


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    candidates: list[Candidate]  # best score first
    reason: str


def choose(
    steps: Steps, options: FitOptions, life: float, notes: list[str], progress: bool = False
) -> Choice | None:
    """For a named model there is one candidate. None if none can forecast any unit."""
    steps, failed = steps.sample(_MOST_UNITS), []
    candidates: list[Candidate] = []

    def add(spec: ModelSpec) -> None:
        try:
            candidates.extend(filter(None, [_try(steps, spec, life)]))
        except InputError:
            raise
        except NUMERICAL:
            failed.append(str(spec))

    specs = _specs(steps, options)
    with progress_bar("models", len(specs), progress) as done:
        for spec in specs:
            add(spec)
            done.update()
    tried = len(candidates)
    if steps.training.extrapolates:
        candidates = _unrefuted(candidates)
    refuted = tried - len(candidates)
    gammas = [each for each in candidates if each.spec.kind == "gamma"]
    if gammas and options.chooses:
        # It is dear to try, so only on the scales that suit its simpler sibling.
        add(replace(min(gammas, key=_total).spec, kind="gamma-shape"))
    if failed:
        notes.append(f"dropped models that cannot be computed on these data: {listing(failed)}")
    if not candidates:
        return None
    candidates.sort(key=_total)
    chosen = simplest_of([each for each in candidates if _ties(each, candidates[0])])
    return Choice(chosen, candidates, _reason(chosen, candidates, refuted))


def _total(candidate: Candidate) -> float:
    return candidate.score.total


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
    # Smoothing may hide the recoveries of dense readings, but the agent will meet them.
    rises = (steps.rises >= 0).all() and np.mean(steps.rises > 0) > _RISING_FOR_GAMMA
    if rises and not (steps.spacing and _ever_recovers(steps)):
        kinds.append("gamma")
    times, signals = settings(options.time_power, 1.0), settings(options.signal_power, 1.0)
    noises = settings(options.noise, 0.0)
    specs = itertools.starmap(ModelSpec, itertools.product(kinds, times, signals, noises))
    return [spec for spec in specs if spec.is_wiener or not spec.noise]


def _ever_recovers(steps: Steps) -> bool:
    return any((steps.training.sign * np.diff(unit.path.values) < 0).any() for unit in steps.units)


def _try(steps: Steps, spec: ModelSpec, life: float) -> Candidate | None:
    """None if it can forecast no unit."""
    posterior = Posterior(steps, spec, life)
    approximation = laplace(posterior)
    folded = held_out_priors(posterior, approximation, steps.units)
    trials = try_out(folded.priors, steps.units)
    if not len(trials.checks.age):
        return None
    scorer = Scorer(trials.checks, _HORIZONS, even=True)
    # Trials that mostly stop short of the threshold can show that a model is too sure of itself,
    # but not that it deserves more trust further on.
    is_whole = not steps.training.extrapolates
    calibration = calibrate(trials.failure, scorer, may_move=is_whole, may_narrow=is_whole)
    score = scorer.score(calibrated(trials.failure, calibration, scorer.times))
    raw_coverage = scorer.coverage(trials.failure(trials.checks.left))
    size = len(posterior.parameters)
    at_mode = posterior.log_likelihood(approximation.centre[None])[0]
    bic = size * np.log(len(posterior.steps)) - 2.0 * at_mode
    return Candidate(spec, size, bic, score, raw_coverage, calibration, approximation, folded)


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
    (gain, error), units = skill(candidate.score, best.score), len(best.score.losses)
    least = max(_LEAST_TIE, _LEAST_TIE_OF_ONE / units)
    most = max(_MOST_TIE, _MOST_TIE_OF_ONE / units)
    return bool(-gain <= np.clip(error, least, most))


def _reason(chosen: Candidate, candidates: list[Candidate], refuted: int) -> str:
    best, simplest = candidates[0], simplest_of(candidates)
    units = plural(len(best.score.losses), "held-out unit")
    tried = f"of the {plural(len(candidates), 'model')} tried on {units}"
    if chosen is best:
        reason = f"{chosen.spec} forecast best {tried}"
    else:
        reason = f"{chosen.spec} is the simplest {tried} that ties with the best, {best.spec}"
    if chosen is not simplest:
        gain = skill(chosen.score, simplest.score).gain
        reason += f"; it scores {gain:.0%} better than {simplest.spec}"
    if refuted:
        others = plural(refuted, "other model")
        reason += f". Most paths end short of the failure level, so BIC ruled out {others}"
    return reason + "."
