"""The joint likelihood of each unit's steps, with the unit's own parameters integrated out.

Every array has a row per step, interval or unit, and a column per set of parameters.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array
from scipy.special import gammaln, logsumexp

from wearcast.fitting.training.steps import Steps
from wearcast.models.passage import Array
from wearcast.models.processes import trend
from wearcast.models.processes.gamma_shape import SHAPE_SCORES

LENGTHS = 200  # of steps, past which the gamma models interpolate between them
KNOWN = 1e6  # the shape of a gamma prior on something that does not vary
Keys = dict[str, Array]  # a model's keys in the prior file, each with a value per parameter set

SHAPE_NODES = chebyshev.chebpts1(11)
_AT_NODES = chebyshev.chebvander(SHAPE_NODES, len(SHAPE_NODES) - 1)
_AT_GRID = chebyshev.chebvander(SHAPE_SCORES / SHAPE_SCORES[-1], len(SHAPE_NODES) - 1)
_NODES_TO_GRID = _AT_GRID @ np.linalg.inv(_AT_NODES)
_LOG_WEIGHTS = -0.5 * SHAPE_SCORES**2 - logsumexp(-0.5 * SHAPE_SCORES**2)


class Trends(NamedTuple):
    """What `trend` keeps of each unit, and the log-determinant of its steps' covariance."""

    exposure: Array
    slope: Array
    scatter: Array
    log_determinant: Array


def clean_trends(steps: Steps, elapsed: Array, rises: Array) -> Trends:
    exposure = steps.intervals @ elapsed
    slope = steps.total(rises) / exposure
    each = elapsed[steps.interval]
    scatter = steps.total((rises - slope[steps.owner] * each) ** 2 / each)
    return Trends(exposure, slope, scatter, steps.intervals @ np.log(elapsed))


def noisy_trends(steps: Steps, elapsed: Array, rises: Array, noise: Array) -> Trends:
    """The engine's own filter, over all units at once. Wear counts from the last reading."""
    state = np.zeros((7, len(steps.counts), len(noise)))
    state[2] = steps.anchored[:, None] * noise
    each = elapsed[steps.interval]
    variances = np.empty((len(steps), len(noise)))
    start = 0
    for width in steps.widths:
        rows, running = slice(start, start + width), state[:, :width]
        variances[rows] = running[2] + each[rows] + noise
        updated = trend.update(tuple(running), each[rows], rises[rows], 1.0, noise)
        for statistic, value in zip(running, updated, strict=True):
            statistic[:] = value
        running[0] -= rises[rows]
        start += width
    return Trends(state[4], state[5], state[6], steps.total(np.log(variances)))


def wiener(steps: Steps, trends: Trends, keys: Keys, precision_varies: bool) -> Array:
    """Hao & Su, equation 16 and its normal-gamma counterpart."""
    a, b, half = keys["precision_shape"], keys["precision_rate"], 0.5 * steps.counts[:, None]
    widening = 1.0 + keys["drift_variance_ratio"] * trends.exposure
    misfit = trends.scatter + (trends.slope - keys["drift_mean"]) ** 2 * trends.exposure / widening
    log: Array = -half * np.log(2.0 * np.pi * b) - 0.5 * (trends.log_determinant + np.log(widening))
    if precision_varies:
        log += gammaln(a + half) - gammaln(a) - (a + half) * np.log1p(0.5 * misfit / b)
    else:
        log += half * np.log(a) - 0.5 * misfit * a / b
    return log


class Totals(NamedTuple):
    """The sums over each unit's steps that the gamma models need."""

    elapsed: Array  # not summed: a row per length of step
    tally: Any  # how often each unit took a step of that length
    covered: Array
    rise: Array
    log_rises: Array
    log_rates: Array  # weighted by the time that each step took


def totals(steps: Steps, elapsed: Array, rises: Array) -> Totals:
    each, logs = elapsed[steps.interval], np.log(rises)
    rates = steps.total(each * (logs - np.log(elapsed)[steps.interval]))
    sums = steps.intervals @ elapsed, steps.total(rises), steps.total(logs), rates
    if len(elapsed) <= LENGTHS or elapsed.shape[1] > 1:
        return Totals(elapsed, steps.intervals, *sums)
    nodes, rows = np.geomspace(0.99 * elapsed.min(), 1.01 * elapsed.max(), LENGTHS), len(elapsed)
    above, below = np.modf(np.interp(np.log(elapsed[:, 0]), np.log(nodes), np.arange(LENGTHS)))
    places = np.tile(np.arange(rows), 2), np.append(below, below + 1).astype(int)
    shares = csr_array((np.append(1.0 - above, above), places), shape=(rows, LENGTHS))
    return Totals(nodes[:, None], steps.intervals @ shares, *sums)


def gamma(sums: Totals, keys: Keys) -> Array:
    alpha = keys["shape_per_time"]
    rest = sums.tally @ _stirling_rest(alpha * sums.elapsed)
    return _given_shape(sums, alpha, keys["prior_shape"], keys["prior_rate"], rest)


def gamma_shape(sums: Totals, keys: Keys) -> Array:
    """The mixture over the engine's grid of shapes."""
    alpha, spread = keys["shape_per_time"], keys["shape_spread"]
    # What Stirling's formula leaves is so smooth in the log shape that a few nodes give the grid.
    shapes = (alpha * np.exp(spread * SHAPE_SCORES[-1] * node) for node in SHAPE_NODES)
    at_nodes = np.array([sums.tally @ _stirling_rest(s * sums.elapsed) for s in shapes])
    rest = np.tensordot(_NODES_TO_GRID, at_nodes, axes=1)
    logs = spread * SHAPE_SCORES[:, None, None]
    rates = keys["prior_rate"] * np.exp(-keys["rate_coupling"] * logs)
    each = _given_shape(sums, alpha * np.exp(logs), keys["prior_shape"], rates, rest)
    each += _LOG_WEIGHTS[:, None, None]
    top = each.max(axis=0)
    mixed: Array = top + np.log(np.exp(each - top).sum(axis=0))
    return mixed


def _stirling_rest(shape: Array) -> Array:
    rest: Array = gammaln(shape) - shape * (np.log(shape) - 1.0)
    return rest


def _given_shape(sums: Totals, alpha: Array, eta: Array, rate: Array, rest: Array) -> Array:
    shape = alpha * sums.covered
    steps = alpha * sums.log_rates - shape * (np.log(alpha) - 1.0) - sums.log_rises - rest
    mixing = gammaln(eta + shape) - gammaln(eta) - eta * np.log1p(sums.rise / rate)
    log: Array = steps + mixing - shape * np.log(rate + sums.rise)
    return log
