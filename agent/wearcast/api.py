"""Following one unit from Python, through the same engine as the daemon."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import LARGEST_NUMBER, TIMELESS, Reading
from wearcast.engine.unit import ANOMALY_NAMES, Snapshot, Status
from wearcast.errors import InputError
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.processes.process import Form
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

    def feed(
        self,
        age: float,
        value: float | Mapping[str, float],
        *,
        stress: float | None = None,
        conditions: Mapping[str, float] | None = None,
    ) -> bool:
        """Add a reading. False if it was not taken: it is not newer, or waits to be confirmed.

        Under a prior with several signals, `value` maps their names to their numbers.
        """
        prior, age = self._fleet.prior, _number("age", age)
        signals = _by_name("value", value, prior.signal_names) if prior.health else ()
        level = math.nan if signals else _number("value", value)
        known = _by_name("conditions", conditions or {}, prior.condition_names)
        if age < 0:
            raise InputError(f"age: should not be negative, but is {age}")
        stress = None if stress is None else _number("stress", stress)
        before = self._unit.path.readings
        self._fleet.feed(Reading(_NAME, level, age, None, stress, signals, known), TIMELESS)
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


def _by_name(key: str, given: object, names: tuple[str, ...]) -> tuple[float, ...]:
    """NaN for each that is lacking."""
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        expected = f"map some of {', '.join(names)} to numbers" if names else "be left out"
        raise InputError(f"{key}: for this prior it should {expected}, not be {given!r}")
    return tuple(_number(name, given[name]) if name in given else math.nan for name in names)


def _number(name: str, given: Any) -> float:
    try:
        if not isinstance(given, bool | np.bool_) and abs(given) <= LARGEST_NUMBER:
            return float(given)
    except TypeError:
        pass
    raise InputError(f"{name}: should be a finite number, not {given!r}")
