"""Taking a reading through the stages, and starting a unit afresh when its part is replaced."""

import math
from collections.abc import Callable
from zlib import crc32

from wearcast.engine.forecasting.forecaster import State
from wearcast.engine.judging.alerts import anomaly_alert, silence_alert, wear_alert
from wearcast.engine.judging.judge import Judge
from wearcast.engine.policy import Policy
from wearcast.engine.precedents.sensing import Sensor
from wearcast.engine.readings import Clock, Moment, Point, Reading, Sample
from wearcast.engine.timing import Timer
from wearcast.engine.unit import Anomaly, Status, Timing, Unit, packing
from wearcast.engine.unit.logbook import Logbook, LoggedLife
from wearcast.engine.unit.usage import Meter
from wearcast.models.prior import Prior

INSTANT = 1e-6  # seconds between readings that arrive together


class Intake:
    def __init__(
        self,
        prior: Prior,
        policy: Policy,
        clock: Clock,
        units: dict[str, Unit],
        judge: Judge,
        state_of: Callable[[Unit, Moment], State],
    ) -> None:
        self.timer = Timer(prior, clock, judge.tally)
        self.logbook = Logbook(prior)
        self.finished: list[LoggedLife] = []
        self.holding: set[str] = set()  # units that may have held readings
        self._policy, self._units, self._judge, self._state_of = policy, units, judge, state_of
        self._tracker, self._tally, self._changed = judge.tracker, judge.tally, judge.changed
        self._sensor = Sensor(prior) if prior.health or prior.conditions else None
        self._meter = Meter(prior) if clock is Clock.AGE else None
        self._records = self.logbook.needs_record
        self._has_signal = prior.has_signal
        self._unpacked = ""

    def feed(self, reading: Reading, now: Moment, topic: str | None = None) -> None:
        """`topic` is where the reading came from, if a unit should have only one."""
        name, value, stamp, time, stress, _, _ = reading
        value = value if self._has_signal else 0.0
        units = self._units
        if len(units) > packing.MOST_UNPACKED and name != self._unpacked:
            self._turn_to(name)
        unit = units.get(name)
        if unit is None:
            if len(units) >= self._policy.max_units:
                self._tally["too_many_units"] += 1
                return
            unit = units[name] = self._tracker.new_unit(name)
            unit.seen = unit.heard = now.steady
        if topic is not None and (checksum := crc32(topic.encode())) != unit.timing.topic:
            self._note_topic(unit, checksum)
        steady, wall = now
        if stamp is None:
            stamp = self._stamp_by_arrival(unit, steady) if time is None else time
        dated = time is not None
        if time is None and wall == wall:  # a table's readings have no time
            time = wall

        signals: tuple[float, ...] | None = ()
        trouble = None
        if self._sensor:
            last = unit.timing.stamp
            value, signals, trouble = self._sensor.sense(unit, reading, stamp > last)
            if signals is None and stamp <= last:
                self._tally["stop"] += 1
                unit.heard = steady if stamp == last else unit.heard
                return

        if self.timer.passes(unit, stamp, value, steady):
            unit = self._take(unit, stamp, value, stress, time, signals, now)
        elif self._is_heard(unit, Sample(stamp, value, stress, steady, time, signals, dated), now):
            unit = units[name]
        else:
            return
        if trouble:
            self._judge.flag(unit, trouble)
        self._changed[unit.name], unit.judged = None, steady
        if self._records and unit.path.age == unit.age and stamp == unit.timing.stamp:
            self.logbook.record(unit, reading)
        if unit.silent:
            self._judge.settle()
            unit.silent = False
            self._judge.alerts.append(silence_alert(None, self._state_of(unit, now)))

    def reset(self, name: str, now: Moment, failed: bool = False) -> bool:
        """Start a unit afresh after a replacement. False if there is no such unit.

        `failed` says that the old part broke, whatever its level.
        """
        if name not in self._units:
            return False
        old = self._units[name]
        self._log(old, failed)
        old.seen = old.heard = now.steady
        self._renew(old, self.timer.after_reset(old.timing), now)
        return True

    def _turn_to(self, name: str) -> None:
        """In a large fleet, only the unit that was read last stays unpacked."""
        if last := self._units.get(self._unpacked):
            packing.pack(last)
        self._unpacked = name

    def _note_topic(self, unit: Unit, checksum: int) -> None:
        timing = unit.timing
        if checksum == timing.former_topic:
            self._judge.flag(unit, Anomaly.TWO_TOPICS)
        timing.former_topic, timing.topic = timing.topic, checksum

    def _stamp_by_arrival(self, unit: Unit, arrival: float) -> float:
        last = unit.timing.stamp
        return arrival if last == -math.inf else last + max(arrival - unit.seen, INSTANT)

    def _is_heard(self, unit: Unit, sample: Sample, now: Moment) -> bool:
        """Take a reading whose stamp is unusual. Was it placed, or at least a heartbeat?"""
        timing = unit.timing
        before, heard = (timing.stamp, timing.doubted), unit.heard
        if self._place(unit, sample, now)[1]:
            return True
        if self._meter and sample.time is not None and sample.stamp == timing.stamp:
            unit.usage = self._meter.rest(unit.usage, unit.age, sample.time, now)
        if before != (timing.stamp, timing.doubted):
            self._changed[unit.name] = None
        return heard != unit.heard

    def _place(self, unit: Unit, sample: Sample, now: Moment) -> tuple[Unit, bool]:
        """Returns the unit, which is another after a replacement, and whether it took a reading."""
        samples, restarted = self.timer.place(unit, sample)
        if restarted:
            if not self._policy.reset_on_replacement:
                self._judge.flag(unit, Anomaly.REPLACEMENT)
                return unit, False
            self._log(unit)
            unit = self._renew(unit, Timing(topic=unit.timing.topic), now)
            for each in samples:
                unit, _ = self._place(unit, each, now)
            self._judge.flag(unit, Anomaly.REPLACEMENT, replaced=True)
            return unit, True
        for stamp, value, stress, _, time, signals, _ in samples:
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
        unit.age = age = self.timer.age(unit.timing, stamp)
        if self._meter and time is not None:
            unit.usage = self._meter.follow(unit.usage, age, time, now)
        shown, unit.time = unit.time, time
        if stress is None and signals == () and self._judge.take_usual(unit, age, value):
            return unit
        if signals is None:
            self._judge.pass_over(unit)
        elif new_part := self._tracker.take(unit, Point(age, value, stress, signals)):
            unit = self._replace(unit, new_part, now)
        if unit.screening.held:
            self.holding.add(unit.name)
        if not unit.path.readings and not unit.anomaly:
            unit.time = shown  # a unit has no state to publish until it has a level
        return unit

    def _replace(self, unit: Unit, points: tuple[Point, ...], now: Moment) -> Unit:
        """Start afresh from the readings of a new part."""
        first, time = points[0].age, unit.time
        ages = (age for age, _ in unit.path.history.points() if age < first)
        self._log(unit, until=first)
        offset = self.timer.begin_again(unit.timing, max(ages, default=0.0), first)
        unit.anomaly = Anomaly.NONE  # the alert of the replacement takes its place
        unit = self._renew(unit, unit.timing, now)
        unit.time = time
        for point in points:
            unit.age = point.age - offset
            self._tracker.take(unit, point._replace(age=unit.age))
        self._judge.flag(unit, Anomaly.REPLACEMENT, replaced=True)
        return unit

    def _log(self, unit: Unit, failed: bool = False, until: float = math.inf) -> None:
        if life := self.logbook.life(unit, failed, until):
            self.finished.append(life)

    def _renew(self, old: Unit, timing: Timing, now: Moment) -> Unit:
        self._judge.settle()
        unit = self._units[old.name] = self._tracker.new_unit(old.name)
        unit.seen, unit.heard = old.seen, old.heard
        unit.timing, unit.time = timing, None if math.isnan(now.wall) else now.wall
        unit.screening.stops, unit.usage = old.screening.stops, old.usage  # they are the machine's
        self._changed[unit.name] = None
        state, alerts = self._state_of(unit, now), self._judge.alerts
        if old.status is not Status.OK:
            alerts.append(wear_alert(old.status, Status.OK, state))
        if old.silent:
            alerts.append(silence_alert(None, state))
        if old.anomaly:
            alerts.append(anomaly_alert(Anomaly.NONE, state, was_reset=True))
        return unit
