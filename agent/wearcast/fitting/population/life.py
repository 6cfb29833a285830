"""The life of a new unit at the use stress, from a prior file alone."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from wearcast.errors import InputError
from wearcast.fitting.population.draws import drawn_priors
from wearcast.models.passage import Array, Passage
from wearcast.models.prior import Prior

_STARTS = 15  # levels of a new unit, in Gauss-Hermite quadrature


class Population:
    """Averaged over the prior's posterior draws if it has any, and over where units start.

    A prior that knows the fleet's lives goes by those, at its own threshold.
    """

    def __init__(self, prior: Prior, threshold: float | None = None) -> None:
        if prior.initial is None:
            raise InputError("initial: the life of a new unit depends on its level; add this key")
        self.prior = prior
        self._lives = prior.lives if threshold is None else None
        self._draws = [] if prior.lives else drawn_priors(prior)
        threshold = prior.threshold.mode if threshold is None else threshold
        scores, weights = np.polynomial.hermite_e.hermegauss(_STARTS if prior.initial_sd else 1)
        starts = prior.initial + prior.initial_sd * scores
        # A unit that starts past the threshold would never have been put to work.
        working = prior.sign * (threshold - starts) > 0.0
        self._weights = weights[working] / weights[working].sum()
        priors = self._draws or [prior]
        self._passage = _joined([_passage(each, starts[working], threshold) for each in priors])
        self._powers = np.repeat([each.time_scale.power for each in priors], working.sum())

    def reliability(self, ages: ArrayLike) -> Array:
        """The chance to survive to each of `ages`."""
        if self._lives:
            return self._lives.reliability(ages)
        mean: Array = self._by_draw(ages).mean(axis=-1)
        return mean

    def interval(self, ages: ArrayLike) -> Array | None:
        """The lower and upper 95% credible bounds of `reliability`; None without draws."""
        return np.quantile(self._by_draw(ages), [0.025, 0.975], axis=-1) if self._draws else None

    def life(self, failed: float) -> float | None:
        """The age by which this share has failed; None if so many never do."""

        def excess(log: float) -> float:
            return 1.0 - float(self.reliability(math.exp(log))) - failed

        guess = math.log(self.prior.typical_life)
        for reach in (1.0, 30.0):
            if excess(guess - reach) < 0.0 < excess(guess + reach):
                return math.exp(brentq(excess, guess - reach, guess + reach, xtol=1e-7))
        return None if excess(guess) < 0.0 else 0.0

    @np.errstate(all="ignore")
    def _by_draw(self, ages: ArrayLike) -> Array:
        calibration = self.prior.calibration
        unit = self.prior.time_scale.unit * (calibration.stretch if calibration else 1.0)
        clock = (np.asarray(ages, dtype=float)[..., None] / unit) ** self._powers
        failure = self._passage.cdf(np.clip(clock, 1e-100, 1e100))
        failure = calibration.apply(failure) if calibration else failure
        by_start = failure.reshape(*failure.shape[:-1], -1, len(self._weights))
        reliability: Array = np.clip(1.0 - by_start @ self._weights, 0.0, 1.0)
        sudden = self.prior.sudden
        return reliability * sudden.reliability(ages)[..., None] if sudden else reliability


def _passage(prior: Prior, starts: Array, threshold: float) -> Passage:
    evidence = np.array([prior.model.begin(prior.wear(start)) for start in starts.tolist()])
    with np.errstate(all="ignore"):
        return prior.model.passage(evidence.T, prior.wear(threshold))


def _joined(passages: list[Passage]) -> Passage:
    first = passages[0]
    if len(passages) == 1:
        return first
    fields = ([getattr(each, name) for each in passages] for name in first.__dataclass_fields__)
    return type(first)(*map(np.concatenate, fields))
