"""Remaining life where more than one explanation of a unit has a share in its forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearcast.models.passage import Array

_ROUNDS = 4  # of narrowing a quantile's bracket, each to a seventh
_GRID = np.linspace(0.0, 1.0, 8)[:, None, None]
_WIDE = 10.0  # in log time; a wider bracket is narrowed to this first
_NEVER = 1e30  # a later quantile does not exist
_INSTANT = 1e-3  # of the earliest part's quantile, below which time is not taken in logs


class Distribution(Protocol):
    """The remaining lives of many units. Times broadcast against units along their last axis."""

    def failure(self, ahead: ArrayLike) -> Array: ...

    def reliability(self, ahead: ArrayLike) -> Array: ...

    def density(self, ahead: ArrayLike) -> Array: ...

    def quantiles(self, probabilities: ArrayLike) -> Array: ...


@dataclass(slots=True)
class Mixture:
    """Several forecasts of the same units."""

    parts: Sequence[Distribution]
    weights: Array  # a row for each part; each unit's column sums to 1

    def failure(self, ahead: ArrayLike) -> Array:
        return np.minimum(self._sum([part.failure(ahead) for part in self.parts]), 1.0)

    def reliability(self, ahead: ArrayLike) -> Array:
        return 1.0 - self.failure(ahead)

    def density(self, ahead: ArrayLike) -> Array:
        return self._sum([part.density(ahead) for part in self.parts])

    def quantiles(self, probabilities: ArrayLike) -> Array:
        """A mixture's quantile lies between those of its parts."""
        targets = np.asarray(probabilities, dtype=float)
        own = np.array([part.quantiles(targets) for part in self.parts])
        return _quantiles_among(self, targets, np.where(self.weights[:, None] > 0.0, own, np.nan))

    def _sum(self, values: list[Array]) -> Array:
        pairs = zip(self.weights, values, strict=True)
        total: Array = sum(np.where(weight > 0.0, weight * value, 0.0) for weight, value in pairs)  # type: ignore[assignment]
        return total


@dataclass(slots=True)
class Sooner:
    """The time until the first of two independent ways to fail."""

    one: Distribution
    other: Distribution

    def failure(self, ahead: ArrayLike) -> Array:
        return 1.0 - self.reliability(ahead)

    def reliability(self, ahead: ArrayLike) -> Array:
        return self.one.reliability(ahead) * self.other.reliability(ahead)

    def density(self, ahead: ArrayLike) -> Array:
        by_one = self.one.density(ahead) * self.other.reliability(ahead)
        return by_one + self.other.density(ahead) * self.one.reliability(ahead)

    def quantiles(self, probabilities: ArrayLike) -> Array:
        """A chance is reached once either way has it, and not before one has half of it."""
        targets = np.asarray(probabilities, dtype=float)
        both = np.concatenate((0.5 * targets, targets))
        ends = np.fmin(self.one.quantiles(both), self.other.quantiles(both))
        return _quantiles_among(self, targets, ends.reshape(2, len(targets), -1))


@np.errstate(all="ignore")
def _quantiles_among(whole: Distribution, chances: Array, times: Array) -> Array:
    """Each quantile lies between the least and the greatest of `times`, along its first axis."""
    targets, first, last = chances[:, None], np.fmin.reduce(times), np.fmax.reduce(times)
    scale = np.fmin.reduce(np.where(times > 0.0, times, np.inf))
    shift = _INSTANT * np.where(np.isfinite(scale), scale, 1.0)

    def narrowed(low: Array, high: Array) -> list[Array]:
        """A seventh of each bracket in log time, and the chance of failure at its ends."""
        logs = low + _GRID * (high - low)
        failure = whole.failure(np.maximum(np.exp(logs) - shift, 0.0))
        after = np.clip((failure < targets).sum(axis=0), 1, len(logs) - 1)[None]
        return [
            np.take_along_axis(values, at, axis=0)[0]
            for values in (logs, failure)
            for at in (after - 1, after)
        ]

    low, high = (np.log(np.fmin(end, _NEVER) + shift) for end in (first, last))
    while (is_wide := high - low > _WIDE).any():
        low, high = np.where(is_wide, narrowed(low, high)[:2], (low, high))
    for _ in range(_ROUNDS):
        low, high, below, above = narrowed(low, high)
    share = np.clip(np.nan_to_num((targets - below) / (above - below)), 0.0, 1.0)
    found = np.maximum(np.exp(low + share * (high - low)) - shift, 0.0)
    found = np.where((first == 0.0) & (below >= targets), 0.0, found)
    return np.where((above < targets) & ~(last < np.inf), np.inf, found)


@dataclass(slots=True)
class Joined:
    """The forecasts of several groups of units, each unit back in its place."""

    groups: Sequence[tuple[NDArray[np.intp], Distribution]]

    def failure(self, ahead: ArrayLike) -> Array:
        return self._join([life.failure(self._of(ahead, at)) for at, life in self.groups])

    def reliability(self, ahead: ArrayLike) -> Array:
        return 1.0 - self.failure(ahead)

    def density(self, ahead: ArrayLike) -> Array:
        return self._join([life.density(self._of(ahead, at)) for at, life in self.groups])

    def quantiles(self, probabilities: ArrayLike) -> Array:
        return self._join([life.quantiles(probabilities) for _, life in self.groups])

    @staticmethod
    def _of(ahead: ArrayLike, places: NDArray[np.intp]) -> Array:
        times = np.asarray(ahead, dtype=float)
        return times[..., places] if times.ndim and times.shape[-1] > 1 else times

    def _join(self, values: list[Array]) -> Array:
        places = np.concatenate([at for at, _ in self.groups])
        joined: Array = np.concatenate(values, axis=-1)[..., places.argsort()]
        return joined
