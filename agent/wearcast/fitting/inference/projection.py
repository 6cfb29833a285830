"""From points of a posterior to the one prior that the agent loads.

A new unit's parameters follow a mixture over the posterior. The prior is the member of the
conjugate family nearest to that mixture, so it is wider when the population is less well known.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from wearcast.fitting.inference.likelihoods import KNOWN, Keys
from wearcast.fitting.inference.parameters import SCALES
from wearcast.fitting.inference.posterior import Posterior
from wearcast.models.passage import Array
from wearcast.models.prior import FORMAT, Prior
from wearcast.wording import rounded

_LEAST_SHAPE = 0.05  # of a gamma prior
_MOST_SHAPE_SPREAD = 3.0
_FOLLOWS = (-1.0, 3.0)  # the slope of the log wear on the log shape

# The powers of distance and of the clock's typical life in each key's dimension.
_DIMENSIONS = {
    "drift_mean": (1, -1),
    "drift_variance_ratio": (0, -1),
    "precision_rate": (2, -1),
    "noise_ratio": (0, 1),
    "shape_per_time": (0, -1),
    "prior_rate": (1, 0),
}


def file_keys(posterior: Posterior, points: Array) -> Keys:
    """The model's keys at each point, in the units of the prior file."""
    scales = posterior.scales(points)
    distance = posterior.distance(scales)
    life = posterior.life if posterior.spec.time_power == 1.0 else 1.0
    keys = posterior.keys(points, scales)
    for name in keys.keys() & _DIMENSIONS.keys():
        of_distance, of_life = _DIMENSIONS[name]
        keys[name] = keys[name] * distance**of_distance * life**of_life
    return keys


def project(posterior: Posterior, points: Array) -> Prior:
    """A prior has one set of scales, the median. Doubt about them stays in the other keys."""
    points = points.copy()
    for column, name in enumerate(posterior.parameters):
        if name in SCALES:
            points[:, column] = np.median(points[:, column])
    keys = file_keys(posterior, points)
    if len(points) == 1:
        model = {name: float(values[0]) for name, values in keys.items()}
    else:
        model = _normal_gamma(keys) if posterior.spec.is_wiener else _gamma(keys)

    training, scales = posterior.training, posterior.scales(points[:1])
    content: dict[str, Any] = {
        "format": FORMAT,
        "time_unit": training.time_unit,
        "initial": training.initial,
        "initial_sd": training.initial_sd,
        "threshold": training.threshold,
        "model": {"kind": posterior.spec.kind} | {k: rounded(v, 7) for k, v in model.items()},
        "signal_scale": training.signal_scale(rounded(scales.signal_power[0], 7)),
    }
    if posterior.spec.time_power != 1.0:
        content["time_scale"] = {"power": rounded(scales.time_power[0], 7), "unit": posterior.life}
    if training.stress:
        coefficient = rounded(scales.coefficient[0], 7)
        content["stress"] = training.stress.model_copy(update={"coefficient": coefficient})
    return Prior.model_validate(content)


def _normal_gamma(keys: Keys) -> dict[str, float]:
    """Match the precision's mean and mean log, and the drift's variance in units of it."""
    a, b, drifts = keys["precision_shape"], keys["precision_rate"], keys["drift_mean"]
    precision, drift = np.mean(a / b), np.median(drifts)
    gap = np.log(precision) - np.mean(digamma(a) - np.log(b))
    shape = _solve(lambda shape: np.log(shape) - digamma(shape), gap)
    ratios = keys["drift_variance_ratio"] + a / b * (drifts - drift) ** 2
    model: dict[str, Any] = {
        "drift_mean": drift,
        "drift_variance_ratio": ratios.mean(),
        "precision_shape": shape,
        "precision_rate": shape / precision,
    }
    if "noise_ratio" in keys:
        model["noise_ratio"] = np.median(keys["noise_ratio"])
    return model


def _gamma(keys: Keys) -> dict[str, float]:
    """Match the mean and covariance of the log shape and the log of the mean wear."""
    eta, log_shapes = keys["prior_shape"], np.log(keys["shape_per_time"])
    log_wears = log_shapes + np.log(keys["prior_rate"]) - digamma(eta)
    variance = np.var(log_wears) + np.mean(polygamma(1, eta))
    model = {"shape_per_time": np.exp(log_shapes.mean())}
    if "shape_spread" in keys:
        within, follows = keys["shape_spread"] ** 2, 1.0 - keys["rate_coupling"]
        of_shape = np.var(log_shapes) + within.mean()
        shared = np.cov(log_shapes, log_wears, ddof=0)[0, 1] + np.mean(follows * within)
        slope = np.clip(shared / of_shape, *_FOLLOWS)
        variance += np.mean(follows**2 * within) - slope**2 * of_shape
        model["shape_spread"] = min(np.sqrt(of_shape), _MOST_SHAPE_SPREAD)
        model["rate_coupling"] = 1.0 - slope
    shape = _solve(lambda shape: polygamma(1, shape), variance)
    rate = np.exp(log_wears.mean() - log_shapes.mean() + digamma(shape))
    return model | {"prior_shape": shape, "prior_rate": rate}


def _solve(falling: Any, target: float) -> float:
    """The gamma shape at which a falling function of it meets `target`."""
    target = np.clip(target, falling(KNOWN), falling(_LEAST_SHAPE))
    ends = 0.8 * _LEAST_SHAPE, 2 * KNOWN  # with room, so that the root is never at one
    return float(brentq(lambda shape: falling(shape) - target, *ends, rtol=1e-9))
