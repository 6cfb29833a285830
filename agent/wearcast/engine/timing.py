"""The stage that gives each reading an age, although counters restart and clocks step.

A stamp that is...             is taken for
a usual step after the last    the next reading
the same as the last           a heartbeat if the value is too, and else the next reading
implausibly far ahead          a glitch, unless the level or the next stamp bears it out
older                          a late reading, unless three in a row show that:
    the level goes on from where it was     the counter wrapped or the clock stepped: bridged
    the counter and the level began again   a new part
    only the counter is older, not the time another part, unless the level goes on
"""

import math
from typing import NamedTuple

from wearcast.engine.readings import Clock, Sample, Tally
from wearcast.engine.unit import Timing, Unit
from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.time_units import CLOCK_UNITS, seconds_in

_RUN = 3  # older readings in a row that show a restart
_USUAL = 10.0  # the longest step that is no leap, in steps like the last
_DECADE = 3.2e8  # seconds
_SKEW = 300.0  # seconds by which a producer's clock may lead ours
_LEAP, _FIRST_LEAP = 0.5, 2.0  # in typical lives: from a known step, and from none
_BORNE_OUT = 1 / 3  # of the wear expected over a leap
_SAME_PACE = 2.0  # the most that two steps, or a clock and ours, differ in pace
_NEAR_ZERO = 0.1  # of the old count, where a counter began again
_SAME_START = 0.1  # of a step

# How well older readings must agree with the known path: in SDs of the sensor's noise, as a share
# of the way to the threshold, and as a share of the rise between the known points on either side.
_ON_PATH_NOISE, _ON_PATH_WEAR, _ON_PATH_RISE = 4.0, 0.03, 0.25
_BEYOND_NOISE = 2.0  # SDs by which they must miss that path, to be taken for anything else
_GOES_ON = 0.5  # they are this much nearer to the present level than to that path


class Placed(NamedTuple):
    samples: tuple[Sample, ...]  # oldest first
    restarted: bool = False  # they are of a new part, whose counter began again


_NOTHING = Placed(())


class Timer:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior, clock: Clock, rejected: Tally) -> None:
        self._prior = prior
        self._by_counter, self._by_timestamp = clock is Clock.AGE, clock is Clock.TIMESTAMP
        self.stamps_per_age = 1.0 if self._by_counter else _seconds_per_age(prior)
        self._rejected = rejected
        self._life = prior.typical_life * self.stamps_per_age

    def age(self, timing: Timing, stamp: float) -> float:
        return (stamp - timing.origin) / self.stamps_per_age

    def passes(self, unit: Unit, stamp: float, value: float, arrival: float) -> bool:
        """Take the usual reading, which follows the last by no unusual step. Else ask `place`."""
        timing = unit.timing
        step = stamp - timing.stamp
        if timing.doubted or not 0.0 < step <= _USUAL * timing.step:
            return False
        timing.stamp, timing.step, timing.value = stamp, step, value
        unit.seen = unit.heard = arrival
        return True

    def place(self, unit: Unit, sample: Sample) -> Placed:
        """The samples that can go on now."""
        timing = unit.timing
        if sample.stamp < timing.stamp:
            return self._older(unit, sample)
        if sample.stamp == timing.stamp:
            return self._same_stamp(unit, sample)
        if self._by_counter and not _has_begun(timing) and _is_retired(timing, sample):
            self._rejected["duplicate"] += 1
            return _NOTHING

        doubted = timing.doubted
        leap = doubted[0] if doubted and doubted[0].stamp > timing.stamp else None
        if not self._leaps(unit, sample):
            if leap and sample.stamp > leap.stamp:
                return self._pass(unit, leap, sample)
            if leap:
                self._rejected["bad_time"] += 1
            return self._pass(unit, sample)
        if leap and sample.stamp == leap.stamp:
            self._rejected["duplicate"] += 1
            return _NOTHING
        if leap and (step := sample.stamp - leap.stamp) > 0.0:
            length = leap.stamp - max(timing.stamp, 0.0)
            if step <= _SAME_PACE * length:
                if self._by_timestamp and length > _USUAL * step:
                    self._bridge(unit, leap, sample)
                return self._pass(unit, leap, sample)
        if leap:
            self._rejected["bad_time"] += 1
        timing.doubted = (sample,)
        return _NOTHING

    def after_reset(self, old: Timing) -> Timing:
        """The timing of the part that a reset puts in."""
        timing = Timing()
        if not self._by_counter:
            timing.stamp = timing.origin = old.stamp  # older readings are still the old part's
        elif _has_begun(old):
            timing.retired_age, timing.retired_value = old.stamp, old.value
        else:
            timing.retired_age, timing.retired_value = old.retired_age, old.retired_value
        return timing

    def begin_again(self, timing: Timing, old_age: float, new_age: float) -> float:
        """A new part was seen at `new_age`. Returns what to take off the ages given so far."""
        if self._by_counter:
            timing.retired_age = old_age
            return 0.0
        timing.origin += new_age * self.stamps_per_age
        return new_age

    def _pass(self, unit: Unit, *samples: Sample) -> Placed:
        timing = unit.timing
        for sample in samples:
            if _has_begun(timing):
                timing.step = sample.stamp - timing.stamp
            elif not self._by_counter:
                timing.origin = sample.stamp
            timing.stamp, timing.value = sample.stamp, sample.value
            unit.seen = unit.heard = sample.arrival
        timing.doubted = ()
        return Placed(samples)

    def _same_stamp(self, unit: Unit, sample: Sample) -> Placed:
        timing = unit.timing
        is_new = _has_begun(timing) and sample.value != timing.value
        if _has_begun(timing):
            timing.value, unit.heard = sample.value, sample.arrival
        if not is_new:
            self._rejected["duplicate"] += 1
        return Placed((sample,)) if is_new else _NOTHING

    def _leaps(self, unit: Unit, sample: Sample) -> bool:
        timing, begun = unit.timing, _has_begun(unit.timing)
        if not (self._by_counter or (self._by_timestamp and begun)):
            return False
        gap = sample.stamp - (timing.stamp if begun else 0.0)
        if gap <= _USUAL * timing.step:
            return False
        if self._by_timestamp:
            if gap <= sample.arrival - unit.seen + _SKEW:
                return False  # we saw that much time pass
            if gap > _DECADE or (timing.step and sample.stamp > sample.arrival + _SKEW):
                return True
        if gap <= (_LEAP if timing.step else _FIRST_LEAP) * self._life:
            return False
        prior = self._prior
        expected = prior.span * gap / self._life * unit.path.pace
        return not prior.sign * (sample.value - unit.path.level) >= _BORNE_OUT * expected

    def _older(self, unit: Unit, sample: Sample) -> Placed:
        self._rejected["older"] += 1
        timing = unit.timing
        run = timing.doubted
        if run and run[-1].stamp == sample.stamp:
            return _NOTHING
        if run and run[0].stamp > timing.stamp:
            self._rejected["bad_time"] += 1
        if not run or run[-1].stamp > sample.stamp:
            run = ()
        # A counter is judged by where it began again, and a clock by how it runs now.
        run = run[: _RUN - 1] if self._by_counter else run[1 - _RUN :]
        timing.doubted = run = (*run, sample)
        if len(run) < _RUN or not _has_begun(timing) or self._is_replay(unit, run):
            return _NOTHING

        on_path, goes_on = self._compare(unit, run)
        if self._by_counter and _is_later(unit, run):
            moved = goes_on or abs(run[0].value - unit.path.level) <= self._slack(unit)
            if not moved:
                return Placed(run, restarted=True)
        elif self._by_counter:
            if not goes_on and self._began_again(unit, run, on_path):
                return Placed(run, restarted=True)
            moved = goes_on
        else:
            before_birth = timing.origin - run[-1].stamp > min(self._life, _DECADE)
            moved = before_birth or ((goes_on or not on_path) and _keeps_pace(run))
        if not moved:
            return _NOTHING
        self._bridge(unit, run[0], run[1])
        return self._pass(unit, *run)

    def _is_replay(self, unit: Unit, run: tuple[Sample, ...]) -> bool:
        known = set(unit.path.history.points())
        ages = (self.age(unit.timing, sample.stamp) for sample in run[:-1])
        return any(age > 0.0 and (age, s.value) in known for age, s in zip(ages, run, strict=False))

    def _compare(self, unit: Unit, run: tuple[Sample, ...]) -> tuple[bool, bool]:
        """Do older readings lie on the known path? And do they go on from the present level?"""
        path, prior = unit.path, self._prior
        if not path.readings:
            return False, True
        slack = self._slack(unit)
        on_path, off_path, off_level = True, 0.0, 0.0
        for sample in run:
            age = self.age(unit.timing, sample.stamp)
            known, rise = path.history.between(age)
            if self._by_counter and age < path.history.first_age:
                known = prior.new_level  # the path is not known so far back, but it began there
            since = (sample.stamp - run[0].stamp) / self.stamps_per_age * path.pace
            on_path &= abs(sample.value - known) <= slack + _ON_PATH_RISE * abs(rise)
            off_path += abs(sample.value - known)
            off_level += abs(sample.value - path.level - prior.sign * unit.learning.rate * since)
        beyond_noise = off_path > len(run) * math.sqrt(unit.screening.noise) * _BEYOND_NOISE
        return on_path, beyond_noise and off_level < _GOES_ON * off_path

    def _slack(self, unit: Unit) -> float:
        return _ON_PATH_NOISE * math.sqrt(unit.screening.noise) + _ON_PATH_WEAR * self._prior.span

    def _began_again(self, unit: Unit, run: tuple[Sample, ...], on_path: bool) -> bool:
        """Late readings fill in between known ones, where a new part's count starts over."""
        timing, start = unit.timing, run[0].stamp
        near_zero = min(max(_NEAR_ZERO * timing.stamp, _SAME_PACE * timing.step), timing.stamp / 2)
        margin = _SAME_START * (run[1].stamp - start)
        starts_over = self.age(timing, start) <= unit.path.history.first_age + margin
        return start <= near_zero and (starts_over or not on_path)

    def _bridge(self, unit: Unit, first: Sample, second: Sample) -> None:
        """Adopt a new count. Across the break, a step passed, or as much as our clock saw."""
        timing, passed = unit.timing, second.stamp - first.stamp
        if not self._by_counter:
            passed = max(passed, first.arrival - unit.seen)
        shift = first.stamp - passed - timing.stamp
        timing.origin += shift
        timing.stamp += shift


def _seconds_per_age(prior: Prior) -> float:
    seconds = seconds_in(prior.time_unit)
    if seconds is None:
        raise InputError(
            f"age: the prior counts in {prior.time_unit!r}, which no clock can tell; give each "
            f"reading's age, or use a prior in one of {CLOCK_UNITS}"
        )
    return seconds


def _has_begun(timing: Timing) -> bool:
    return not math.isnan(timing.value)


def _is_retired(timing: Timing, sample: Sample) -> bool:
    return 0.0 < sample.stamp == timing.retired_age and sample.value == timing.retired_value


def _is_later(unit: Unit, run: tuple[Sample, ...]) -> bool:
    """Do the producer's timestamps show that the last of these readings is the newest of all?"""
    last, shown = run[-1], unit.time
    return last.dated and last.time is not None and shown is not None and last.time > shown


def _keeps_pace(run: tuple[Sample, ...]) -> bool:
    """A live producer's stamps keep pace with their arrival; a replay's run far ahead."""
    stamped, waited = run[-1].stamp - run[0].stamp, run[-1].arrival - run[0].arrival
    return waited / _SAME_PACE <= stamped <= _SAME_PACE * waited
