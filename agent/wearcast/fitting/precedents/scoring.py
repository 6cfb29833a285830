"""Scoring forecasts at fixed ages, on all the units that were then working.

A forecast here is a row of `ladder.to_logs` of the time left, at each of `ladder.CHANCES`.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.fitting.inference.projection import rounded
from wearcast.fitting.precedents.rows import Record, Rows, ends_of
from wearcast.fitting.precedents.survival import censoring_weights
from wearcast.models.mixture import Mixture
from wearcast.models.passage import Array
from wearcast.models.precedents.ladder import CHANCES, MIDDLE, Spread, to_logs
from wearcast.models.precedents.model import ladder
from wearcast.models.remaining_life import RemainingLife
from wearcast.models.scales import TimeScale

NEVER = 10.0  # typical lives, which any longer forecast counts as
_SPREADS = np.geomspace(0.5, 4.0, 49)
_TAIL = 0.05  # of lives, beyond each end of the interval
_DOUBTED_UNITS = 1.0  # as in conformal prediction, the next unit counts as one more
_UNITS_TO_NARROW = 10.0  # with which a narrowing counts in half


@dataclass(frozen=True)
class Score:
    losses: Array  # of each unit: the pinball loss of its forecasts, which sum to the score
    error: float  # of the median, in typical lives
    coverage: float  # of the 90% interval

    @property
    def total(self) -> float:
        return float(self.losses.sum())


class Scorer:
    """Of the whole rows. Beyond the age to which enough units were watched, all ends are alike."""

    def __init__(self, records: list[Record], rows: Rows, life: float) -> None:
        ends, failed = ends_of(records)
        horizon, weights = censoring_weights(ends, failed)
        self.rows = np.flatnonzero(rows.is_whole & (weights[rows.unit] > 0) & (rows.age < horizon))
        unit, ages = rows.unit[self.rows], rows.age[self.rows]
        self._weights = weights[unit] / weights[unit].sum()
        self._units = np.unique(unit, return_inverse=True)[1]
        self._latest = to_logs(horizon - ages, life)[:, None]
        self._truth = np.minimum(to_logs(ends[unit] - ages, life)[:, None], self._latest)
        self._life, self._failures = life, int(failed.sum())

    def score(self, forecasts: Array) -> Score:
        """`forecasts` are of `self.rows`."""
        misses = self._misses(forecasts)
        losses = 2.0 * (misses * (CHANCES - (misses < 0.0))).mean(axis=1)
        errors = np.exp(self._truth[:, 0]) * np.abs(np.expm1(-misses[:, MIDDLE]))
        inside = (misses[:, 0] >= 0.0) & (misses[:, -1] <= 0.0)
        by_unit = np.bincount(self._units, self._weights * losses).astype(float)
        return Score(by_unit, float(self._weights @ errors), float(self._weights @ inside))

    def spread(self, rungs: Array) -> Spread:
        """The least widening of each side that one life in twenty passes, or fewer of few units."""
        allowed = _TAIL * self._failures / (self._failures + _DOUBTED_UNITS)
        bounds = np.array([self.alone(rungs, (s, s))[:, [0, -1]] for s in _SPREADS.tolist()])
        # A bound beyond the age that can be scored is neither passed nor kept.
        tried = self._weights[:, None] * (bounds < self._latest)
        passed = tried * ((self._truth - bounds) * [-1.0, 1.0] > 0.0)
        holds = passed.sum(axis=1) <= allowed * tried.sum(axis=1)
        holds[-1] = True
        first = holds.argmax(axis=0)
        spreads, units = _SPREADS[first], self._failures * tried.sum(axis=1)[first, [0, 1]]
        narrowing = units / (units + _UNITS_TO_NARROW)
        below, above = np.where(spreads < 1.0, spreads**narrowing, spreads).tolist()
        return rounded(below, 3), rounded(above, 3)

    def alone(self, rungs: Array, spread: Spread) -> Array:
        return self.logs(ladder(rungs, self._life, spread).quantiles(CHANCES).T)

    def pooled(self, rungs: Array, spread: Spread, shares: Array, by_model: Array) -> Array:
        """Mixed, as the agent would, with the model's forecasts."""
        forecasts, mixed = self.alone(rungs, spread), np.flatnonzero(shares < 1.0)
        if len(mixed):
            ladders = ladder(rungs[mixed], self._life, spread), ladder(by_model[mixed], self._life)
            ones = np.ones(len(mixed))
            parts = [RemainingLife(x, TimeScale(), None, ones, ones, 0 * ones) for x in ladders]
            mixture = Mixture(parts, np.array([shares[mixed], 1.0 - shares[mixed]]))
            forecasts[mixed] = self.logs(mixture.quantiles(CHANCES).T)
        return forecasts

    def _misses(self, forecasts: Array) -> Array:
        misses: Array = self._truth - np.minimum(forecasts, self._latest)
        return misses

    def logs(self, times: Array) -> Array:
        return to_logs(np.fmin(times, NEVER * self._life), self._life)
