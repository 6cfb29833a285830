"""Putting a unit's readings in order, although counters restart and clocks step.

A reading that is not newer than the last changes nothing. One that leaps implausibly far ahead is
doubted, because believing it would age the unit and lock out every later reading. What follows
settles the doubt: a return to the old times drops it, and a run of new times shows that the clock
or counter has really moved.
"""

from collections import Counter
from typing import NamedTuple

from wearcast.engine.readings import Clock, Sample
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Unit

_RUN = 3  # older readings in a row that show a restart
_USUAL = 10.0  # the longest step that is no leap, in steps like the last
_DECADE = 3.2e8  # seconds
_SKEW = 300.0  # seconds by which a producer's clock may lead ours


class Ordered(NamedTuple):
    samples: tuple[Sample, ...]
    restarted: bool = False  # they are of an age counter that has begun again


_NOTHING = Ordered(())


class Timing:
    def __init__(
        self, tracker: Tracker, clock: Clock, stamps_per_age: float, rejected: Counter[str]
    ) -> None:
        self._tracker = tracker
        self._by_counter, self._by_timestamp = clock is Clock.AGE, clock is Clock.TIMESTAMP
        self._stamps_per_age = stamps_per_age
        self._rejected = rejected
        self._life = tracker.prior.typical_life * stamps_per_age

    def age(self, unit: Unit, sample: Sample) -> float:
        return (sample.stamp - unit.origin) / self._stamps_per_age

    def passes(self, unit: Unit, sample: Sample) -> bool:
        """Take the usual reading, which follows the last by no unusual step. Else ask `order`."""
        step = sample.stamp - unit.stamp
        if unit.doubted or not 0.0 < step <= _USUAL * unit.step:
            return False
        unit.stamp, unit.step, unit.seen = sample.stamp, step, sample.arrival
        return True

    def order(self, unit: Unit, sample: Sample) -> Ordered:
        """The samples that can go on now, oldest first."""
        if sample.stamp <= unit.stamp:
            return self._older(unit, sample)
        if self._by_counter and not unit.readings and self._is_retired(unit, sample):
            self._rejected["duplicate"] += 1
            return _NOTHING

        leap = unit.doubted[0] if unit.doubted and unit.doubted[0].stamp > unit.stamp else None
        if not self._leaps(unit, sample):
            if leap and sample.stamp > leap.stamp:
                return self._pass(unit, leap, sample)
            if leap:
                self._rejected["bad_time"] += 1
            return self._pass(unit, sample)
        if leap and sample.stamp == leap.stamp:
            self._rejected["duplicate"] += 1
            return _NOTHING
        if leap and 0.0 < sample.stamp - leap.stamp <= 2.0 * (leap.stamp - max(unit.stamp, 0.0)):
            stepped = leap.stamp - unit.stamp > _USUAL * (sample.stamp - leap.stamp)
            if self._by_timestamp and stepped:
                self._follow_step(unit, leap, sample)
            return self._pass(unit, leap, sample)
        if leap:
            self._rejected["bad_time"] += 1
        unit.doubted = (sample,)
        return _NOTHING

    def _pass(self, unit: Unit, *samples: Sample) -> Ordered:
        for sample in samples:
            if unit.readings or unit.held:
                unit.step = sample.stamp - unit.stamp
            unit.stamp, unit.seen = sample.stamp, sample.arrival
        unit.doubted = ()
        return Ordered(samples)

    def _leaps(self, unit: Unit, sample: Sample) -> bool:
        if not (self._by_counter or (self._by_timestamp and unit.readings)):
            return False
        gap = sample.stamp - (unit.stamp if unit.readings else 0.0)
        if gap <= _USUAL * unit.step:
            return False
        if self._by_timestamp:
            if gap <= sample.arrival - unit.seen + _SKEW:
                return False  # we saw that much time pass
            if gap > _DECADE or (unit.step and sample.stamp > sample.arrival + _SKEW):
                return True
        if gap <= (0.5 if unit.step else 2.0) * self._life:
            return False
        # A long gap is borne out by a level that has moved on with it.
        expected = self._tracker.expected_rise(unit, gap / self._stamps_per_age)
        return not self._tracker.rise_to(unit, sample.value) >= expected / 3.0

    def _older(self, unit: Unit, sample: Sample) -> Ordered:
        self._rejected["duplicate" if sample.stamp == unit.stamp else "older"] += 1
        run = unit.doubted
        if sample.stamp == unit.stamp or (run and run[-1].stamp == sample.stamp):
            return _NOTHING
        if run and run[0].stamp > unit.stamp:
            self._rejected["bad_time"] += 1
        if not run or run[-1].stamp > sample.stamp:
            run = ()
        # A counter is judged by where it began again, and a clock by how it runs now.
        run = run[: _RUN - 1] if self._by_counter else run[1 - _RUN :]
        unit.doubted = run = (*run, sample)
        if len(run) < _RUN:
            return _NOTHING
        if self._by_counter:
            return Ordered(run, restarted=True) if self._restarted(unit, run) else _NOTHING
        if not self._stepped_back(unit, run):
            return _NOTHING
        self._follow_step(unit, run[0], run[1])
        return self._pass(unit, *run)

    def _restarted(self, unit: Unit, run: tuple[Sample, ...]) -> bool:
        """Did the counter begin again near 0, with values that are no replay of the history?"""
        near_zero = min(max(0.1 * unit.stamp, 2.0 * unit.step), 0.5 * unit.stamp)
        known = set(unit.history.points())
        replayed = any(s.stamp > 0.0 and (s.stamp, s.value) in known for s in run[:-1])
        return run[0].stamp <= near_zero and not replayed

    def _stepped_back(self, unit: Unit, run: tuple[Sample, ...]) -> bool:
        """A live producer's stamps keep pace with their arrival; a replay's run far ahead."""
        stamped, waited = run[-1].stamp - run[0].stamp, run[-1].arrival - run[0].arrival
        before_birth = unit.origin - run[-1].stamp
        return 0.5 * waited <= stamped <= 2.0 * waited or before_birth > min(self._life, _DECADE)

    def _follow_step(self, unit: Unit, first: Sample, second: Sample) -> None:
        """Adopt a producer's new time. Across the step, our own clock says how much passed."""
        passed = max(first.arrival - unit.seen, second.stamp - first.stamp)
        shift = first.stamp - passed - unit.stamp
        unit.origin += shift
        unit.stamp += shift
        unit.held = tuple(held._replace(stamp=held.stamp + shift) for held in unit.held)

    @staticmethod
    def _is_retired(unit: Unit, sample: Sample) -> bool:
        return 0.0 < sample.stamp == unit.retired_age and sample.value == unit.retired_value
