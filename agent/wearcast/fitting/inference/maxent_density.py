"""The density of greatest entropy that has a sample's moments (Xiao et al., equations 3 to 7)."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import logsumexp

from wearcast.errors import InputError
from wearcast.models.passage import Array
from wearcast.models.processes.maxent import SUPPORT_POINTS

_MARGIN = 2.0  # SDs, by which the default support reaches past the sample
_LOWEST = 0.1  # of a positive sample's least value, below which the default support does not go
_WIDEST = 200.0  # SDs; a wider support would leave the density on too few of the agent's points
_MOST_MISS = 1e-3  # of a standardised moment
_MOST_STEPS, _STEP_SIZES = 300, 0.5 ** np.arange(40.0)[:, None]


def default_support(sample: Array) -> tuple[float, float]:
    """A sample that is positive keeps a positive support."""
    margin, least = _MARGIN * sample.std(ddof=1), sample.min()
    low = max(least - margin, _LOWEST * least) if least > 0 else least - margin
    return float(low), float(sample.max() + margin)


def multipliers(sample: Array, moments: int, support: tuple[float, float]) -> list[float]:
    """Those of `MaxEntropy`. Raises InputError rather than return a density that does not fit."""
    low, high = support
    around = "such as --support {:.3g},{:.3g}".format(*default_support(sample))
    if sample.min() < low or sample.max() > high:
        raise InputError(
            f"a support of {low:g} to {high:g} cannot hold a sample that runs from "
            f"{sample.min():.4g} to {sample.max():.4g}; give a wider one, {around}"
        )
    # Raw powers of the sample would be nearly collinear.
    ends = (np.array(support) - sample.mean()) / sample.std()
    if np.ptp(ends) > _WIDEST:
        raise InputError(
            f"a support of {low:g} to {high:g} is over {_WIDEST:g} times the sample's SD; "
            f"give a narrower one, {around}"
        )
    targets = _powers((sample - sample.mean()) / sample.std(), moments).mean(axis=0)
    found = _solve(ends, targets)
    # On a finer grid, a density that only fits by a spike between two points is found out.
    excess, log_widths = _grid(ends, targets, 4 * SUPPORT_POINTS)
    misses = _weights(excess, log_widths, found) @ excess
    if not np.all(np.abs(misses) < _MOST_MISS * np.maximum(np.abs(targets), 1.0)):
        remedy = "--moments 3, or " * (moments > 3)
        raise InputError(
            f"no smooth density from {low:g} to {high:g} has the sample's first {moments} moments; "
            f"try {remedy}a --support that lies a little outside the sample, or "
            "--model wiener-drift"
        )
    across = Polynomial([ends.mean(), 0.5 * np.ptp(ends)])
    return [float(f"{each:.12g}") for each in Polynomial([0.0, *found])(across).coef[1:]]


def _solve(ends: Array, targets: Array) -> Array:
    """Damped Newton steps on the convex dual, from the standard normal density."""
    excess, log_widths = _grid(ends, targets, SUPPORT_POINTS)
    found: Array = 0.5 * np.eye(len(targets))[1]
    dual = np.inf
    for _ in range(_MOST_STEPS):
        weights = _weights(excess, log_widths, found)
        misses = weights @ excess
        if np.abs(misses).max() < 1e-7:
            break
        curvature = (excess - misses).T * weights @ (excess - misses)
        tries = found + _STEP_SIZES * np.linalg.lstsq(curvature, misses)[0]
        duals = logsumexp(log_widths - tries @ excess.T, axis=1)
        if duals.min() >= dual:
            break
        found, dual = tries[duals.argmin()], duals.min()
    return found


def _grid(ends: Array, targets: Array, points: int) -> tuple[Array, Array]:
    """Each point's powers less their targets, and its log weight in the trapezoid rule."""
    excess = _powers(np.linspace(ends[0], ends[1], points), len(targets)) - targets
    return excess, np.log(np.pad(np.ones(points - 2), 1, constant_values=0.5))


def _weights(excess: Array, log_widths: Array, found: Array) -> Array:
    logs = log_widths - excess @ found
    weights: Array = np.exp(logs - logsumexp(logs))
    return weights


def _powers(values: Array, count: int) -> Array:
    return values[:, None] ** np.arange(1, count + 1)
