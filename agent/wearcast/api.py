"""Following one unit from Python, through the same engine as the daemon."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import LARGEST_NUMBER, TIMELESS, Reading
from wearcast.engine.unit import ANOMALY_NAMES, Snapshot, Status
from wearcast.errors import InputError
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.process import Form
from wearcast.schema import validate

_NAME = "unit"


@dataclass(frozen=True, slots=True)
class Forecast:
    """Remaining life in the prior's time unit. A bound is None if the unit may never fail."""

    age: float
    level: float
    readings: int
    failed: bool
    lower: float | None
    median: float | None
    upper: float | None
    coverage: float
    anomaly: str | None = None  # why the forecast is in doubt


class Unit:
    """One unit of the population that `prior` describes.

    `coverage` is that of the forecast's interval. `forecast` is "predictive", or one of the
    papers' forms, "plugin" and "birnbaum-saunders".
    """

    def __init__(
        self, prior: Prior, *, coverage: float = 0.9, forecast: Form = "predictive"
    ) -> None:
        policy = validate(Policy, {"coverage": coverage, "forecast": forecast}, "Unit")
        self._fleet = Fleet(_NAME, prior, policy)
        self._unit = self._fleet.units[_NAME] = self._fleet.tracker.new_unit(_NAME)

    def feed(self, age: float, value: float, *, stress: float | None = None) -> bool:
        """Add a reading. False if it was not taken: it is not newer, or waits to be confirmed."""
        age, value = _number("age", age), _number("value", value)
        if age < 0:
            raise InputError(f"age: should not be negative, but is {age}")
        stress = None if stress is None else _number("stress", stress)
        before = self._unit.path.readings
        self._fleet.feed(Reading(_NAME, value, age, None, stress), TIMELESS)
        self._fleet.settle()
        return self._unit.path.readings > before

    def forecast(self) -> Forecast:
        """The median remaining life after the last reading, and its interval."""
        unit, forecaster = self._unit, self._fleet.forecaster
        failed = unit.status is Status.FAILED
        shot, bounds = self._snapshot(), [0.0] * 3
        if not failed:
            life = forecaster.life([shot])
            bounds = life.quantiles(forecaster.probabilities)[:, 0].tolist()
        lower, median, upper = (bound if math.isfinite(bound) else None for bound in bounds)
        coverage = self._fleet.policy.coverage
        facts = unit.age, shot.level, shot.readings, failed
        return Forecast(*facts, lower, median, upper, coverage, ANOMALY_NAMES[shot.anomaly])

    def reliability(self, ahead: ArrayLike) -> Array:
        """The chance to survive `ahead` longer: one number, or an array like `ahead`."""
        return self._curve(ahead, density=False)

    def density(self, ahead: ArrayLike) -> Array:
        """The probability density of the remaining life at `ahead`."""
        return self._curve(ahead, density=True)

    def _snapshot(self) -> Snapshot:
        if not self._unit.path.readings and self._fleet.prior.initial is None:
            raise InputError("the prior has no `initial` level, so feed a reading first")
        return self._fleet.tracker.snapshot(self._unit)

    def _curve(self, ahead: ArrayLike, density: bool) -> Array:
        times = np.asarray(ahead, dtype=float)[..., None]
        if not np.all((times >= 0) & (times <= LARGEST_NUMBER)):
            raise InputError("ahead: should be finite and not negative")
        life = self._fleet.forecaster.life([self._snapshot()])
        curve = (life.density if density else life.reliability)(times)[..., 0]
        return curve * (self._unit.status is not Status.FAILED)


def _number(name: str, given: float) -> float:
    try:
        if not isinstance(given, bool | np.bool_) and abs(given) <= LARGEST_NUMBER:
            return float(given)
    except TypeError:
        pass
    raise InputError(f"{name}: should be a finite number, not {given!r}")
