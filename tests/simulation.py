"""One prior of every kind, and fleets simulated from a prior by code that shares none of ours."""

import numpy as np

from wearcast import Prior
from wearcast.engine.readings import TIMELESS, Reading

_BASE = {"format": 1, "time_unit": "h", "initial": 0, "threshold": 10}
_WIENER = {
    "kind": "wiener",
    "drift_mean": 0.001965,
    "drift_variance_ratio": 0.001539,
    "precision_shape": 3.477,
    "precision_rate": 0.000346,
}
_GAMMA = {"kind": "gamma", "shape_per_time": 0.03957, "prior_shape": 25, "prior_rate": 1.258}
_MAXENT = {"kind": "maxent", "support": [0.0008, 0.0036], "multipliers": [0.5, 3, -0.4, 1]}

_CHANGES = {
    "wiener": {"model": _WIENER},
    "wiener-fixed": {
        "model": _WIENER
        | {"kind": "wiener-fixed", "drift_variance_ratio": 0}
        | {"precision_shape": 1e6, "precision_rate": 160.0}
    },
    "noisy": {"model": _WIENER | {"noise_ratio": 900}},
    "curved": {
        "model": _WIENER | {"drift_mean": 0.0005, "precision_rate": 2e-5},
        "initial": 1,
        "signal_scale": {"power": 0},
        "time_scale": {"power": 1.6, "unit": 26},
    },
    "gamma": {"model": _GAMMA},
    "falling": {"model": _GAMMA, "initial": -5, "threshold": -15},
    "gamma-shape": {
        "model": _GAMMA | {"kind": "gamma-shape", "shape_spread": 0.7, "rate_coupling": 1}
    },
    "maxent": {"model": _MAXENT | {"noise_sd": 0.15}},
    "maxent-wander": {"model": _MAXENT | {"noise_sd": 0.05, "diffusion_sd": 0.01}},
}
PRIORS = {name: Prior(**_BASE | changes) for name, changes in _CHANGES.items()}


def variant(name, **changes):
    return Prior(**PRIORS[name].model_dump() | changes)


def simulate(prior, count, ages, seed=0):
    """The true levels and the readings at `ages`, which start at 0: one row for each unit."""
    random, model = np.random.default_rng(seed), prior.model
    steps = np.diff((ages / prior.time_scale.unit) ** prior.time_scale.power)
    shocks = np.sqrt(steps) * random.normal(size=(count, len(steps)))
    noise = 0.0
    if model.kind.startswith("wiener"):
        sd = random.gamma(model.precision_shape, 1 / model.precision_rate, (count, 1)) ** -0.5
        drift = random.normal(model.drift_mean, sd * model.drift_variance_ratio**0.5)
        rises, noise = drift * steps + sd * shocks, sd * model.noise_ratio**0.5
    elif model.kind == "maxent":
        u = np.linspace(-1, 1, 20001)
        density = np.exp(-sum(m * u ** (k + 1) for k, m in enumerate(model.multipliers)))
        drawn = random.choice(u, (count, 1), p=density / density.sum())
        rate = np.interp(drawn, (-1, 1), model.support)
        rises, noise = rate * steps + model.diffusion_sd * shocks, model.noise_sd
    else:
        factor = random.lognormal(0, getattr(model, "shape_spread", 0), (count, 1))
        scale = factor ** getattr(model, "rate_coupling", 0) / model.prior_rate
        rate = random.gamma(model.prior_shape, scale)
        rises = random.gamma(model.shape_per_time * factor * steps, 1 / rate)
    wear = np.hstack([np.zeros((count, 1)), np.cumsum(rises, axis=1)])
    read = wear + noise * random.normal(size=wear.shape)
    if prior.signal_scale.power == 0:
        return prior.initial * np.exp(wear.clip(max=50)), prior.initial * np.exp(read.clip(max=50))
    sign = np.sign(prior.threshold.mode - prior.initial)
    return prior.initial + sign * wear, prior.initial + sign * read


def lives(prior, ages, levels):
    """Each row's first crossing, to half a step; infinite if it has none."""
    past = (levels - prior.threshold.mode) * (prior.threshold.mode - prior.initial) >= 0
    first = past.argmax(axis=1)
    return np.where(past.any(axis=1), (ages[first] + ages[first - 1]) / 2, np.inf)


def feed(fleet, ages, values, unit="a"):
    """Returns the alerts."""
    for age, value in zip(ages, values, strict=True):
        fleet.feed(Reading(unit, float(value), float(age)), TIMELESS)
    return fleet.settle()


def state(fleet, unit="a", now=TIMELESS):
    return fleet.states([fleet.units[unit]], now)[0]
