"""First-passage distributions of many units at once, and the search for their quantiles."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Array = NDArray[np.float64]

_REACH = 40.0  # a quantile more than e^40 times its first guess does not exist
_TOLERANCE = 2e-3  # before the last Newton step, which leaves an error of about its square
_ROOT_TAU = math.sqrt(math.tau)


@dataclasses.dataclass(slots=True)
class Passage(ABC):
    """The time until each unit reaches the threshold. Every field has one row per unit.

    Times are positive, and broadcast against the units along their last axis.
    """

    @abstractmethod
    def cdf(self, time: Array) -> Array:
        """The chance of a passage within `time`. It need not reach 1."""

    def cdf_near(self, time: Array, known_time: Array, known: Array) -> Array:
        """The same, given that it is `known` at a time nearby. NaN if that is not near enough."""
        return self.cdf(time)

    def density(self, time: Array) -> Array:
        """A central difference, for processes whose density has no elementary form."""
        step = 1e-5 * time
        return (self.cdf(time + step) - self.cdf(time - step)) / (2 * step)

    @abstractmethod
    def quantiles(self, probabilities: Array) -> Array:
        """One row per probability and one column per unit; infinite where there is none."""

    def take(self, units: NDArray[np.intp] | int) -> Self:
        return type(self)(*(getattr(self, name)[units] for name in self.__dataclass_fields__))


def lognormal_guess(probabilities: Array, median: Array, width: Array) -> Array:
    guess: Array = median * np.exp(np.minimum(width, 2.0) * ndtri(probabilities)[:, None])
    return guess


def search_quantiles(passage: Passage, probabilities: Array, guess: Array) -> Array:
    """Invert a CDF from a guess with one row per probability.

    Newton's method runs on the probit of the CDF against log time, which is nearly straight. No
    answer depends on which other units share the batch.
    """
    target = ndtri(probabilities)[:, None]
    found: Array
    if guess.shape[1] == 1:  # NumPy is ten times as quick on scalars as on tiny arrays
        unit = passage.take(0)
        pairs = [_refine(unit, guess[row, 0], target[row, 0]) for row in range(len(guess))]
        found, error = np.array(pairs).T[:, :, None]
    else:
        found, error = _refine(passage, guess, target)
    done = error < _TOLERANCE
    if not done.all():
        rows, units = np.nonzero(~done)
        start = np.log(guess[rows, units])
        nearer = np.abs(np.log(found[rows, units]) - start) < 1.0
        start[nearer] = np.log(found[rows, units][nearer])
        found[rows, units] = _search_safely(passage.take(units), target[rows, 0], start)
    return found


def _refine(passage: Passage, guess: Array, target: Array) -> tuple[Array, Array]:
    """Two steps, which is all that a good guess needs, and the error before the last."""
    failure = passage.cdf(guess)
    better = guess * np.exp(_newton(passage, guess, failure, target)[1])
    miss, step = _newton(passage, better, passage.cdf_near(better, guess, failure), target)
    return better * np.exp(step), abs(miss) + abs(step)


def _newton(passage: Passage, time: Array, failure: Array, target: Array) -> tuple[Array, Array]:
    """How far the probit is from its target, and the step in log time that should mend it."""
    score = ndtri(failure)
    miss = target - score
    return miss, miss * np.exp(-0.5 * score * score) / (_ROOT_TAU * time * passage.density(time))


def _search_safely(passage: Passage, target: Array, at: Array) -> Array:
    """One quantile of each unit. Bisection takes over where a step would leave the bracket."""
    low, high = at - _REACH, at + _REACH
    found = np.full(len(at), np.inf)
    todo = np.arange(len(at))
    busy = ndtri(passage.cdf(np.exp(high))) >= target
    for _ in range(100):
        if not busy.all():
            rest = np.flatnonzero(busy)
            if not len(rest):
                break
            at, low, high, target = (x[rest] for x in (at, low, high, target))
            todo, passage = todo[rest], passage.take(rest)
        time = np.exp(at)
        miss, step = _newton(passage, time, passage.cdf(time), target)
        low, high = np.where(miss > 0, at, low), np.where(miss > 0, high, at)
        trusted = (at + step >= low) & (at + step <= high)
        at = np.where(trusted, at + step, 0.5 * (low + high))
        found[todo] = np.exp(at)
        busy = ~(trusted & (np.abs(miss) + np.abs(step) < _TOLERANCE)) & (high - low > 1e-10)
    return found
