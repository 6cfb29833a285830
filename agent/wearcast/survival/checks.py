"""The moments at which lives are forecast, and what followed each.

A check at a fixed age knows nothing of how the life will end, just as the agent does not. So
working units and late entry need no special case (van Houwelingen, "Dynamic Prediction by
Landmarking in Event History Analysis").
"""

from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearcast.models.passage import Array
from wearcast.survival.kaplan_meier import Mask
from wearcast.survival.life import Life, spans_of, usual_gap

SHARES = np.array([0.3, 0.5, 0.7, 0.9])  # of life, at which accuracy is measured
_GOLDEN = 0.618034  # staggers the lives' checks evenly


class Checks(NamedTuple):
    """Each is at a reading. They are in the order of the lives, and then of age."""

    life: NDArray[np.intp]  # its place among the lives
    reading: NDArray[np.intp]  # its place in that life
    age: Array
    left: Array  # until the end of the life
    failed: Mask  # then
    weight: Array  # the readings that it stands for

    @classmethod
    def joined(cls, parts: Iterable["Checks"]) -> "Checks":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of(self, kept: np.ndarray | slice) -> "Checks":
        return Checks(*map(itemgetter(kept), self))


def at_readings(lives: Sequence[Life], readings: Sequence[NDArray[np.intp]]) -> Checks:
    """`readings` has the places of each life's."""
    _, ends, failed = spans_of(lives)
    life = np.repeat(np.arange(len(lives)), [len(own) for own in readings])
    age = np.concatenate([each.ages[own] for each, own in zip(lives, readings, strict=True)])
    reading = np.concatenate(readings)
    return Checks(life, reading, age, ends[life] - age, failed[life], np.ones(len(age)))


def at_fixed_ages(lives: Sequence[Life], most: int) -> Checks:
    """Every reading before the end of a life, thinned evenly to about `most` of them.

    Readings soon before a failure are rare and tell the most. So half of the checks go to them,
    and these count for less.
    """
    every = at_readings(lives, [np.flatnonzero(life.ages < life.end) for life in lives])
    if len(every.age) <= most:
        return every
    nearness = every.failed / (every.left + usual_gap(lives))
    shares = 1.0 / len(nearness) + nearness / (nearness.sum() or 1.0)
    chances = np.minimum(most * shares / shares.sum(), 1.0)
    totals = chances.cumsum()
    starts = (totals - chances)[np.searchsorted(every.life, every.life)]
    reached = totals - starts + every.life * _GOLDEN % 1.0
    return every._replace(weight=1.0 / chances).of(reached // 1.0 > (reached - chances) // 1.0)


def at_shares(lives: Sequence[Life], shares: Array = SHARES) -> tuple[Checks, Array]:
    """The last reading by each share of each life that failed, and the share that each is for.

    These use hindsight. They describe forecasts, but cannot judge them where many units work on.
    """
    found = [np.searchsorted(life.ages, shares * life.end, "right") - 1 for life in lives]
    made = [(own >= 0) & bool(life.failed) for own, life in zip(found, lives, strict=True)]
    checks = at_readings(lives, [own[kept] for own, kept in zip(found, made, strict=True)])
    return checks, np.concatenate([shares[kept] for kept in made])
