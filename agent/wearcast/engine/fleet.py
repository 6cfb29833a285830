"""A fleet: the units that share a prior and a policy. This is the engine's one door.

`feed`, `reset`, `mark_offline`, `forget` and `sweep` change units. `settle` then returns the alerts
that this caused, in order, and `changed` names the units whose state is new. `finished` has
the lives that have ended.
"""

import heapq
import math
import zlib
from collections.abc import Iterable, Sequence

from wearcast.engine.forecasting.forecaster import BATCH, Forecaster, State
from wearcast.engine.judging.alerts import (
    Alert,
    anomaly_alert,
    offline_alert,
    silence_alert,
    wear_alert,
)
from wearcast.engine.judging.judge import Judge
from wearcast.engine.judging.watch import Watch
from wearcast.engine.planning.logbook import Life, Logbook
from wearcast.engine.planning.usage import Meter
from wearcast.engine.policy import Policy
from wearcast.engine.precedents.sensing import Sensor
from wearcast.engine.readings import Clock, Moment, Point, Reading, Sample
from wearcast.engine.timing import Timer
from wearcast.engine.unit import Anomaly, Snapshot, Status, Timing, Unit
from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.time_units import CLOCK_UNITS, seconds_in

REASONS = ("duplicate", "older", "bad_time", "spike", "stop", "too_many_units")  # in `tally`
_INSTANT = 1e-6  # seconds between readings that arrive together


class Fleet:
    def __init__(self, name: str, prior: Prior, policy: Policy, clock: Clock = Clock.AGE) -> None:
        try:
            prior.check_valid(policy.valid)
        except ValueError as error:
            raise InputError(str(error)) from None
        self.name = name
        self.prior = prior
        self.policy = policy
        self.clock = clock
        self.units: dict[str, Unit] = {}
        self.forecaster = Forecaster(name, prior, policy, clock)
        self._judge = Judge(prior, policy, clock, self.forecaster)
        self.tracker, self.tally = self._judge.tracker, self._judge.tally
        # Ordered sets of names, which the caller empties.
        self.changed = self._judge.changed
        self.logbook = Logbook(prior)
        self.finished: list[Life] = []  # which the caller empties too
        self._runs_down = clock is not Clock.AGE
        self._stamps_per_age = _seconds_per_age(prior) if self._runs_down else 1.0
        self._age_per_second = 1.0 / self._stamps_per_age if self._runs_down else 0.0
        self._sensor = Sensor(prior) if prior.health or prior.conditions else None
        self._timer = Timer(prior, clock, self._stamps_per_age, self.tally)
        stamps_per_age = self._stamps_per_age if self._runs_down else None
        self._watch = Watch(self.units, policy, self._judge, self.snapshot, stamps_per_age)
        self.aged = self._watch.aged  # like `changed`, but with nothing to store
        self._meter = None if self._runs_down else Meter(prior)

    def feed(self, reading: Reading, now: Moment, topic: str | None = None) -> None:
        """`topic` is where the reading came from, if a unit should have only one."""
        unit = self.units.get(reading.unit)
        if unit is None:
            if len(self.units) >= self.policy.max_units:
                self.tally["too_many_units"] += 1
                return
            unit = self.units[reading.unit] = self.tracker.new_unit(reading.unit)
            unit.timing.seen = unit.timing.heard = now.steady
        timing = unit.timing
        if topic is not None and (checksum := zlib.crc32(topic.encode())) != timing.topic:
            if checksum == timing.former_topic:
                self._judge.flag(unit, Anomaly.TWO_TOPICS)
            timing.former_topic, timing.topic = timing.topic, checksum
        stamp = reading.age if reading.age is not None else self._stamp(timing, reading, now)
        time = now.wall if reading.timestamp is None else reading.timestamp
        shown = None if math.isnan(time) else time

        value, trouble = reading.value, None
        signals: tuple[float, ...] | None = ()
        if self._sensor:
            value, signals, trouble = self._sensor.sense(unit, reading, stamp > timing.stamp)
            if signals is None and stamp <= timing.stamp:
                self.tally["stop"] += 1
                timing.heard = now.steady if stamp == timing.stamp else timing.heard
                return

        if self._timer.passes(timing, stamp, value, now.steady):
            unit = self._take(unit, stamp, value, reading.stress, shown, signals, now)
        else:
            before, heard = (timing.stamp, timing.doubted), timing.heard
            sample = Sample(stamp, value, reading.stress, now.steady, shown, signals)
            unit, placed = self._place(unit, sample, now)
            if self._meter and shown is not None and not placed and stamp == timing.stamp:
                unit.usage = self._meter.rest(unit.usage, unit.age, shown, now)
            if not placed and heard == timing.heard:
                if before != (timing.stamp, timing.doubted):
                    self.changed[unit.name] = None
                return
        if trouble:
            self._judge.flag(unit, trouble)
        self.changed[unit.name] = None
        unit.judged = now.steady
        if self.logbook.needs_record and unit.path.age == unit.age and stamp == unit.timing.stamp:
            self.logbook.record(unit, reading)
        if unit.screening.held:
            self._watch.holding.add(unit.name)
        if unit.silent:
            self._judge.settle()
            unit.silent = False
            self._judge.alerts.append(silence_alert(None, self._state(unit, now)))

    def is_news(self, reading: Reading) -> bool:
        """Can a reading from a cache, such as a retained message, be told to be a new one?"""
        if reading.unit not in self.units:
            return True
        timing = self.units[reading.unit].timing
        stamp = reading.timestamp if reading.age is None else reading.age
        if stamp is None or any(sample.stamp == stamp for sample in timing.doubted):
            return False
        return stamp > max(timing.stamp, timing.retired_age)

    def reset(self, name: str, now: Moment, failed: bool = False) -> bool:
        """Start a unit afresh after a replacement. False if there is no such unit.

        `failed` says that the old part broke, whatever its level.
        """
        if name not in self.units:
            return False
        old = self.units[name]
        self._log(old, failed)
        self._renew(old, self._timer.after_reset(old.timing, now.steady), now)
        return True

    def mark_offline(self, name: str, now: Moment) -> None:
        """Its producer is known to have gone, so the unit is stale until its next reading."""
        unit = self.units.get(name)
        if unit is None or unit.silent or unit.time is None:
            return
        self._judge.settle()
        unit.silent = True
        # So that even a repeated reading in this same batch shows it to be back.
        unit.timing.heard = min(unit.timing.heard, now.steady - _INSTANT)
        self.changed[name] = None
        self._judge.alerts.append(offline_alert(self._state(unit, now)))

    def forget(self, name: str) -> bool:
        self._judge.settle()
        self.changed.pop(name, None)
        self.aged.pop(name, None)
        return self.units.pop(name, None) is not None

    def adopt(self, units: Iterable[Unit], relearn: bool, now: Moment) -> None:
        """Take over stored units, and judge them by this fleet's prior and rules."""
        for unit in units:
            self.units[unit.name] = unit
            self.tracker.adopt(unit, relearn)
            if relearn or not unit.path.readings:
                self.changed[unit.name] = None
            if unit.screening.held:
                self._watch.holding.add(unit.name)
            if unit.path.readings:
                self._watch.review(unit, now)
        self._judge.settle()
        self._rank(list(self.units.values()), now)

    def sweep(self, now: Moment, listening_since: float) -> list[str]:
        """Let time pass. Returns the units that have expired, for the caller to forget.

        Nobody is called quiet for a time in which we were not listening.
        """
        self._judge.settle()
        self._watch.let_time_pass(now)
        listened = now.steady - listening_since
        quiet = self._watch.quiet_units(self.policy.silence_after, now, listened)
        for unit in quiet:
            unit.silent = True
            self.changed[unit.name] = None
        self._judge.settle()
        for unit, state in zip(quiet, self.states(quiet, now), strict=True):
            self._judge.alerts.append(silence_alert(now.steady - unit.timing.heard, state))
        expired = self._watch.quiet_units(self.policy.expire_after, now, listened, silent_too=True)
        return [unit.name for unit in expired]

    def settle(self) -> list[Alert]:
        self._judge.settle()
        alerts, self._judge.alerts = self._judge.alerts, []
        return alerts

    def snapshot(self, unit: Unit, now: Moment) -> Snapshot:
        since = unit.timing.seen if self._runs_down else unit.timing.heard
        silence = now.steady - since if now.steady > since else 0.0
        return self.tracker.snapshot(unit, silence, silence * self._age_per_second)

    def states(self, units: Sequence[Unit], now: Moment) -> list[State]:
        """The units' state messages. Call `settle` first."""
        states: list[State] = []
        for start in range(0, len(units), BATCH):
            batch = units[start : start + BATCH]
            snapshots = [self.snapshot(unit, now) for unit in batch]
            statuses, rules = [unit.status for unit in batch], [unit.rule for unit in batch]
            states += self.forecaster.states(snapshots, statuses, rules)
        for unit, state in zip(units, states, strict=True):
            lower = state["rul"]["lower"]
            unit.lower = math.inf if lower is None else lower
        return states

    def most_urgent(self, count: int, units: Iterable[Unit] | None = None) -> list[Unit]:
        """By status, then by the lower bound of remaining life as it was last worked out."""
        among = self.units.values() if units is None else units
        return heapq.nsmallest(count, among, key=lambda unit: (-unit.status, unit.lower))

    def _rank(self, units: Sequence[Unit], now: Moment) -> None:
        for start in range(0, len(units), BATCH):
            batch = units[start : start + BATCH]
            life = self.forecaster.life([self.snapshot(unit, now) for unit in batch])
            (bounds,) = life.quantiles(self.forecaster.probabilities[:1]).tolist()
            for unit, lower in zip(batch, bounds, strict=True):
                unit.lower = 0.0 if unit.status is Status.FAILED else lower

    def _stamp(self, timing: Timing, reading: Reading, now: Moment) -> float:
        if reading.timestamp is not None:
            return reading.timestamp
        if timing.stamp == -math.inf:
            return now.steady
        return timing.stamp + max(now.steady - timing.seen, _INSTANT)

    def _place(self, unit: Unit, sample: Sample, now: Moment) -> tuple[Unit, bool]:
        """Returns the unit, which is another after a replacement, and whether it took a reading."""
        samples, restarted = self._timer.place(unit, sample)
        if restarted:
            if not self.policy.reset_on_replacement:
                self._judge.flag(unit, Anomaly.REPLACEMENT)
                return unit, False
            self._log(unit)
            unit = self._renew(unit, Timing(topic=unit.timing.topic), now)
            for each in samples:
                unit, _ = self._place(unit, each, now)
            self._judge.flag(unit, Anomaly.REPLACEMENT, replaced=True)
            return unit, True
        for stamp, value, stress, _, time, signals in samples:
            unit = self._take(unit, stamp, value, stress, time, signals, now)
        return unit, bool(samples)

    def _take(
        self,
        unit: Unit,
        stamp: float,
        value: float,
        stress: float | None,
        time: float | None,
        signals: tuple[float, ...] | None,
        now: Moment,
    ) -> Unit:
        """Returns the unit, which is another after a replacement."""
        unit.age = age = self._timer.age(unit.timing, stamp)
        if self._meter and time is not None:
            unit.usage = self._meter.follow(unit.usage, age, time, now)
        shown, unit.time = unit.time, time
        if stress is None and signals == () and self._judge.take_usual(unit, age, value):
            return unit
        points: tuple[Point, ...] = ()
        if signals is None:
            self._judge.pass_over(unit)
        else:
            points = self.tracker.take(unit, Point(age, value, stress, signals))
        if not points:
            if not unit.path.readings and not unit.anomaly:
                unit.time = shown  # a unit has no state to publish until it has a level
            return unit
        first = points[0].age
        ages = (age for age, _ in unit.path.history.points() if age < first)
        self._log(unit, until=first)
        offset = self._timer.begin_again(unit.timing, max(ages, default=0.0), first)
        unit.anomaly = Anomaly.NONE  # the alert of the replacement takes its place
        unit = self._renew(unit, unit.timing, now)
        unit.time = time
        for point in points:
            unit.age = point.age - offset
            self.tracker.take(unit, point._replace(age=unit.age))
        self._judge.flag(unit, Anomaly.REPLACEMENT, replaced=True)
        return unit

    def _state(self, unit: Unit, now: Moment) -> State:
        return self.states([unit], now)[0]

    def _log(self, unit: Unit, failed: bool = False, until: float = math.inf) -> None:
        if life := self.logbook.life(unit, failed, until):
            self.finished.append(life)

    def _renew(self, old: Unit, timing: Timing, now: Moment) -> Unit:
        self._judge.settle()
        unit = self.units[old.name] = self.tracker.new_unit(old.name)
        unit.timing, unit.time = timing, None if math.isnan(now.wall) else now.wall
        unit.screening.stops, unit.usage = old.screening.stops, old.usage  # they are the machine's
        self.changed[unit.name] = None
        state, alerts = self._state(unit, now), self._judge.alerts
        if old.status is not Status.OK:
            alerts.append(wear_alert(old.status, Status.OK, state))
        if old.silent:
            alerts.append(silence_alert(None, state))
        if old.anomaly:
            alerts.append(anomaly_alert(Anomaly.NONE, state, was_reset=True))
        return unit


def _seconds_per_age(prior: Prior) -> float:
    seconds = seconds_in(prior.time_unit)
    if seconds is None:
        raise InputError(
            f"age: the prior counts in {prior.time_unit!r}, which no clock can tell; give each "
            f"reading's age, or use a prior in one of {CLOCK_UNITS}"
        )
    return seconds
