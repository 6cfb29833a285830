"""The scales on which curved wear is straight. Every model shares them."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.schema import Number, Positive, Schema

_BOLTZMANN = 8.617333262e-5  # eV/K
_ZERO_CELSIUS = 273.15
# The largest credible acceleration, in times the largest that the prior knows of.
_PAST_TESTED = 30.0
_PAST_USE = 1e4  # with no tested range, only the use stress is known


class TimeScale(Schema):
    """clock = (age / unit) ** power"""

    power: Positive = Field(1.0, le=8)
    unit: Positive = 1.0

    def elapsed(self, age: float, ahead: float) -> float:
        """The clock's advance over `ahead`, without the cancellation of a plain difference."""
        if self.power == 1.0:
            return ahead / self.unit
        if age < ahead:
            return self._clock(age + ahead) - self._clock(age)
        return self._clock(age) * math.expm1(self.power * math.log1p(ahead / age)) if age else 0.0

    def _clock(self, age: float) -> float:
        return math.pow(age / self.unit, self.power)

    def elapsed_many(self, age: Array, ahead: Array) -> Array:
        if self.power == 1.0:
            return ahead / self.unit
        end = age + ahead
        return -((end / self.unit) ** self.power) * np.expm1(self.power * np.log1p(-ahead / end))

    def ahead(self, age: Array, elapsed: Array) -> Array:
        """The inverse of `elapsed_many`."""
        if self.power == 1.0:
            return elapsed * self.unit
        end = ((age / self.unit) ** self.power + elapsed) ** (1.0 / self.power) * self.unit
        return np.maximum(end - age, 0.0)

    def speed(self, age: Array) -> Array:
        return self.power / self.unit * (age / self.unit) ** (self.power - 1.0)


class SignalScale(Schema):
    """The Box-Cox transform of (level - origin) / unit, increasing with the level.

    A power of 0 is the logarithm and 1 is a straight line. A negative `unit` mirrors the signal.
    Under `floor` the curve continues along its tangent, so any level has a place on the scale.
    """

    power: Number = Field(1.0, ge=-5, le=5)
    origin: Number = 0.0
    unit: Number = 1.0
    floor: Positive = 1e-9

    @model_validator(mode="after")
    def _unit_is_not_zero(self) -> Self:
        if not self.unit:
            raise ValueError("unit must not be 0; leave it out for 1")
        return self

    def apply(self, level: float) -> float:
        power, unit = self.power, self.unit
        ratio = (level - self.origin) / unit
        if power != 1.0:
            knee = max(ratio, self.floor)
            curve = math.expm1(power * math.log(knee)) / power if power else math.log(knee)
            ratio = curve + (ratio - knee) * math.pow(knee, power - 1.0)
        return ratio if unit > 0 else -ratio

    def invert(self, value: float) -> float:
        """The level that `apply` maps to `value`; infinite beyond the end of a bounded scale."""
        ratio = value if self.unit > 0 else -value
        if self.power != 1.0:
            at_floor = self.apply(self.origin + self.floor * self.unit) * np.sign(self.unit)
            if ratio <= at_floor:
                ratio = self.floor + (ratio - at_floor) / math.pow(self.floor, self.power - 1.0)
            elif self.power * ratio <= -1.0:
                ratio = math.inf
            else:
                log = math.log1p(self.power * ratio) / self.power if self.power else ratio
                ratio = math.exp(min(log, 700.0))
        return self.origin + ratio * self.unit


StressLaw = Literal["arrhenius", "inverse-power", "exponential"]


def stress_term(law: StressLaw, stress: float) -> float:
    """The function of stress on which log acceleration is linear; NaN where there is none."""
    if law == "arrhenius":
        kelvin = stress + _ZERO_CELSIUS
        return -1.0 / (_BOLTZMANN * kelvin) if kelvin > 0 else math.nan
    if law == "inverse-power":
        return math.log(stress) if stress > 0 else -math.inf if stress == 0 else math.nan
    return stress


class Acceleration(Schema):
    """Stress only rescales time: a unit ages `factor(stress)` times as fast as at `use`.

    Wang, Xu & Mi, "Lifetime prediction based on Gamma processes from accelerated degradation
    data". For `arrhenius`, stress is in degrees Celsius and the coefficient is in eV.
    """

    law: StressLaw
    coefficient: Number
    use: Number
    tested: tuple[Number, Number] | None = None  # the lowest and highest stress that was fitted

    @model_validator(mode="after")
    def _law_holds_at_its_stresses(self) -> Self:
        if not all(math.isfinite(stress_term(self.law, s)) for s in self._known_stresses()):
            least = "-273.15 (degrees Celsius)" if self.law == "arrhenius" else "0"
            raise ValueError(f"the {self.law} law needs stresses above {least}")
        return self

    def _known_stresses(self) -> tuple[float, ...]:
        return (self.use, *(self.tested or ()))

    def factor(self, stress: float) -> float:
        """NaN for a stress that the law cannot take."""
        log = self.coefficient * (stress_term(self.law, stress) - stress_term(self.law, self.use))
        return math.nan if log > 600.0 else math.exp(log)

    def largest_credible_factor(self) -> float:
        """Far past the tested range, a stress is more likely a sensor fault than a fact."""
        reach = _PAST_TESTED if self.tested else _PAST_USE
        return reach * max(map(self.factor, self._known_stresses()))
