"""One rate of wear for each unit, on a curve that all of them share.

The curves are level = initial + rate * age, level = initial * exp(rate * age), and
level = initial + rate * age ** power. A rate counts towards the threshold.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.search import laplace
from wearcast.fitting.options import Curve, FitOptions, ModelSpec, Setting
from wearcast.fitting.training.lives import line
from wearcast.fitting.training.steps import Steps, dense_spacing, own_spacing
from wearcast.fitting.training.training_set import Training, prepare, require_start_outside
from wearcast.models.passage import Array
from wearcast.models.scales import SignalScale, TimeScale
from wearcast.tables import Column, Table
from wearcast.wording import rounded

# What a list of rates cannot show, as shares of the way from new to the threshold.
_ASSUMED_NOISE = 0.02
_ASSUMED_WANDER = 0.05  # over a typical life


@dataclass(frozen=True)
class Rates:
    source: str
    values: Array
    distance: float  # from new to the threshold, on the curve's scale
    noise_sd: float  # on that scale
    diffusion_sd: float
    frame: dict[str, Any]  # the keys of the prior file that place the curve
    training: Training | None  # None for a list of rates
    notes: list[str]


def from_paths(table: Table, options: FitOptions) -> Rates:
    """Least squares gives the rates; a Wiener fit gives the scatter about them, and the power."""
    training = prepare(table, options)
    scale = _signal_scale(options.curve, training.initial, training.threshold)
    straight = _straightened(training, scale)
    noise: Setting = "fit"
    if isinstance(options.noise, int | float):
        noise = _on_scale(options.noise, scale, training.initial, training.threshold)
    spacing = options.spacing or (dense_spacing(straight) if noise == "fit" else None)
    spec = ModelSpec("wiener-drift", _time_power(options), noise=noise)
    posterior = Posterior(Steps.of(straight, spacing), spec, straight.rough_life())
    mode = laplace(posterior).centre[None]
    scales = posterior.scales(mode)
    keys, power = posterior.keys(mode, scales), rounded(scales.time_power[0], 5)
    variance = straight.threshold**2 * keys["precision_rate"][0] / keys["precision_shape"][0]

    rates = []
    for path in straight.paths:
        clock = path.ages**power
        through_start = clock @ path.values / (clock @ clock)
        rates.append(line(clock, path.values)[1] if training.initial_sd else through_start)
    frame = {
        "time_unit": training.time_unit,
        "initial": training.initial,
        "initial_sd": training.initial_sd,
        "time_scale": TimeScale(power=power),
        "signal_scale": scale,
        "spacing": rounded(spacing or own_spacing(training.paths, None), 6),
    }
    noise_sd = math.sqrt(variance * keys["noise_ratio"][0]) if noise else 0.0
    diffusion_sd = math.sqrt(variance / posterior.life**power)
    scatter = straight.threshold, noise_sd, diffusion_sd
    return Rates(table.source, np.array(rates), *scatter, frame, training, training.notes)


def from_list(column: Column, options: FitOptions) -> Rates:
    source, values, threshold = column.source, column.numbers, options.threshold
    initial, power, notes = options.initial or 0.0, _time_power(options), []
    if power == "fit" or options.noise == "fit":
        raise InputError(
            f"{source}: rates cannot show the power of a curve or the sensor's noise; "
            "give --time-power and --noise as numbers, or fit from paths"
        )
    require_start_outside(initial, options, source)
    scale = _signal_scale(options.curve, initial, threshold)
    if options.initial is None:
        notes.append("took the level of a new unit to be 0; if not, give --initial")
    if threshold < initial and np.median(values) < 0:
        notes.append("changed the sign of the rates, so that they count towards the threshold")
        values = -values
    if np.median(values) <= 0:
        raise InputError(
            f"{source}: most rates lead from {initial:g} away from the threshold of "
            f"{threshold:g}; check their sign, --threshold and --initial"
        )
    distance = abs(scale.apply(threshold) - scale.apply(initial))
    noise_sd = _ASSUMED_NOISE * distance
    assumed = f"wanders by {_ASSUMED_WANDER:.0%} of the way to the threshold over a life"
    if options.noise is None:
        assumed += f", and is read with a noise of {_ASSUMED_NOISE:.0%} of it (see --noise)"
    else:
        noise_sd = _on_scale(options.noise, scale, initial, threshold)
    notes.append(f"rates do not show scatter, so the agent will assume that a path {assumed}")
    frame = {
        "time_unit": column.time_unit,
        "initial": initial,
        "time_scale": TimeScale(power=power),
        "signal_scale": scale,
        "spacing": options.spacing,
    }
    diffusion_sd = _ASSUMED_WANDER * math.sqrt(distance * np.median(values))
    return Rates(source, values, distance, noise_sd, diffusion_sd, frame, None, notes)


def _time_power(options: FitOptions) -> Setting:
    return options.time_power or ("fit" if options.curve == "power" else 1.0)


def _signal_scale(curve: Curve, initial: float, threshold: float) -> SignalScale:
    if curve != "exponential":
        return SignalScale()
    if initial * threshold <= 0.0:
        raise InputError(
            f"--curve exponential cannot lead from {initial:.4g} to {threshold:g}, as it never "
            "touches 0; give a new unit's level with --initial, or try --curve power"
        )
    return SignalScale(power=0, unit=initial, floor=rounded(0.1 * min(1, threshold / initial), 3))


def _on_scale(noise: float, scale: SignalScale, initial: float, threshold: float) -> float:
    """A sensor's SD on the curve's scale, half way to the threshold."""
    return noise / abs(0.5 * (initial + threshold)) if scale.power == 0 else noise


def _straightened(training: Training, scale: SignalScale) -> Training:
    """The same units, with wear that rises from 0."""
    start = scale.apply(training.initial)

    def wear(level: float) -> float:
        return training.sign * (scale.apply(level) - start)

    paths = [
        replace(p, values=np.array(list(map(wear, p.values.tolist())))) for p in training.paths
    ]
    spread = abs(wear(training.initial + training.initial_sd))
    threshold = wear(training.threshold)
    return replace(training, paths=paths, threshold=threshold, initial=0.0, initial_sd=spread)
