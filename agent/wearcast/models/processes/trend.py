"""Sufficient statistics of a straight trend seen through diffusion and sensor noise.

This is the Kalman filter on (level, drift) with the drift left as an unknown: the level is
`wear + drift_gain * drift` with variance `level_variance`, and each reading adds to a weighted
regression for the drift. Nothing in it depends on the drift's prior. Without noise, `wear` is the
last reading, `exposure` the time covered, and `slope` the mean rate of wear.
"""

from typing import TypeVar

from wearcast.models.passage import Array
from wearcast.models.processes.process import Evidence

Real = TypeVar("Real", float, Array)


def begin(wear: float) -> Evidence:
    """The statistics are (wear, drift_gain, level_variance, count, exposure, slope, scatter)."""
    return (wear, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def anchor(trend: Evidence, wear: float, noise: float) -> Evidence:
    return (wear, 0.0, noise, *trend[3:])


def update(
    trend: tuple[Real, ...], elapsed: Real, reading: Real, diffusion: float, noise: Real
) -> tuple[Real, ...]:
    """Add a reading. `diffusion` is a variance per unit of time and `noise` a variance."""
    wear, drift_gain, level_variance, count, exposure, slope, scatter = trend
    drift_gain = drift_gain + elapsed
    level_variance = level_variance + diffusion * elapsed
    variance = level_variance + noise
    kept = noise / variance
    rise = reading - wear
    # Welford's form: sums of squares would cancel on a long stream.
    weight = drift_gain * drift_gain / variance
    total = exposure + weight
    error = rise / drift_gain - slope
    share = weight / total
    return (
        reading - kept * rise,
        kept * drift_gain,
        kept * level_variance,
        count + 1.0,
        total,
        slope + error * share,
        scatter + error * error * exposure * share,
    )


def update_exactly(trend: Evidence, elapsed: float, wear: float) -> Evidence:
    """What `update` comes to without noise, and with a diffusion of 1."""
    before, _, _, count, exposure, slope, scatter = trend
    total = exposure + elapsed
    error, share = (wear - before) / elapsed - slope, elapsed / total
    scatter += error * error * exposure * share
    return wear, 0.0, 0.0, count + 1.0, total, slope + error * share, scatter


def glimpse(
    trend: Evidence, elapsed: float, reading: float, diffusion: float, noise: float
) -> Evidence:
    """Filter the level, but leave the regression as it was."""
    return update(trend, elapsed, reading, diffusion, noise)[:3] + trend[3:]


def afresh(wear: float, noise: float, scatter: float) -> Evidence:
    """From a reading of `wear`, with nothing known but some scatter."""
    return (wear, 0.0, noise, 0.0, 0.0, 0.0, scatter)


def count(trend: Evidence) -> float:
    """Of the inspections that it has learnt from."""
    _, _, _, inspections, _, _, _ = trend
    return inspections


def slope(trend: Evidence) -> float:
    """The mean rate of wear over those inspections."""
    _, _, _, _, _, rate, _ = trend
    return rate
