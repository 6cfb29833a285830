"""A fleet: the units that share a prior and a policy. This is the engine's one door.

`feed`, `reset`, `mark_offline`, `forget` and `sweep` change units. `settle` then returns the alerts
that this caused, in order, and `changed` names the units whose state is new. `finished` has
the lives that have ended.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import islice

from wearcast.engine.forecasting.forecaster import BATCH, Forecaster, State
from wearcast.engine.intake import INSTANT, Intake
from wearcast.engine.judging.alerts import Alert, offline_alert, silence_alert
from wearcast.engine.judging.judge import Judge
from wearcast.engine.judging.watch import Watch
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading
from wearcast.engine.unit import Snapshot, Unit, packing
from wearcast.errors import InputError
from wearcast.models.prior import Prior

REASONS = ("duplicate", "older", "bad_time", "spike", "stop", "too_many_units")  # in `tally`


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
        intake = Intake(prior, policy, clock, self.units, self._judge, self._state)
        self.feed, self.reset = intake.feed, intake.reset
        self.logbook = intake.logbook
        self.finished = intake.finished  # which the caller empties too
        self._runs_down = clock is not Clock.AGE
        seconds = intake.timer.stamps_per_age if self._runs_down else None
        self._stamps_per_age = intake.timer.stamps_per_age
        self._age_per_second = 1.0 / seconds if seconds else 0.0
        self._watch = Watch(self.units, intake.holding, policy, self._judge, self.snapshot, seconds)
        self.aged = self._watch.aged  # like `changed`, but with nothing to store

    def is_news(self, reading: Reading) -> bool:
        """Can a reading from a cache, such as a retained message, be told to be a new one?"""
        if reading.unit not in self.units:
            return True
        timing = self.units[reading.unit].timing
        stamp = reading.timestamp if reading.age is None else reading.age
        if stamp is None or any(sample.stamp == stamp for sample in timing.doubted):
            return False
        return stamp > max(timing.stamp, timing.retired_age)

    def mark_offline(self, name: str, now: Moment) -> None:
        """Its producer is known to have gone, so the unit is stale until its next reading."""
        unit = self.units.get(name)
        if unit is None or unit.silent or unit.time is None:
            return
        self._judge.settle()
        unit.silent = True
        # So that even a repeated reading in this same batch shows it to be back.
        unit.heard = min(unit.heard, now.steady - INSTANT)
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

    def carry_on(self, unit: Unit, age: float, stamp: float) -> None:
        """Put a unit that was fed its own ages on this fleet's clock, where `age` is at `stamp`."""
        timing, per_age = unit.timing, self._stamps_per_age

        def moved(own: float) -> float:
            return stamp + (own - age) * per_age

        timing.stamp, timing.origin = moved(timing.stamp), moved(timing.origin)
        timing.step *= per_age
        timing.doubted = tuple(each._replace(stamp=moved(each.stamp)) for each in timing.doubted)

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

    def _state(self, unit: Unit, now: Moment) -> State:
        return self.states([unit], now)[0]
