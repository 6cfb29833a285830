"""Following one unit's path: ages and levels in, evidence for the prior's model out."""

import math
import operator
from collections.abc import Callable

from wearcast.engine.folding import DUE, FRESH, jitter, smooth
from wearcast.engine.readings import Clock
from wearcast.engine.unit import Snapshot, Unit
from wearcast.models.prior import Prior
from wearcast.models.process import Evidence
from wearcast.models.scales import SignalScale, TimeScale

_WILD = 8.0  # predictive spreads
_SLOWEST = 1e-9  # the pace of a unit under no stress; 0 would stop its clock for ever


class Tracker:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior, clock: Clock) -> None:
        self.prior = prior
        self.model = prior.model
        self.spacing = prior.spacing
        self.sign = prior.sign
        self.threshold = prior.threshold.mode
        self.span = abs(self.threshold - prior.new_level)
        self._elapsed: Callable[[float, float], float] = prior.time_scale.elapsed
        self._wear: Callable[[float], float] = prior.wear
        # Every reading comes this way, so a scale that changes nothing is not called.
        if prior.time_scale == TimeScale():
            self._elapsed = lambda _, ahead: ahead
        if prior.signal_scale == SignalScale():
            self._wear = operator.pos if prior.sign > 0 else operator.neg
        self._predict, self._update = prior.model.expect, prior.model.update
        self._stress = prior.stress
        self._new = prior.model.begin(prior.wear(prior.new_level))
        self._by_counter, self._by_arrival = clock is Clock.AGE, clock is Clock.ARRIVAL
        self._starts_alike = prior.initial is not None and not prior.initial_sd
        self._width = max(1.0, prior.calibration.spread) if prior.calibration else 1.0
        self._largest_pace = prior.stress.largest_credible_factor() if prior.stress else 1.0

    def new_unit(self, name: str) -> Unit:
        return Unit(name, level=self.prior.new_level, evidence=self._new)

    def pace_at(self, stress: float | None) -> float | None:
        """None if there is no stress to go by, or none that can be believed."""
        if stress is None or self._stress is None:
            return None
        pace = self._stress.factor(stress)
        return max(pace, _SLOWEST) if pace <= self._largest_pace else None

    def expected_rise(self, unit: Unit, ahead: float) -> float:
        """The wear that the model expects from the last inspection until `ahead` from now."""
        centre, _ = self._expect(unit, unit.worn_age - unit.inspected_at + ahead * unit.pace)
        return centre - unit.evidence[0]

    def rise_to(self, unit: Unit, value: float) -> float:
        return self._wear(value) - unit.evidence[0]

    def is_wild(self, unit: Unit, age: float, value: float, pace: float) -> bool:
        """Is a reading far both from the last level and from what the model expects?"""
        if abs(value - unit.level) <= 0.02 * self.span + 6.0 * jitter(unit.smoother):
            return False
        spans = self.sign * (value - self.threshold) / self.span
        if spans > 1.0:
            return unit.readings == 0 or abs(value - unit.level) > 0.5 * self.span
        if not unit.readings:
            if self.prior.initial is not None and spans < -3.0:
                return True
            if not self._starts_from_new(unit, age, value, pace):
                return False
        since = unit.worn_age - unit.inspected_at + (age - unit.age) * pace
        centre, spread = self._expect(unit, since)
        usual = self.spacing or unit.interval
        if since < usual:
            _, spread = self._expect(unit, usual)
        return abs(self._wear(value) - centre) > _WILD * self._width * spread

    def is_like_new(self, unit: Unit, value: float) -> bool:
        """Would this reading take a worn unit back to the level of a new one?"""
        new = self.prior.initial if self.prior.initial is not None else unit.history[1]
        near = 0.1 * self.span + 3.0 * self.prior.initial_sd
        return abs(value - new) <= near and self.sign * (unit.level - value) > near

    def accept(self, unit: Unit, age: float, value: float, pace: float, jump: bool) -> bool:
        """Move the unit on to a reading. True if that made an inspection.

        A jump moves the level, but says nothing about the rate of wear.
        """
        if not unit.readings:
            unit.pace = pace
            if not self._starts_from_new(unit, age, value, pace):
                unit.age, unit.worn_age, jump = age, self._worn_at_first(unit, age, value), True
        step = (age - unit.age) * pace
        if pace != unit.pace:
            memory = 2.0 * max(self.spacing or 0.0, unit.interval, step)
            # Averaged over running time, so that a spell at no stress counts in full.
            share = -math.expm1(-(age - unit.age) * max(pace, unit.pace) / memory) if memory else 1
            unit.pace += share * (pace - unit.pace)
        unit.age = age
        unit.worn_age += step
        unit.readings += 1

        unit.smoother, level = smooth(FRESH if jump else unit.smoother, step, value, self.spacing)
        if level != value and self._crossing_is_credible(unit, value, level):
            level = value
        unit.level = level
        unit.history.add(age, level)

        since = unit.worn_age - unit.inspected_at
        if jump:
            unit.evidence = self.model.anchor(unit.evidence, self._wear(level))
        elif since >= self._least_interval(unit):
            self._inspect(unit, since)
        else:
            return False
        unit.inspected_at = unit.worn_age
        return True

    def has_crossed(self, unit: Unit) -> bool:
        return self.sign * (unit.level - self.threshold) >= 0.0

    def snapshot(self, unit: Unit, idle: float = 0.0) -> Snapshot:
        evidence = unit.evidence
        since = unit.worn_age - unit.inspected_at
        if since > 0.0:
            # The newest level counts at once, but is not committed to the evidence.
            evidence = self._advanced(unit, since, learn=3.0 * since >= self._least_interval(unit))
        return Snapshot(
            unit,
            evidence,
            unit.worn_age,
            unit.pace,
            idle,
            unit.level,
            unit.age,
            unit.readings,
            unit.time,
            len(unit.held),
        )

    def relearn(self, unit: Unit) -> None:
        """Rebuild the evidence from the unit's history, for a prior that cannot read the old."""
        points = list(unit.history.points())
        twin = self.new_unit(unit.name)
        twin.retired_age = unit.retired_age
        # The history holds no stresses, so the unit is taken to have aged at its mean pace.
        pace = unit.worn_age / unit.age if self.prior.stress and unit.age else 1.0
        for age, level in points:
            self.accept(twin, age, level, pace, self.is_wild(twin, age, level, pace))
        unit.evidence, unit.interval = twin.evidence, twin.interval
        unit.worn_age, unit.inspected_at = twin.worn_age, twin.inspected_at
        unit.error = unit.bias = 0.0

    def _expect(self, unit: Unit, since: float) -> tuple[float, float]:
        return self._predict(unit.evidence, self._elapsed(unit.inspected_at, since))

    def _advanced(self, unit: Unit, since: float, learn: bool) -> Evidence:
        elapsed, wear = self._elapsed(unit.inspected_at, since), self._wear(unit.level)
        if elapsed > 1e-100:
            advance = self._update if learn else self.model.glimpse
            evidence = advance(unit.evidence, elapsed, wear)
            if abs(sum(evidence)) < 1e200:
                return evidence
        # Absurd numbers would overflow, and a NaN in the evidence would stay for good.
        return self.model.anchor(unit.evidence, wear)

    def _inspect(self, unit: Unit, since: float) -> None:
        centre, spread = self._expect(unit, since)
        error = (self._wear(unit.level) - centre) / (spread * self._width + 1e-300)
        unit.error = error if -4.0 < error < 4.0 else math.copysign(4.0, error)
        unit.bias += 0.15 * (unit.error - unit.bias)
        unit.evidence = self._advanced(unit, since, learn=True)
        usual = unit.interval or since
        low, high = 0.5 * usual, 2.0 * usual
        unit.interval = low if since < low else high if since > high else since

    def _least_interval(self, unit: Unit) -> float:
        if self.spacing:
            return DUE * self.spacing
        if self._by_arrival:
            # A backlog arrives in a burst, whose gaps say nothing about the wear.
            return max(0.1 * unit.interval, 1e-5 * self.prior.typical_life)
        return 0.0

    def _crossing_is_credible(self, unit: Unit, value: float, level: float) -> bool:
        """A dense reading past the threshold counts unless the smoothed level is well short."""
        short = self.sign * (self.threshold - level)
        past = self.sign * (value - self.threshold) >= 0.0
        return past and 0.0 < short <= jitter(unit.smoother) + 0.005 * self.span

    def _starts_from_new(self, unit: Unit, age: float, value: float, pace: float) -> bool:
        """Is the first reading an increment from (0, initial)?"""
        return self._starts_alike and age > 0.0 and not self._counter_ran_on(unit, age, value, pace)

    def _counter_ran_on(self, unit: Unit, age: float, value: float, pace: float) -> bool:
        """After a reset, does the age still count the machine's hours and not the new part's?"""
        if not 0.0 < unit.retired_age < age:
            return False
        young, old = (
            abs(self._wear(value) - self.model.expect(self._new, self._elapsed(0.0, a * pace))[0])
            for a in (age - unit.retired_age, age)
        )
        return young < old

    def _worn_at_first(self, unit: Unit, age: float, value: float) -> float:
        if self._counter_ran_on(unit, age, value, unit.pace):
            return (age - unit.retired_age) * unit.pace
        power = self.prior.time_scale.power
        if self._by_counter or power == 1.0 or self.prior.initial is None:
            return age * unit.pace
        # On a curved clock the true age matters, and only the level can tell it.
        doubt = 3.0 * self.prior.initial_sd + 0.02 * self.span
        if self.sign * (value - self.prior.initial) <= doubt:
            return 0.0
        share = (self._wear(value) - self._new[0]) / (self._wear(self.threshold) - self._new[0])
        return self.prior.typical_life * math.pow(min(share, 1.0), 1.0 / power)
