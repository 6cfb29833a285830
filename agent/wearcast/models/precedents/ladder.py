"""A whole distribution of remaining life, from a few of its quantiles."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from wearcast.models.passage import Array, Passage
from wearcast.models.precedents.features import SOON

SCORES = np.array([-1.645, -0.8, 0.0, 0.8, 1.645])  # normal scores of the rungs
CHANCES: Array = ndtr(SCORES)
MIDDLE = 2
_GAPS = np.diff(SCORES)
_LEAST_SD = 0.02  # precedents that all agree still do not tell the very moment
_SURE = 6.0  # the highest score that a working unit can be at

Spread = tuple[float, float]  # factors below the median and above it
AS_IT_IS: Spread = (1.0, 1.0)


def to_logs(time: Array, life: float | Array) -> Array:
    return np.log(time / life + SOON)


def widened(rungs: Array, spread: Spread) -> Array:
    """Further from their median, and strictly rising."""
    middle = rungs[:, MIDDLE, None]
    offsets = np.hypot(np.where(SCORES < 0.0, *spread) * (rungs - middle), _LEAST_SD * SCORES)
    wide: Array = middle + np.sign(SCORES) * offsets
    return wide


@dataclass(slots=True)
class Ladder(Passage):
    """The normal score is a smooth curve in log time through the rungs, and straight beyond them.

    The curve is the monotone rational quadratic of Gregory & Delbourgo, which has an inverse.
    The unit is known to work, so the part before time 0 is left out.
    """

    rungs: Array  # `to_logs` of the time at each of SCORES
    life: Array

    def cdf(self, time: Array) -> Array:
        failure: Array = 1.0 - ndtr(-self._score(time)[0]) / self._working()
        return np.maximum(failure, 0.0)

    def density(self, time: Array) -> Array:
        score, slope = self._score(time)
        normal = np.exp(-0.5 * score * score) / math.sqrt(math.tau)
        density: Array = normal * slope / (time + SOON * self.life) / self._working()
        return density

    def quantiles(self, probabilities: Array) -> Array:
        scores = -ndtri((1.0 - probabilities[:, None]) * self._working())
        step = np.searchsorted(SCORES[1:-1], scores)
        low, width, chord, start, end = self._span(step)
        inside = np.clip(scores, SCORES[0], SCORES[-1])
        risen = (inside - SCORES[step]) / _GAPS[step]
        bend = risen * (start + end - 2.0 * chord)
        a, b, c = chord - start + bend, start - bend, risen * chord
        # At the top of a very uneven step the root's terms cancel; the share is then 1.
        root = np.sqrt(np.maximum(b * b + 4.0 * a * c, 0.0))
        share = 2.0 * c / np.maximum(b + root, 2.0 * c + 1e-300)
        logs = low + width * share + (scores - inside) / chord
        times: Array = np.maximum(np.exp(logs) - SOON, 0.0) * self.life
        return times

    def _working(self) -> Array:
        working: Array = ndtr(-np.minimum(self._score(0.0 * self.life)[0], _SURE))
        return working

    def _score(self, time: Array) -> tuple[Array, Array]:
        """And its slope against log time."""
        logs = to_logs(time, self.life)
        step = (logs[..., None] > self.rungs[:, 1:-1]).sum(axis=-1)
        low, width, chord, start, end = self._span(step)
        share = np.clip((logs - low) / width, 0.0, 1.0)
        both = share * (1.0 - share)
        scale = chord + (start + end - 2.0 * chord) * both
        inside = SCORES[step] + _GAPS[step] * (chord * share * share + start * both) / scale
        slope = end * share * share + 2.0 * chord * both + start * (1.0 - share) ** 2
        return inside + (logs - low - width * share) * chord, slope * (chord / scale) ** 2

    def _span(self, step: np.ndarray) -> tuple[Array, Array, Array, Array, Array]:
        """Where it starts, its width, and the slopes of its chord and at its two ends."""
        units, last = np.arange(len(self.rungs)), len(_GAPS) - 1
        widths = np.diff(self.rungs)
        chords = _GAPS / widths
        chord = chords[units, step]
        before, after = (chords[units, np.clip(step + side, 0, last)] for side in (-1, 1))
        start, end = (2.0 * chord * other / (chord + other) for other in (before, after))
        return self.rungs[units, step], widths[units, step], chord, start, end
