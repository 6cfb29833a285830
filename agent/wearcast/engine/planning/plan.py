"""What falls due within a period, and how many spares that takes.

Units are taken to fail independently. One that has failed already counts as a certain failure,
and a spare that is fitted early in a long period may wear out too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wearcast.engine.fleet import Fleet
from wearcast.engine.readings import Moment
from wearcast.engine.unit import Snapshot, Status, Unit
from wearcast.models.passage import Array

CERTAINTY = 0.9  # that the spares suffice

# Three-point Gauss-Hermite quadrature, over the log of a unit's usage.
_SCORES = np.array([[-math.sqrt(3.0)], [0.0]])
_FASTEST = math.sqrt(3.0)
_WEIGHTS = np.array([1.0, 4.0, 1.0]) / 6.0
_NEGLIGIBLE = 1e-7  # a chance

_NEW_LIVES = (np.arange(200) + 0.5) / 200  # quantiles that stand for the life of a spare
_RUNS, _LIVES_A_RUN = 1000, 60  # of spares that follow one another
_TABLED_LIVES = 16.0  # past this many typical lives, their count grows in proportion
_FIRST_FAILURES = np.linspace(0.0, 1.0, 5)[:, None]  # edges of the spans in which one may fall
_LATE_FAILURE = 3.0  # typical lives
_FEW_REPEATS = 0.02  # expected failures of spares, below which they are left out


class Risks(NamedTuple):
    """An entry for each unit. Its chance is NaN if its usage or its level is unknown."""

    chance: Array  # to have failed by the end of the period
    repeats: Array  # the expected failures of its spares
    variance: Array  # of all those failures together
    undated: Array  # 1 if its usage is unknown, and it has not failed


class Planner:
    def __init__(self, fleet: Fleet, within: float) -> None:
        """`within` is in seconds."""
        self._fleet, self._within = fleet, within
        self._life = fleet.prior.typical_life
        new = fleet.tracker.snapshot(fleet.tracker.new_unit(""))
        lives = fleet.forecaster.life([new]).quantiles(_NEW_LIVES)[:, 0]
        self._shortest = lives[0] if fleet.prior.initial is not None else math.inf
        ends = np.random.default_rng(0).choice(lives, (_LIVES_A_RUN, _RUNS)).cumsum(axis=0)
        self._ages = _TABLED_LIVES * self._life * np.linspace(0.0, 1.0, 60) ** 2
        counts = np.array([np.count_nonzero(ends < age, axis=0) for age in self._ages])
        self._count, self._count_variance = counts.mean(axis=1), counts.var(axis=1)

    def risks(self, units: Sequence[Unit], now: Moment) -> Risks:
        fleet, calendar = self._fleet, self._fleet.forecaster.calendar
        shots = [fleet.snapshot(unit, now) for unit in units]
        timetable = calendar.timetable(shots, assume=True)
        seconds = self._within + np.fmax(now.wall - timetable.start, 0.0)
        reach, doubt = timetable.rate * seconds, timetable.doubt(seconds)
        if fleet.prior.initial is None:
            reach[[not shot.readings for shot in shots]] = np.nan
        failed = np.array([unit.status for unit in units]) == Status.FAILED

        chance = self._failure(shots, np.nan_to_num(reach * np.exp(_FASTEST * doubt)))
        if len(unsure := np.flatnonzero((chance > _NEGLIGIBLE) & (doubt > 0.0) & ~failed)):
            reaches = reach[unsure] * np.exp(_SCORES * doubt[unsure])
            slower = self._failure([shots[at] for at in unsure.tolist()], reaches)
            chance[unsure] = _WEIGHTS @ np.vstack([slower, chance[unsure]])
        chance = np.where(failed, 1.0, np.where(np.isnan(reach), np.nan, chance))

        repeats, variance = np.zeros(len(units)), chance * (1.0 - chance)
        reach = np.where(failed, timetable.rate * self._within, reach)
        if len(busy := np.flatnonzero((reach > self._shortest) & (chance > _NEGLIGIBLE))):
            chosen = [shots[at] for at in busy.tolist()]
            mean, square = self._repeats(chosen, reach[busy], chance[busy], failed[busy])
            repeats[busy] = mean
            variance[busy] += square - mean**2 + 2.0 * mean * (1.0 - chance[busy])
            variance[busy] += (doubt[busy] * mean) ** 2
        return Risks(chance, repeats, variance, timetable.assumed * ~failed)

    def _failure(self, shots: Sequence[Snapshot], ahead: Array) -> Array:
        return self._fleet.forecaster.life(shots).failure(ahead)

    def _repeats(
        self, shots: Sequence[Snapshot], reach: Array, chance: Array, failed: Array
    ) -> tuple[Array, Array]:
        """The mean and the mean square of the number of spares that fail within `reach`."""
        edges = _FIRST_FAILURES * np.where(failed, 0, np.minimum(reach, _LATE_FAILURE * self._life))
        by_then = np.minimum(self._failure(shots, edges[1:-1]), chance)
        shares = np.diff(np.vstack([0.0 * chance, by_then, chance]), axis=0)
        left = reach - 0.5 * (edges[1:] + edges[:-1])
        beyond = np.maximum(left / self._ages[-1], 1.0)
        count = np.interp(left, self._ages, self._count) * beyond
        variance = np.interp(left, self._ages, self._count_variance) * beyond
        return (shares * count).sum(axis=0), (shares * (variance + count**2)).sum(axis=0)


def expected_failures(risks: Risks) -> float:
    return float(np.nansum(risks.chance) + risks.repeats.sum())


def spares(risks: Risks) -> int:
    """The least number that the failures do not exceed, with `CERTAINTY`."""
    counts = _count_distribution(risks.chance[risks.chance > _NEGLIGIBLE])
    needed = int(np.searchsorted(counts.cumsum(), CERTAINTY - 1e-9))
    if risks.repeats.sum() < _FEW_REPEATS:
        return needed
    margin = float(ndtri(CERTAINTY)) * math.sqrt(max(np.nansum(risks.variance), 0.0))
    return max(needed, math.ceil(expected_failures(risks) + margin - 0.5))


def _count_distribution(chances: Array) -> Array:
    """Poisson's binomial distribution, exactly: the units' own, convolved in pairs."""
    rows = np.column_stack((1.0 - chances, chances))
    while len(rows) > 1:
        if len(rows) % 2:
            rows = np.vstack([rows, np.eye(1, rows.shape[1])])
        size = 2 * rows.shape[1]
        spectra = np.fft.rfft(rows, size)
        rows = np.fft.irfft(spectra[::2] * spectra[1::2], size)
    return np.maximum(rows[0], 0.0) if len(rows) else np.ones(1)
