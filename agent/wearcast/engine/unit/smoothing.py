"""Smoothing a dense stream into inspections as far apart as those that the prior was fitted on.

A sensor's jitter does not shrink with the time between readings, but diffusion does. Taken one by
one, dense readings would pass their jitter off as enormous diffusion. So they are smoothed by a
straight line with exponential forgetting, and the model learns from that line once per spacing.
"""

import math
import struct
from collections.abc import Iterable, Iterator

_DENSE = 3.0  # the weight of recent readings from which the line is used
_END_OF_LINE = 1.25  # the variance at its newest end, over that of a mean of its weight
_MEMORY = 30.0  # readings over which the steps between them are averaged
_REACH = 3.0  # SDs of the sensor's noise by which the line may differ from the reading
DUE = 0.95  # of the spacing: a reading that comes a little early is still an inspection

# The newest reading; the count, mean and variance of the steps between readings; and the weighted
# regression of readings on age: weight, lag of the mean age, mean, sums of squares and products.
# Every unit keeps one, and bytes take a third of the memory of a tuple.
Smoother = bytes
_NUMBERS = struct.Struct("<9d")
_pack, _unpack = _NUMBERS.pack, _NUMBERS.unpack
FRESH: Smoother = bytes(_NUMBERS.size)


def last_reading(smoother: Smoother) -> float:
    last, *_ = _unpack(smoother)
    return float(last)


def noise_left(smoother: Smoother) -> float:
    """The share of the sensor's variance that is left in the level."""
    _, _, _, _, weight, _, _, _, _ = _unpack(smoother)
    return _END_OF_LINE / weight if weight >= _DENSE else 1.0


def shifted(smoother: Smoother, offset: float) -> Smoother:
    """As if every reading so far had been `offset` higher."""
    last, count, mean_step, variance, weight, lag, mean, *sums = _unpack(smoother)
    return _pack(last + offset, count, mean_step, variance, weight, lag, mean + offset, *sums)


def smooth(
    smoother: Smoother, elapsed: float, value: float, spacing: float
) -> tuple[Smoother, float]:
    """Add a reading, and estimate the level. For sparse readings that is the reading itself."""
    last, count, mean_step, variance, weight, lag, mean, squares, products = _unpack(smoother)
    if count:
        share = 1.0 / count if count < _MEMORY else 1.0 / _MEMORY
        error = value - last - mean_step
        mean_step += share * error
        variance = (1.0 - share) * (variance + share * error * error)

    kept = math.exp(-2.0 * elapsed / spacing)
    weight = kept * weight + 1.0
    ahead, above = lag + elapsed, value - mean
    lag = ahead * (1.0 - 1.0 / weight)
    mean += above / weight
    squares = kept * squares + ahead * lag
    products = kept * products + above * lag
    level = value
    if weight >= _DENSE and squares > 0.0:
        # A line lags behind a bend; it may differ from the reading only as far as noise would.
        level, reach = mean + products / squares * lag, _REACH * math.sqrt(0.5 * variance)
        if abs(level - value) > reach:
            level = value + math.copysign(reach, level - value)
    after = _pack(value, count + 1.0, mean_step, variance, weight, lag, mean, squares, products)
    return after, level


def fold(
    ages: Iterable[float], values: Iterable[float], spacing: float
) -> Iterator[tuple[float, float]]:
    """The inspections that the engine would make of a whole path, its first reading included."""
    smoother, previous, inspected = FRESH, None, -math.inf
    for age, value in zip(ages, values, strict=True):
        elapsed = 0.0 if previous is None else age - previous
        smoother, level = smooth(smoother, elapsed, value, spacing)
        previous = age
        if age - inspected >= DUE * spacing:
            inspected = age
            yield age, level
