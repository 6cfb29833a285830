"""First-passage distributions of many units at once, and the search for their quantiles."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Array = NDArray[np.float64]

_REACH = 40.0  # a quantile more than e^40 times its first guess does not exist
_PATIENCE = 4  # Newton steps before we ask whether it exists
_TOLERANCE = 1e-4  # on the last Newton step in log time, which leaves about its square


@dataclasses.dataclass(slots=True)
class Passage(ABC):
    """The time until each unit reaches the threshold. Every field has one row per unit.

    Times are positive, and broadcast against the units along their last axis.
    """

    @abstractmethod
    def cdf(self, time: Array) -> Array:
        """The chance of a passage within `time`. It need not reach 1."""

    def density(self, time: Array) -> Array:
        """A central difference, for processes whose density has no elementary form."""
        step = 1e-5 * time
        return (self.cdf(time + step) - self.cdf(time - step)) / (2 * step)

    @abstractmethod
    def quantiles(self, probabilities: Array) -> Array:
        """One row per probability and one column per unit; infinite where there is none."""

    def take(self, units: NDArray[np.intp]) -> Self:
        return type(self)(*(getattr(self, name)[units] for name in self.__dataclass_fields__))


def search_quantiles(passage: Passage, probabilities: Array, median: Array, width: Array) -> Array:
    """Invert a CDF, starting from a lognormal guess with the given median and log-SD.

    Newton's method runs on the probit of the CDF against log time, which is nearly straight, and
    falls back on bisection. Each answer is frozen as it converges, so it does not depend on which
    other units share the batch.
    """
    count = len(median)
    todo = np.arange(len(probabilities) * count)
    units = todo % count
    target = ndtri(probabilities)[todo // count]
    passage = passage.take(units)
    at = np.log(median)[units] + np.minimum(width, 2.0)[units] * target
    low, high = at - _REACH, at + _REACH
    found = np.full(len(todo), np.inf)

    for attempt in range(100):
        time = np.exp(at)
        score = ndtri(passage.cdf(time))
        slope = passage.density(time) * time * np.exp(0.5 * score * score) * np.sqrt(2 * np.pi)
        step = (target - score) / slope
        early = score < target
        low, high = np.where(early, at, low), np.where(early, high, at)
        at = at + step
        trusted = (at >= low) & (at <= high) & (step != 0)
        done = trusted & (np.abs(step) < _TOLERANCE)
        if not trusted.all():
            hit = np.abs(target - score) < 1e-12
            at = np.where(hit, np.log(time), np.where(trusted, at, 0.5 * (low + high)))
            done |= hit | (high - low < 1e-10)
        if attempt == _PATIENCE:
            never = ~done & (ndtri(passage.cdf(np.exp(high))) < target)
            at[never] = np.inf
            done |= never
        if done.any():
            found[todo[done]] = np.exp(at[done])
            rest = np.flatnonzero(~done)
            if not len(rest):
                break
            todo, at, low, high, target = (x[rest] for x in (todo, at, low, high, target))
            passage = passage.take(rest)
    else:
        found[todo] = np.exp(at)
    return found.reshape(len(probabilities), count)
