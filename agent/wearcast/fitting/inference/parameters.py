"""The population parameters of each model, and their hyperpriors.

They are pure numbers: wear is a share of the way from new to the threshold, and age a share of a
typical life. So the same weak hyperpriors suit any data, in any units.
"""

import math
from typing import NamedTuple

import numpy as np

from wearcast.fitting.options import SIGNAL_POWERS, TIME_POWERS, ModelSpec
from wearcast.models.passage import Array


class Parameter(NamedTuple):
    """Normal on the scale that is sampled, with this centre and width."""

    centre: float
    width: float
    low: float
    high: float

    def log_density(self, values: Array) -> Array:
        return -0.5 * ((values - self.centre) / self.width) ** 2

    def value(self, sampled: Array) -> Array:
        return sampled


class Log(Parameter):
    """Sampled as its logarithm."""

    def value(self, sampled: Array) -> Array:
        return np.exp(sampled)


class Spread(Parameter):
    """The square root of a relative SD between units, which is exponential with mean `width`.

    That lets units be alike unless the data say otherwise, yet stays wide when there are few. The
    root keeps the posterior near normal, where a log would have a long tail towards no spread.
    """

    def log_density(self, values: Array) -> Array:
        density: Array = np.log(values) - values**2 / self.width
        return density

    def value(self, sampled: Array) -> Array:
        return sampled**2


class FlatRate(Log):
    """Up to e^`width`, this and the rate's `Spread` make the rate itself flat."""

    def log_density(self, values: Array) -> Array:
        density: Array = 2.0 * values - 4.0 * np.logaddexp(0.0, values - self.width)
        return density


PARAMETERS: dict[str, Parameter] = {
    "rate": Log(0.0, 3.0, -25.0, 25.0),  # the mean wear in a typical life
    "scatter": Log(math.log(0.1), 4.0, -14.0, 14.0),  # its SD within one unit
    "rate_spread": Spread(0.45, 0.5, 0.032, 2.7),
    "scatter_spread": Spread(0.55, 0.5, 0.032, 1.45),  # of the precision, or of the shape
    "coupling": Parameter(0.5, 0.75, -2.0, 2.0),
    "noise": Log(0.0, 3.0, -12.0, 12.0),  # noise over diffusion, in a mean step
    "time_power": Log(0.0, 1.0, *(math.log(power) for power in TIME_POWERS)),
    "signal_power": Parameter(1.0, 2.0, *SIGNAL_POWERS),
    "acceleration": Parameter(0.0, 10.0, -40.0, 40.0),  # log factor across the tested stresses
    "excess_scatter": Log(0.0, 3.0, -15.0, 15.0),  # of variance, that the factor does not explain
}
SCALES = ("noise", "time_power", "signal_power", "acceleration")

_OF_KIND = {
    "wiener-fixed": ("rate", "scatter"),
    "wiener-drift": ("rate", "scatter", "rate_spread"),
    "wiener": ("rate", "scatter", "rate_spread", "scatter_spread"),
    "gamma": ("rate", "scatter", "rate_spread"),
    "gamma-shape": ("rate", "scatter", "rate_spread", "scatter_spread", "coupling"),
}


def parameters_of(spec: ModelSpec, stressed: bool) -> dict[str, Parameter]:
    scales = [name for name in SCALES[:-1] if getattr(spec, name) == "fit"]
    names = (*_OF_KIND[spec.kind], *scales, *(["acceleration", "excess_scatter"] * stressed))
    parameters = {name: PARAMETERS[name] for name in names}
    if not stressed and not {"time_power", "signal_power"} & set(names):
        # The papers' vague prior. A rate that is extrapolated along a curve is better left in logs.
        parameters["rate"] = FlatRate(*parameters["rate"])
    return parameters
