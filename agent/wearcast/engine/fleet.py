"""A fleet: the units that share a prior and a policy. This is the engine's one door.

`feed`, `reset`, `mark_offline`, `forget` and `sweep` change units. `settle` then returns the alerts
that this caused, in order, and `changed` names the units whose state is new. `finished` has
the lives that have ended.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import islice
from zlib import crc32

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
from wearcast.engine.unit import Anomaly, Snapshot, Status, Timing, Unit, packing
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
        self._records = self.logbook.needs_record
        self._unpacked = ""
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
        name, value, stamp, time, stress, _, _ = reading
        units = self.units
        if len(units) > packing.MOST_UNPACKED and name != self._unpacked:
            self._turn_to(name)
        unit = units.get(name)
        if unit is None:
            if len(units) >= self.policy.max_units:
                self.tally["too_many_units"] += 1
                return
            unit = units[name] = self.tracker.new_unit(name)
            unit.seen = unit.heard = now.steady
        if topic is not None and (checksum := crc32(topic.encode())) != unit.timing.topic:
            self._note_topic(unit, checksum)
        steady, wall = now
        if stamp is None:
            stamp = self._stamp_by_arrival(unit, steady) if time is None else time
        if time is None and wall == wall:  # a table's readings have no time
            time = wall

        signals: tuple[float, ...] | None = ()
        trouble = None
        if self._sensor:
            last = unit.timing.stamp
            value, signals, trouble = self._sensor.sense(unit, reading, stamp > last)
            if signals is None and stamp <= last:
                self.tally["stop"] += 1
                unit.heard = steady if stamp == last else unit.heard
                return

        if self._timer.passes(unit, stamp, value, steady):
            unit = self._take(unit, stamp, value, stress, time, signals, now)
        elif self._is_heard(unit, Sample(stamp, value, stress, steady, time, signals), now):
            unit = units[name]
        else:
            return
        if trouble:
            self._judge.flag(unit, trouble)
        self.changed[unit.name], unit.judged = None, steady
        if self._records and unit.path.age == unit.age and stamp == unit.timing.stamp:
            self.logbook.record(unit, reading)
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
        old.seen = old.heard = now.steady
        self._renew(old, self._timer.after_reset(old.timing), now)
        return True

    def mark_offline(self, name: str, now: Moment) -> None:
        """Its producer is known to have gone, so the unit is stale until its next reading."""
        unit = self.units.get(name)
        if unit is None or unit.silent or unit.time is None:
            return
        self._judge.settle()
        unit.silent = True
        # So that even a repeated reading in this same batch shows it to be back.
        unit.heard = min(unit.heard, now.steady - _INSTANT)
        self.changed[name] = None
        self._judge.alerts.append(offline_alert(self._state(unit, now)))

    def forget(self, name: str) -> bool:
        self._judge.settle()
        self.changed.pop(name, None)
        self.aged.pop(name, None)
        return self.units.pop(name, None) is not None

    def adopt(self, units: Iterable[Unit], relearn: bool, now: Moment) -> None:
        """Take over stored units, and judge them by this fleet's prior and rules."""
        waiting, unpacked = iter(units), []
        while batch := list(islice(waiting, BATCH)):
            self._adopt_batch(batch, relearn, now)
            unpacked += batch
            while unpacked and len(self.units) > packing.MOST_UNPACKED:
                packing.pack(unpacked.pop())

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
            self._judge.alerts.append(silence_alert(now.steady - unit.heard, state))
        expired = self._watch.quiet_units(self.policy.expire_after, now, listened, silent_too=True)
        return [unit.name for unit in expired]

    def settle(self) -> list[Alert]:
        self._judge.settle()
        alerts, self._judge.alerts = self._judge.alerts, []
        return alerts

    def snapshot(self, unit: Unit, now: Moment) -> Snapshot:
        if unit.packed:
            return packing.peek(self.snapshot, unit, now)
        since = unit.seen if self._runs_down else unit.heard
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

    def _adopt_batch(self, units: list[Unit], relearn: bool, now: Moment) -> None:
        snapshots = []
        for unit in units:
            self.units[unit.name], unit.judged = unit, now.steady
            self.tracker.adopt(unit, relearn)
            if relearn or not unit.path.readings:
                self.changed[unit.name] = None
            if unit.screening.held:
                self._watch.holding.add(unit.name)
            snapshots.append(self.snapshot(unit, now))
            if unit.path.readings:
                self._judge.review(snapshots[-1])
        self._judge.settle()
        life = self.forecaster.life(snapshots)
        (bounds,) = life.quantiles(self.forecaster.probabilities[:1]).tolist()
        for shot, lower in zip(snapshots, bounds, strict=True):
            shot.unit.lower = 0.0 if shot.failed else lower

    def _turn_to(self, name: str) -> None:
        """In a large fleet, only the unit that was read last stays unpacked."""
        if last := self.units.get(self._unpacked):
            packing.pack(last)
        self._unpacked = name

    def _note_topic(self, unit: Unit, checksum: int) -> None:
        timing = unit.timing
        if checksum == timing.former_topic:
            self._judge.flag(unit, Anomaly.TWO_TOPICS)
        timing.former_topic, timing.topic = timing.topic, checksum

    def _stamp_by_arrival(self, unit: Unit, arrival: float) -> float:
        last = unit.timing.stamp
        return arrival if last == -math.inf else last + max(arrival - unit.seen, _INSTANT)

    def _is_heard(self, unit: Unit, sample: Sample, now: Moment) -> bool:
        """Take a reading whose stamp is unusual. Was it placed, or at least a heartbeat?"""
        timing = unit.timing
        before, heard = (timing.stamp, timing.doubted), unit.heard
        if self._place(unit, sample, now)[1]:
            return True
        if self._meter and sample.time is not None and sample.stamp == timing.stamp:
            unit.usage = self._meter.rest(unit.usage, unit.age, sample.time, now)
        if before != (timing.stamp, timing.doubted):
            self.changed[unit.name] = None
        return heard != unit.heard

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
        if signals is None:
            self._judge.pass_over(unit)
        elif new_part := self.tracker.take(unit, Point(age, value, stress, signals)):
            unit = self._replace(unit, new_part, now)
        if unit.screening.held:
            self._watch.holding.add(unit.name)
        if not unit.path.readings and not unit.anomaly:
            unit.time = shown  # a unit has no state to publish until it has a level
        return unit

    def _replace(self, unit: Unit, points: tuple[Point, ...], now: Moment) -> Unit:
        """Start afresh from the readings of a new part."""
        first, time = points[0].age, unit.time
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
        unit.seen, unit.heard = old.seen, old.heard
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
