"""Taking machines through their recorded lives, to the units that an agent would have by now."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.judging.alerts import Alert
from wearcast.engine.policy import Rule
from wearcast.engine.readings import Clock, Moment
from wearcast.engine.replaying import readings_of
from wearcast.engine.unit import Unit
from wearcast.engine.unit.logbook import LoggedLife
from wearcast.survival.life import Life
from wearcast.time_units import seconds_in


class Finished(NamedTuple):
    life: LoggedLife
    ended: float  # seconds since 1970
    unread: float  # the age from its last reading to its end


class Past(NamedTuple):
    """What became of one machine."""

    finished: list[Finished]
    unit: Unit | None  # None if it has had no reading since its last part came out
    alerts: list[Alert]  # that still stand, and that no rule would raise again


class Feeder:
    """It feeds fleets of its own that have no rules, since only the end needs to be judged."""

    def __init__(self, live: Fleet, now: Moment, count_reading: Callable[[], None]) -> None:
        self._live, self._now, self._count_reading = live, now, count_reading
        policy = live.policy.model_copy(update={"warning": Rule(), "critical": Rule()})
        self._by_age = Fleet(live.name, live.prior, policy, Clock.AGE)
        self._by_date = None
        if live.clock is not Clock.AGE:
            self._by_date = Fleet(live.name, live.prior, policy, Clock.TIMESTAMP)

    def left_out(self, reason: str) -> int:
        return sum(fleet.tally[reason] for fleet in (self._by_age, self._by_date) if fleet)

    def follow(self, name: str, lives: Sequence[Life]) -> Past:
        """`lives` are in order, and count in the prior's time unit."""
        past = Past([], None, [])
        for life in lives:
            # Dates alone cannot say that a part was fitted before its first reading.
            fleet = self._by_date if self._by_date and life.entry == 0 else self._by_age
            past.finished.extend(self._feed(fleet, name, life))
            if life is lives[-1] and life.is_running:
                past = past._replace(alerts=_standing(fleet.settle()), unit=fleet.units[name])
                if fleet is self._by_age:
                    self._live.carry_on(fleet.units[name], life.ages.item(-1), self._stamp(life))
            else:
                past.finished.extend(self._finish(fleet, name, life))
        for each in filter(None, (self._by_age, self._by_date)):
            each.forget(name)
        return past

    def _feed(self, fleet: Fleet, name: str, life: Life) -> list[Finished]:
        """Returns the lives that `reset_on_replacement` ends on the way."""
        finished = []
        times = [None] * len(life.ages) if life.timestamps is None else life.timestamps.tolist()
        for reading, time in zip(readings_of(life), times, strict=True):
            age, now = reading.age if fleet is self._by_age else None, self._moment(time)
            fleet.feed(reading._replace(unit=name, age=age, timestamp=time), now)
            self._count_reading()
            while fleet.finished:
                finished.append(Finished(fleet.finished.pop(0), now.wall, 0.0))
        return finished

    def _finish(self, fleet: Fleet, name: str, life: Life) -> list[Finished]:
        unread, ended = life.end - life.ages.item(-1), None
        if life.timestamps is not None:
            ended = life.timestamps.item(-1) + unread * (seconds_in(fleet.prior.time_unit) or 0.0)
        now = self._moment(ended)
        fleet.settle()
        if fleet.snapshot(fleet.units[name], now).failed:
            unread = 0.0  # its life ended at the threshold
        fleet.reset(name, now, failed=bool(life.failed))
        fleet.settle()  # the old part's alerts are over
        finished = [Finished(logged, now.wall, unread) for logged in fleet.finished]
        fleet.finished.clear()
        return finished

    def _stamp(self, life: Life) -> float:
        """The place of the life's last reading on the live fleet's clock."""
        if self._by_date:
            return life.times.item(-1)
        return life.ages.item(-1) + (life.counter_at_start or 0.0)

    def _moment(self, time: float | None) -> Moment:
        """When the agent would have had a reading of this time."""
        now = self._now
        if time is None or time > now.wall:
            return now
        return Moment(now.steady - (now.wall - time), time)


def with_end(finished: Finished) -> LoggedLife:
    """With a last row that has only an age, if the life went on after its last reading."""
    life = finished.life
    if not finished.unread > 0.0:
        return life
    end = np.full(life.table.shape[1], math.nan)
    end[0] = life.table[-1, 0] + finished.unread
    return life._replace(table=np.vstack([life.table, end]))


def _standing(alerts: list[Alert]) -> list[Alert]:
    newest = {alert.kind: alert for alert in alerts}
    return [alert._replace(event="raised") for alert in newest.values() if alert.event != "cleared"]
