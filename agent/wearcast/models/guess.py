"""A prior from no data: a new unit's level, a threshold, and a guess at the life.

It is a gamma process, which learns from a unit's total wear alone, so noise does not mislead it.
Nearly all of the guess's width is put down to differences between units. A unit's own readings
therefore outweigh it after about a tenth of a life.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from wearcast.models.fuzzy import Triangle
from wearcast.models.passage import Array
from wearcast.models.prior import FORMAT, Prior
from wearcast.models.processes.gamma import Gamma
from wearcast.models.scales import TimeScale

POINTS = (0.05, 0.5, 0.95)
TOLERANCE = 1.1  # the factor by which the prior's lives may miss those that were guessed

_WANDER = 0.11  # the SD of the log of a life at a known rate, as rough as most wear that we know
_WANDER_OF_GUESS = 0.6  # its largest share of the guess's own SD
_INSPECTIONS = 25  # in a typical life; denser readings are smoothed
_SENSOR_SD = 0.01  # of the way to the threshold, until a unit has shown its own
_SHAPES = (0.3, 1e6)  # the widest and the narrowest population
_HALVINGS = 40


class Guess(NamedTuple):
    """The lives at POINTS."""

    low: float
    typical: float
    high: float


def guessed_prior(
    initial: float, threshold: Triangle, lives: Guess, power: float, **keys: Any
) -> Prior:
    """`power` is that of age against which wear is straight. `keys` go into the prior as they are.

    Where the guess is too lopsided to match, the prior keeps its typical life and covers both ends.
    """
    span = abs(threshold.mode - initial)
    wanted = power * np.log(np.array(lives) / lives.typical)
    width = float(wanted[2] - wanted[0])
    wander = min(_WANDER, _WANDER_OF_GUESS * width / float(2.0 * ndtri(POINTS[2])))
    jumps = 1.0 / wander**2

    def model(shape: float, speed: float = 1.0) -> Gamma:
        rate = shape * span / jumps
        return Gamma(shape_per_time=jumps * speed, prior_shape=shape, prior_rate=rate)

    def logs(shape: float) -> Array:
        evidence = np.array(model(shape).begin(0.0))[:, None]
        with np.errstate(all="ignore"):
            return np.log(model(shape).passage(evidence, span).quantiles(np.array(POINTS))[:, 0])

    def narrowest(is_wide_enough: Callable[[Array], bool]) -> float:
        wide, narrow = _SHAPES
        for _ in range(_HALVINGS):
            middle = math.sqrt(wide * narrow)
            wide, narrow = (middle, narrow) if is_wide_enough(logs(middle)) else (wide, middle)
        return wide

    shape = narrowest(lambda own: own[2] - own[0] >= width)
    misses = logs(shape) - wanted
    offset = 0.5 * float(misses.max() + misses.min())
    if misses.max() - offset > power * math.log(TOLERANCE):
        shape = narrowest(lambda own: own[0] - own[1] <= wanted[0] and own[2] - own[1] >= wanted[2])
        offset = float(logs(shape)[1])
    speed = math.exp(offset)
    return Prior(
        format=FORMAT,
        initial=initial,
        threshold=threshold,
        model=model(shape, speed / lives.typical if power == 1.0 else speed),
        time_scale=TimeScale() if power == 1.0 else TimeScale(power=power, unit=lives.typical),
        spacing=lives.typical / _INSPECTIONS,
        sensor_sd=_SENSOR_SD * span,
        **keys,
    )
