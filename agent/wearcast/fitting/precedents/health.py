"""The index that joins the useful signals, and a few factors beside it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from wearcast.fitting.options import LEAST_FAILURES
from wearcast.fitting.precedents import useful
from wearcast.models.passage import Array
from wearcast.models.precedents.view import MOST_FACTORS
from wearcast.models.signals.health import Health, Signal
from wearcast.survival.life import Life
from wearcast.wording import rounded

_WHOLE = 0.8  # of a life's readings of each signal must be there
_STRETCHES = 20  # into which a life is cut, to average the noise away
_WILD_STEP = 3.0  # times one that nine in ten stay under
_FACTOR = 4.0  # times the variance that noise alone would give it
_FAILURES_PER_FACTOR = 6  # with fewer, a factor only tells the units apart
_SHRINKAGE = 10.0  # failures at which a covariance and its diagonal count alike
_FLAT = 0.05  # the SD of an index without wear
_LEAST_SHARE = 0.001


class Index(NamedTuple):
    health: Health
    factors: Array  # a row of the signals' weights for each
    wears: bool  # some signal moves through the life of a unit that fails
    is_useful: bool  # some signal does that, or warns of a failure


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
    failed = [at for at, path in enumerate(paths) if useful.shows_its_wear(path)]
    # A long gap would be bridged by a guess.
    whole = [at for at in failed if np.isfinite(units[at][:, varies]).mean(axis=0).min() > _WHOLE]
    ended = [scaled[at] for at in (whole if 2 * len(whole) > max(len(failed), 4) else failed)]
    wearing = np.zeros_like(varies)
    if len(ended) >= LEAST_FAILURES:
        wearing = varies & useful.carry_wear(ended)
    used = wearing | (varies & useful.warn(scaled, useful.before_failure(paths)))
    wears, is_useful = bool(wearing.any()), bool(used.any())
    used = used if is_useful else varies
    # A signal that only warns has no weight, and an even share.
    weights, constant, shares = np.zeros(used.sum()), 0.0, np.full(used.sum(), 1.0 / used.sum())
    if wears:
        own = wearing[used]
        weights[own], constant, moves = _discriminant([unit[:, wearing] for unit in ended])
        shares[own] = np.maximum(moves * own.mean(), _LEAST_SHARE)
    else:
        weights += _FLAT * shares
    scaled = [unit[:, used] for unit in scaled]

    def spread_out(values: Array) -> Array:
        whole = np.zeros((*values.shape[:-1], len(used)))
        whole[..., used] = values
        return whole

    weights = spread_out(weights) / sd
    numbers = {"mean": mean, "sd": sd, "weight": weights, "share": spread_out(shares.round(3))}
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
    return Index(health, spread_out(factors) / sd, wears, is_useful)


def _bridged(unit: Array) -> Array:
    """With gaps joined by straight lines, and a signal that the unit never had at its mean."""
    places, whole = np.arange(len(unit)), np.zeros_like(unit)
    for at, known in enumerate(np.isfinite(unit).T):
        if known.any():
            whole[:, at] = np.interp(places, places[known], unit[known, at])
    return whole


def _noise_covariance(units: list[Array]) -> Array:
    steps = np.vstack([np.diff(unit, axis=0) for unit in units])
    reach = _WILD_STEP * np.quantile(np.abs(steps), 0.9, axis=0)
    steps = np.where(reach > 0.0, steps.clip(-reach, reach), steps)
    covariance: Array = 0.5 * steps.T @ steps / len(steps) + 1e-6 * np.eye(steps.shape[1])
    return covariance


def _discriminant(ended: list[Array]) -> tuple[Array, float, Array]:
    """The weights and the constant of the index, and each signal's share in it."""
    new, last = useful.new_and_last(ended)
    at_failure = np.atleast_2d(np.cov(last.T))
    doubt = _SHRINKAGE / (_SHRINKAGE + len(ended))
    at_failure = (1.0 - doubt) * at_failure + doubt * np.diag(np.diag(at_failure))
    change = (last - new).mean(axis=0)
    weights = np.linalg.solve(0.5 * at_failure + _noise_covariance(ended), change)
    weights /= weights @ change
    moves = np.abs(weights) * np.sqrt(((last - new) ** 2).mean(axis=0))
    return weights, float(-weights @ new.mean(axis=0)), moves / moves.sum()


def _factors(units: list[Array]) -> Array:
    """Each is scaled so that the units that move furthest along it move by about 1."""
    changes, readings = [], []
    for unit, new in zip(units, useful.mean_between(units, 0.0, useful.NEW), strict=True):
        edges = np.unique(np.linspace(0, len(unit), _STRETCHES + 1).astype(int))
        readings.append(np.diff(edges))
        changes.append(np.add.reduceat(unit, edges[:-1]) / readings[-1][:, None] - new)
    moved = np.vstack(changes)
    noise = _noise_covariance(units) * np.mean(1.0 / np.concatenate(readings))
    sizes, directions = linalg.eigh(moved.T @ moved / len(moved), noise)
    leading = directions[:, sizes > _FACTOR][:, ::-1][:, :MOST_FACTORS]
    furthest = np.quantile(np.abs(moved @ leading), 0.99, axis=0)
    factors: Array = (leading[:, furthest > 0.0] / furthest[furthest > 0.0]).T
    return factors
