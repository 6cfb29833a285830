"""A first, broad prior from medians alone, by which a table can be screened before any fit.

Half of a table's rows may be stops, and the rest may hold spikes and replacements.
"""

import numpy as np

from wearcast.fitting.options import FitOptions
from wearcast.models.passage import Array
from wearcast.models.prior import FORMAT, Prior
from wearcast.models.processes.wiener import Wiener
from wearcast.survival.life import Life

INSPECTIONS = 30  # per unit, to which a dense path is smoothed
MAD_TO_SD = 1.4826  # of normal noise, from its median absolute deviation
_CLEAR_TREND = 4.0  # SDs of a sign test, to overrule the side on which the first readings lie
_EARLY = 0.1  # of a life
_RUNNING = 0.75  # the quantile of early readings, towards the threshold, that is of no stop
_LEAST_RATE = 0.5  # of a path's range over its length, since it may lie flat for most of that
_SCATTER_SHAPE = 2.0  # of the precision: hardly any hold on the scatter

# The SD of wear over a life, in shares of the way to the threshold. The upper limit is for dense
# readings, whose noise the screening learns by itself.
_LEAST_SCATTER, _MOST_SCATTER = 0.03, 0.15


def is_dense(paths: list[Life]) -> bool:
    return bool(np.median([len(path.ages) for path in paths]) > 2 * INSPECTIONS)


def robust_sd(values: Array) -> float:
    return MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def rough_prior(paths: list[Life], options: FitOptions) -> Prior | None:
    """None if the units do not move towards the threshold."""
    paths, threshold = [path for path in paths if len(path.ages) > 1], options.threshold
    if not paths:
        return None
    lags = [max(len(path.ages) // INSPECTIONS, 1) for path in paths]
    gaps, rises = (
        np.concatenate([row[lag:] - row[:-lag] for row, lag in zip(rows, lags, strict=True)])
        for rows in ([path.ages for path in paths], [path.values for path in paths])
    )
    trend = np.sign(rises).sum() / np.sqrt(np.count_nonzero(rises) or 1)
    side = threshold - np.median([path.values[0] for path in paths])
    sign = float(np.sign(trend if abs(trend) > _CLEAR_TREND else side))
    working = [(path, sign * (threshold - path.values) > 0.0) for path in paths]
    running = [(path.ages[kept], sign * path.values[kept]) for path, kept in working if kept.any()]
    if not running or not rises.any():
        return None

    slopes = sign * rises / gaps
    ranges = [np.ptp(np.quantile(wear, [0.1, 0.9])) / (np.ptp(ages) or 1) for ages, wear in running]
    # A coarse sensor moves over few of the steps.
    typical = np.median(slopes[rises != 0.0]) * np.mean(rises != 0.0)
    rate = max(typical, _LEAST_RATE * np.median(ranges))
    if not rate > 0.0:
        return None
    way = sign * threshold - np.median([wear[0] for _, wear in running])
    starts = np.array([_start(ages, wear, rate, _EARLY * way / rate) for ages, wear in running])
    if not options.fails_at_threshold:  # a symptom may lie flat for most of a life, and has spikes
        starts = np.array([np.median(wear[: 1 + int(_EARLY * len(wear))]) for _, wear in running])
    initial = sign * float(np.median(starts)) if options.initial is None else options.initial
    span = sign * (threshold - initial)
    if not span > 0.0:
        return None

    life, dense = span / rate, is_dense(paths)
    scatter = robust_sd((sign * rises - rate * gaps) / np.sqrt(gaps)) * np.sqrt(life) / span
    scatter = np.clip(scatter, _LEAST_SCATTER, _MOST_SCATTER if dense else np.inf)
    variance = float((scatter * span) ** 2 / life)
    length = min(float(np.median([np.ptp(path.ages) for path in paths])), life)
    steps = np.concatenate([np.diff(path.values) for path in paths])
    return Prior(
        format=FORMAT,
        time_unit="age",
        initial=initial,
        initial_sd=robust_sd(starts),
        threshold=threshold,
        sensor_sd=robust_sd(steps[steps != 0.0]) / np.sqrt(2.0) if dense else 0.0,
        failure_levels=() if options.fails_at_threshold else (threshold,),
        valid=options.valid,
        spacing=length / INSPECTIONS if dense else None,
        model=Wiener(
            drift_mean=float(rate),
            drift_variance_ratio=float(rate * rate / variance),
            precision_shape=_SCATTER_SHAPE,
            precision_rate=_SCATTER_SHAPE * variance,
        ),
    )


def _start(ages: Array, wear: Array, rate: float, early: float) -> float:
    since = ages - ages[0]
    return float(np.quantile((wear - rate * since)[since <= early], _RUNNING, method="lower"))
