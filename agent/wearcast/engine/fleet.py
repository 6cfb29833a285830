"""A fleet: the units that share a prior and a policy. This is the engine's one door.

`feed`, `reset`, `forget` and `sweep` change units. `settle` then returns the alerts that those
changes caused, in order, and `changed` names the units whose state is new.
"""

import heapq
import math
from collections.abc import Iterable, Sequence

from wearcast.engine.alerts import Alert, anomaly_alert, silence_alert, wear_alert
from wearcast.engine.forecaster import Forecaster, State
from wearcast.engine.intake import Intake, Note
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading, Sample
from wearcast.engine.rules import Rules, next_status
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Snapshot, Status, Unit
from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.time_units import CLOCK_UNITS, seconds_in

BATCH = 1000  # snapshots in one array: enough to hide NumPy's overhead, in little memory
_UNCONFIRMED_AFTER = 900.0  # seconds
_GRACE = 60.0  # seconds for a broker's backlog to arrive, before a unit counts as quiet


class Fleet:
    def __init__(self, name: str, prior: Prior, policy: Policy, clock: Clock = Clock.AGE) -> None:
        self.name = name
        self.prior = prior
        self.policy = policy
        self.clock = clock
        self.units: dict[str, Unit] = {}
        # Ordered sets of names, which the caller empties.
        self.changed: dict[str, None] = {}
        self.aged: dict[str, None] = {}  # nothing to store, but the forecast has run down
        self._runs_down = clock is not Clock.AGE
        self._stamps_per_age = _seconds_per_age(prior) if self._runs_down else 1.0
        self.tracker = Tracker(prior, clock)
        self.forecaster = Forecaster(name, prior, policy)
        self._rules = Rules(prior, policy, self.forecaster)
        self._intake = Intake(self.tracker, policy, clock, self._stamps_per_age)
        self.tally = self._intake.tally
        self._alerts: list[Alert] = []
        self._holding: set[str] = set()

    def feed(self, reading: Reading, now: Moment) -> None:
        unit = self.units.get(reading.unit)
        if unit is None:
            if len(self.units) >= self.policy.max_units:
                self.tally["too_many_units"] += 1
                return
            unit = self.units[reading.unit] = self.tracker.new_unit(reading.unit)
            unit.seen = now.steady
        time = now.wall if reading.timestamp is None else reading.timestamp
        stamp = reading.age if reading.age is not None else self._stamp(unit, reading, now)
        shown = None if math.isnan(time) else time
        sample = Sample(stamp, reading.value, reading.stress, now.steady, shown)
        before = unit.stamp, unit.doubted

        if replaced := self._intake.take(unit, sample):
            unit = self._renew(unit, now)
            unit.stamp = -math.inf
            for sample in replaced.samples:
                self._intake.take(unit, sample)
            self._intake.flag(unit, Anomaly.REPLACEMENT, replaced=True)
        elif before == (unit.stamp, unit.doubted):
            return
        self.changed[unit.name] = None
        if unit.held:
            self._holding.add(unit.name)
        if len(self._intake.notes) >= BATCH:
            self._judge()
        if unit.stamp != before[0]:
            unit.judged = now.steady
            if unit.silent:
                self._judge()
                unit.silent = False
                self._alerts.append(silence_alert(None, self._state(unit, now)))

    def is_news(self, reading: Reading) -> bool:
        """Can a reading from a cache, such as a retained message, be told to be a new one?"""
        unit = self.units.get(reading.unit)
        if unit is None:
            return True
        if reading.age is not None:
            return reading.age > max(unit.stamp, unit.retired_age)
        doubted = any(sample.stamp == reading.timestamp for sample in unit.doubted)
        return reading.timestamp is not None and reading.timestamp > unit.stamp and not doubted

    def reset(self, name: str, now: Moment) -> bool:
        """Start a unit afresh after a replacement. False if there is no such unit."""
        if name not in self.units:
            return False
        self._renew(self.units[name], now)
        return True

    def forget(self, name: str) -> bool:
        self._judge()
        self.changed.pop(name, None)
        self.aged.pop(name, None)
        return self.units.pop(name, None) is not None

    def adopt(self, units: Iterable[Unit], relearn: bool, now: Moment) -> None:
        """Take over stored units, and judge them by this fleet's prior and rules."""
        for unit in units:
            self.units[unit.name] = unit
            if relearn or not unit.readings:
                self.tracker.relearn(unit)
                self.changed[unit.name] = None
            if not self.prior.stress:
                unit.pace = 1.0
            if unit.held:
                self._holding.add(unit.name)
            if unit.readings:
                self._rejudge(unit, now)
            else:
                unit.level = self.prior.new_level
        self._judge()
        self._rank(list(self.units.values()), now)

    def sweep(self, now: Moment, listening_since: float) -> list[str]:
        """Let time pass. Returns the units that have expired, for the caller to forget.

        Nobody is called quiet for a time in which we were not listening.
        """
        self._judge()
        self._flag_unconfirmed(now)
        if self._runs_down:
            self._run_down(now)
        listened = now.steady - listening_since
        quiet = self._quiet_units(self.policy.silence_after, now, listened)
        for unit in quiet:
            unit.silent = True
            self.changed[unit.name] = None
        self._judge()
        for unit, state in zip(quiet, self.states(quiet, now), strict=True):
            self._alerts.append(silence_alert(now.steady - unit.seen, state))
        expired = self._quiet_units(self.policy.expire_after, now, listened, silent_too=True)
        return [unit.name for unit in expired]

    def settle(self) -> list[Alert]:
        self._judge()
        alerts, self._alerts = self._alerts, []
        return alerts

    def snapshot(self, unit: Unit, now: Moment) -> Snapshot:
        if not self._runs_down or not unit.readings or unit.status is Status.FAILED:
            return self.tracker.snapshot(unit)
        # `seen` may be that of a held reading, by which the unit has aged too.
        stamps = unit.stamp - unit.origin + max(now.steady - unit.seen, 0.0)
        return self.tracker.snapshot(unit, max(stamps / self._stamps_per_age - unit.age, 0.0))

    def states(self, units: Sequence[Unit], now: Moment) -> list[State]:
        """The units' state messages. Call `settle` first."""
        states: list[State] = []
        for start in range(0, len(units), BATCH):
            batch = units[start : start + BATCH]
            snapshots = [self.snapshot(unit, now) for unit in batch]
            states += self.forecaster.states(snapshots, [unit.status for unit in batch])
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

    def _stamp(self, unit: Unit, reading: Reading, now: Moment) -> float:
        if reading.timestamp is not None:
            return reading.timestamp
        if unit.stamp == -math.inf:
            return now.steady
        return unit.stamp + max(now.steady - unit.seen, 1e-6)

    def _state(self, unit: Unit, now: Moment) -> State:
        return self.states([unit], now)[0]

    def _renew(self, old: Unit, now: Moment) -> Unit:
        self._judge()
        unit = self.units[old.name] = self.tracker.new_unit(old.name)
        unit.seen, unit.time = now.steady, None if math.isnan(now.wall) else now.wall
        if self._runs_down:
            unit.stamp = unit.origin = old.stamp  # older readings are still the old part's
        elif old.readings:
            unit.retired_age, unit.retired_value = old.age, old.smoother[0]
        else:
            unit.retired_age, unit.retired_value = old.retired_age, old.retired_value
        self.changed[unit.name] = None
        state = self._state(unit, now)
        if old.status is not Status.OK:
            self._alerts.append(wear_alert(old.status, Status.OK, state))
        if old.silent:
            self._alerts.append(silence_alert(None, state))
        if old.anomaly:
            self._alerts.append(anomaly_alert(Anomaly.NONE, state))
        return unit

    def _rejudge(self, unit: Unit, now: Moment) -> None:
        unit.judged = now.steady
        crossed = self.tracker.has_crossed(unit)
        self._intake.notes.append(Note(self.snapshot(unit, now), crossed=crossed))
        if len(self._intake.notes) >= BATCH:
            self._judge()

    def _run_down(self, now: Moment) -> None:
        """Nothing that matters changes in a thousandth of the remaining life.

        Nor in a hundredth of a silence, or a life that has run out would be published every sweep.
        """
        share, steady = 1e-3 * self._stamps_per_age, now.steady
        for unit in self.units.values():
            waited = steady - unit.judged
            due = waited > share * unit.lower and waited > 0.01 * (steady - unit.seen)
            if (due or waited > 3600.0) and unit.readings and unit.status is not Status.FAILED:
                self._rejudge(unit, now)
                self.aged[unit.name] = None

    def _flag_unconfirmed(self, now: Moment) -> None:
        """A machine that fails outright may never send the reading that would confirm it."""
        self._holding = {n for n in self._holding if n in self.units and self.units[n].held}
        for unit in (self.units[name] for name in sorted(self._holding)):
            past = self.prior.sign * (unit.held[-1].value - self.prior.threshold.mode) >= 0.0
            waited = now.steady - unit.seen > _UNCONFIRMED_AFTER
            if past and waited and unit.anomaly is not Anomaly.UNCONFIRMED:
                self._intake.flag(unit, Anomaly.UNCONFIRMED)
                self.changed[unit.name] = None

    def _quiet_units(
        self, limit: float | None, now: Moment, listened: float, silent_too: bool = False
    ) -> list[Unit]:
        if limit is None or listened < min(limit, _GRACE):
            return []
        before = now.steady - limit
        return [u for u in self.units.values() if u.seen < before and (silent_too or not u.silent)]

    def _judge(self) -> None:
        notes, self._intake.notes = self._intake.notes, []
        for start in range(0, len(notes), BATCH):
            self._judge_batch(notes[start : start + BATCH])

    def _judge_batch(self, notes: list[Note]) -> None:
        eventful: list[tuple[Note, Status, Status]] = []
        verdicts = self._rules.verdicts([note.snapshot for note in notes])
        for note, (called, sustained) in zip(notes, verdicts, strict=True):
            unit = note.snapshot.unit
            before = unit.status
            if note.anomaly is not None:
                eventful.append((note, before, before))
            elif called or before or note.crossed:
                called = Status.FAILED if note.crossed else called
                unit.status = next_status(unit, called, sustained, note.inspected)
                if unit.status is not before:
                    eventful.append((note, before, unit.status))
                    self.changed[unit.name] = None
        snapshots = [note.snapshot for note, _, _ in eventful]
        states = self.forecaster.states(snapshots, [after for _, _, after in eventful])
        for (note, before, after), state in zip(eventful, states, strict=True):
            if note.anomaly is None:
                self._alerts.append(wear_alert(before, after, state))
            else:
                self._alerts.append(anomaly_alert(note.anomaly, state, note.replaced))


def _seconds_per_age(prior: Prior) -> float:
    seconds = seconds_in(prior.time_unit)
    if seconds is None:
        raise InputError(
            f"age: the prior counts in {prior.time_unit!r}, which no clock can tell; give each "
            f"reading's age, or use a prior in one of {CLOCK_UNITS}"
        )
    return seconds
