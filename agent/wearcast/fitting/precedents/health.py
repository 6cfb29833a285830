"""Which signals carry the wear, the index that joins them, and a few factors beside it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, special

from wearcast.fitting.inference.projection import rounded
from wearcast.models.passage import Array
from wearcast.models.precedents.model import MOST_FACTORS
from wearcast.models.signals.health import Health, Signal
from wearcast.survival.life import Life

LEAST_READINGS = 4
_SURGES = 3.0  # a positive signal that grows to this many times its median is taken in logarithms
_MEDIAN_OF = 9  # readings, which hides a short fault code
_USUAL = (0.005, 0.995)  # quantiles
_BELIEVED = 4.0  # times a signal's usual range, beyond that range
_LEAST_REST = 10  # readings
_RESTS = 3.0  # times the longest rest of a typical unit

# Shares of a unit's readings.
_NEW, LAST = 0.1, 0.02
_WHOLE = 0.8  # that must be there, of each signal

_STRETCHES = 20  # into which a life is cut, to average the noise away

# That a useless signal is kept. Among few failures it is more, so as not to drop a useful one.
_BY_CHANCE, _BY_CHANCE_OF_ONE = 0.01, 0.3
_GROWS = 6.0  # mean square change at failure over that at half of life; a random walk has 2
_WILD_STEP = 3.0  # times one that nine in ten stay under
_FACTOR = 4.0  # times the variance that noise alone would give it
_FAILURES_PER_FACTOR = 6  # with fewer, a factor only tells the units apart
_SHRINKAGE = 10.0  # failures at which a covariance and its diagonal count alike
_FLAT = 0.05  # the SD of an index without wear
_LEAST_SHARE = 0.001


class Index(NamedTuple):
    health: Health
    factors: Array  # a row of the signals' weights for each
    wears: bool  # False if no signal says anything of the wear


def has_failed(path: Life) -> bool:
    """And has enough readings to learn from."""
    return bool(path.failed) and len(path.ages) >= LEAST_READINGS


def logarithmic(signals: Array) -> np.ndarray:
    """Which columns surge by multiples, as vibration does."""
    flags = []
    for column in signals.T:
        values = _steady(column)
        low, middle, high = np.quantile(values, [0.0, 0.5, 0.999]) if len(values) else (0, 0, 0)
        flags.append(low > 0.0 and high > _SURGES * middle)
    return np.array(flags)


def believed_range(signals: Array) -> Array:
    """The lowest and highest value of each column that is no fault of its sensor."""
    ends = []
    for column in signals.T:
        values = _steady(column)
        low, high = np.quantile(values, _USUAL) if len(values) else (0.0, 0.0)
        margin = _BELIEVED * (high - low + 2.0 * _noise(column[np.isfinite(column)]))
        ends.append((low - margin, high + margin) if margin else (-1e30, 1e30))
    return np.array(ends).T


def _steady(column: Array) -> Array:
    values: Array = ndimage.median_filter(column[np.isfinite(column)], _MEDIAN_OF)
    return values


def _noise(values: Array) -> float:
    return float(np.quantile(np.abs(np.diff(values)), 0.8)) if len(values) > 1 else 0.0


def stuck(units: list[Array]) -> tuple[Array, np.ndarray]:
    """The most that each signal may repeat, and which readings are in a longer run than that."""
    runs = [np.column_stack([_repeats(column) for column in unit.T]) for unit in units]
    usual = np.quantile([own.max(axis=0) for own in runs], 0.75, axis=0)
    longest: Array = np.ceil(_LEAST_REST + _RESTS * usual)
    return longest, np.vstack(runs) > longest


def _repeats(column: Array) -> Array:
    """For each reading, the repeats in its run of equal values. A gap does not end a run."""
    known, repeats = np.isfinite(column), np.zeros(len(column))
    run = np.cumsum(np.diff(column[known], prepend=np.nan) != 0.0)
    repeats[known] = np.bincount(run)[run] - 1
    return repeats


def fit_index(signals: list[Signal], paths: list[Life], varies: np.ndarray) -> Index:
    """The paths' signals are as the agent would see them, with NaN where one is lacking.

    The index is the linear discriminant of new and failed units. The factors are the directions in
    which units move furthest for their noise, which tells one way to fail from another.
    """
    units = [np.asarray(path.signals) for path in paths]
    rows = np.vstack(units)
    rows = np.where(np.isfinite(rows).any(axis=0), rows, 0.0)
    mean, sd = np.nanmean(rows, axis=0), np.where(varies, np.nanstd(rows, axis=0), 1.0)
    step = float(np.median(np.concatenate([np.diff(path.ages) for path in paths])))
    scaled = [_bridged((unit - mean) / sd) for unit in units]
    failed = [at for at, path in enumerate(paths) if has_failed(path)]
    # A long gap would be bridged by a guess.
    whole = [at for at in failed if np.isfinite(units[at][:, varies]).mean(axis=0).min() > _WHOLE]
    ended = [scaled[at] for at in (whole if 2 * len(whole) > max(len(failed), 4) else failed)]
    used = varies & carry_wear(ended)
    wears = bool(used.any())
    if wears:
        weights, constant, shares = _discriminant([unit[:, used] for unit in ended])
    else:
        used = varies
        weights, constant = np.full(used.sum(), _FLAT / used.sum()), 0.0
        shares = weights / _FLAT
    scaled = [unit[:, used] for unit in scaled]

    def spread_out(values: Array) -> Array:
        whole = np.zeros((*values.shape[:-1], len(used)))
        whole[..., used] = values
        return whole

    weights = spread_out(weights) / sd
    numbers = {"mean": mean, "sd": sd, "weight": weights, "share": spread_out(shares)}
    fitted = (
        signal.model_copy(update={key: rounded(float(of[at]), 9) for key, of in numbers.items()})
        for at, signal in enumerate(signals)
    )
    health = Health(
        signals=tuple(fitted),
        constant=rounded(float(constant - mean @ weights), 9),
        step=rounded(step, 6),
        correlations=np.atleast_2d(np.corrcoef(np.vstack(scaled).T)).round(6).tolist(),
    )
    factors = _factors(scaled) if wears and used.sum() > 1 else np.empty((0, used.sum()))
    factors = factors[: max(len(ended) // _FAILURES_PER_FACTOR, 1)]
    return Index(health, spread_out(factors) / sd, wears)


def _bridged(unit: Array) -> Array:
    """With gaps joined by straight lines, and a signal that the unit never had at its mean."""
    places, whole = np.arange(len(unit)), np.zeros_like(unit)
    for at, known in enumerate(np.isfinite(unit).T):
        if known.any():
            whole[:, at] = np.interp(places, places[known], unit[known, at])
    return whole


def _around(units: list[Array], start: float, end: float) -> Array:
    """Each unit's mean between two shares of its readings."""
    means = []
    for unit in units:
        first = min(int(start * len(unit)), len(unit) - 1)
        means.append(unit[first : max(round(end * len(unit)), first + 1)].mean(axis=0))
    return np.array(means)


def new_and_last(units: list[Array]) -> tuple[Array, Array]:
    return _around(units, 0.0, _NEW), _around(units, 1.0 - LAST, 1.0)


def carry_wear(ended: list[Array]) -> np.ndarray:
    """Signals that most units move the same way before they fail, or that some move a long way."""
    (new, last), count = new_and_last(ended), len(ended)
    chance = max(_BY_CHANCE, _BY_CHANCE_OF_ONE / count)
    late, halfway = last - new, _around(ended, 0.5 - LAST, 0.5) - new
    error = late.std(axis=0, ddof=1) / np.sqrt(count)
    alike = np.abs(late.mean(axis=0)) > error * special.stdtrit(count - 1, 1.0 - chance / 2)
    ratio = max(_GROWS, special.fdtri(count, count, 1.0 - _BY_CHANCE))
    carries: np.ndarray = alike | ((late**2).sum(axis=0) > ratio * (halfway**2).sum(axis=0))
    return carries


def _noise_covariance(units: list[Array]) -> Array:
    steps = np.vstack([np.diff(unit, axis=0) for unit in units])
    reach = _WILD_STEP * np.quantile(np.abs(steps), 0.9, axis=0)
    steps = np.where(reach > 0.0, steps.clip(-reach, reach), steps)
    covariance: Array = 0.5 * steps.T @ steps / len(steps) + 1e-6 * np.eye(steps.shape[1])
    return covariance


def _discriminant(ended: list[Array]) -> tuple[Array, float, Array]:
    """The weights and the constant of the index, and each signal's share in it."""
    new, last = new_and_last(ended)
    at_failure = np.atleast_2d(np.cov(last.T))
    doubt = _SHRINKAGE / (_SHRINKAGE + len(ended))
    at_failure = (1.0 - doubt) * at_failure + doubt * np.diag(np.diag(at_failure))
    change = (last - new).mean(axis=0)
    weights = np.linalg.solve(0.5 * at_failure + _noise_covariance(ended), change)
    weights /= weights @ change
    moves = np.abs(weights) * np.sqrt(((last - new) ** 2).mean(axis=0))
    shares = np.maximum(moves / moves.sum(), _LEAST_SHARE).round(3)
    return weights, float(-weights @ new.mean(axis=0)), shares


def _factors(units: list[Array]) -> Array:
    """Each is scaled so that the units that move furthest along it move by about 1."""
    changes, readings = [], []
    for unit, new in zip(units, _around(units, 0.0, _NEW), strict=True):
        for stretch in np.array_split(unit, min(_STRETCHES, len(unit))):
            changes.append(stretch.mean(axis=0) - new)
            readings.append(len(stretch))
    moved = np.array(changes)
    noise = _noise_covariance(units) * np.mean(1.0 / np.array(readings))
    sizes, directions = linalg.eigh(moved.T @ moved / len(moved), noise)
    leading = directions[:, sizes > _FACTOR][:, ::-1][:, :MOST_FACTORS]
    factors: Array = (leading / np.quantile(np.abs(moved @ leading), 0.99, axis=0)).T
    return factors
