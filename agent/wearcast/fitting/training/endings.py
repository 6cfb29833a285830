"""How the lives of a table ended, and how much of the way to failure they show."""

from dataclasses import replace

import numpy as np

from wearcast.fitting.training.lives import at_use_stress, ended_at
from wearcast.fitting.training.training_set import Training
from wearcast.models.scales import Acceleration
from wearcast.survival.life import Life

NEAR = 0.9  # of the way to the threshold; a unit that failed past it may have crossed unseen
_SHORT_OF_COMMON = 0.2  # of the units, which may stop short of the common level
_LEAST_EXPLORERS, _MOST_EXPLORERS = 3, 10  # units, of which a tenth must reach a level to show it
_HIGH_RANK = 0.8  # among all readings


def as_watched(life: Life) -> Life:
    """A failure that is marked at a reading came at some time since the reading before."""
    if not life.failed or life.until is not None or len(life.ages) < 2:
        return life
    return replace(life, until=float(life.ages[-2:].mean()))


def lives_of(training: Training, stress: Acceleration | None, level: float | None) -> list[Life]:
    """At the use stress, and without the rows that screening left out. Each is seen to work.

    A `level` at which they fail is reached as if without maintenance, unless readings are believed.
    """
    lives = []
    for screened in training.lives:
        life = (
            screened.wear
            if level is not None and not training.cleaned.keys.get("believed")
            else screened.kept
        )
        life = at_use_stress(replace(life, until=screened.read.until), stress)
        if life.failed and life.until is None:  # its last rows may have been left out
            life = replace(life, until=as_watched(at_use_stress(screened.read, stress)).end)
        lives.append(life if level is None else ended_at(life, level, training.sign))
    return [life for life in lives if life.end > life.entry]


def failed_short_of(lives: list[Life], level: float, sign: float) -> list[Life]:
    """The same lives, of which only those that failed suddenly count as failed."""
    return [
        replace(life, failed=bool(life.failed) and sign * (life.values[-1] - level) < 0.0)
        for life in lives
    ]


def near_threshold(training: Training) -> float:
    return training.initial + NEAR * (training.threshold - training.initial)


def explored(training: Training) -> float | None:
    """The most worn level that several units reached. None if that is near the threshold."""
    peaks = np.sort(_peaks(training))[::-1]
    count = min(int(np.clip(len(peaks) // 10, _LEAST_EXPLORERS, _MOST_EXPLORERS)), len(peaks))
    level = max(float(peaks[count - 1]), training.sign * training.initial)
    return training.sign * level if level < training.sign * near_threshold(training) else None


def common_level(training: Training) -> float:
    """One that most units reach. Those that reach the threshold may be only the fastest."""
    peak = float(np.quantile(_peaks(training), _SHORT_OF_COMMON, method="lower"))
    return training.sign * min(peak, training.sign * training.threshold)


def are_replaced_when_worn(lives: list[Life], sign: float) -> bool:
    """Do most records stop just as wear is high, as they do once alerts are obeyed?

    Such lives hide the very failures that were about to come, so only a model of wear can tell.
    """
    lasts = [sign * life.values[-1] for life in lives if not life.failed]
    levels = np.sort(sign * np.concatenate([life.values for life in lives]))
    ranks = np.searchsorted(levels, lasts) / len(levels)
    return 2 * len(lasts) > len(lives) and bool(np.quantile(ranks, 0.25) > _HIGH_RANK)


def _peaks(training: Training) -> list[float]:
    return [float(np.max(training.sign * path.values)) for path in training.paths]
