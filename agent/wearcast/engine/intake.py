"""A reading's way into a unit: put in order, held if wild, then accepted.

Every change is noted with a snapshot of the unit. The fleet later turns many notes into statuses
and alerts at once, which gives the same result as judging each reading by itself.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Sample
from wearcast.engine.timing import Timing
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Snapshot, Unit

REASONS = ("duplicate", "older", "bad_time", "spike", "too_many_units")
_MISFIT = 1.6  # for a unit that follows its model, the bias has an SD of about 0.3
_ORDINARY_INSPECTIONS = 5  # in a row, to clear an anomaly


@dataclass(slots=True)
class Note:
    snapshot: Snapshot
    inspected: bool = False
    crossed: bool = False
    anomaly: Anomaly | None = None  # newly raised, or NONE if newly cleared
    replaced: bool = False  # the anomaly is a replacement that was acted on


class Replaced(NamedTuple):
    """The unit should be reset, and then given these samples."""

    samples: tuple[Sample, ...]


class Intake:
    def __init__(
        self, tracker: Tracker, policy: Policy, clock: Clock, stamps_per_age: float
    ) -> None:
        self.notes: list[Note] = []
        self.tally: Counter[str] = Counter()  # readings: "accepted", and each of REASONS
        self._tracker = tracker
        self._timing = Timing(tracker, clock, stamps_per_age, self.tally)
        self._clock = clock
        self._confirmations = policy.confirmations
        self._resets = policy.reset_on_replacement
        self._has_rules = policy.has_rules

    def take(self, unit: Unit, sample: Sample) -> Replaced | None:
        if self._timing.passes(unit, sample):
            return self._screen(unit, sample)
        samples, restarted = self._timing.order(unit, sample)
        if restarted:
            if self._resets:
                return Replaced(samples)
            self.flag(unit, Anomaly.REPLACEMENT)
            return None
        for place, ordered in enumerate(samples):
            if replaced := self._screen(unit, ordered):
                return Replaced(replaced.samples + samples[place + 1 :])
        return None

    def flag(self, unit: Unit, anomaly: Anomaly, replaced: bool = False) -> None:
        """Raise an anomaly, unless it stands already."""
        unit.ordinary = 0
        if unit.anomaly is not anomaly:
            unit.anomaly = anomaly
            self.notes.append(Note(self._tracker.snapshot(unit), False, False, anomaly, replaced))

    def _screen(self, unit: Unit, sample: Sample) -> Replaced | None:
        if not unit.readings and not unit.held and self._clock is not Clock.AGE:
            unit.origin = sample.stamp
        if unit.held and not self._confirms(unit, sample):
            self.tally["spike"] += len(unit.held)
            unit.held = ()
        if not unit.held and self._accept(unit, sample, unless_wild=True):
            return None

        unit.held = held = (*unit.held, sample)
        if len(held) <= self._confirmations:
            return None
        unit.held = ()
        like_new = unit.readings > 0 and self._tracker.is_like_new(unit, held[0].value)
        if like_new and self._resets:
            return Replaced(held)
        for confirmed in held:
            self._accept(unit, confirmed, jump=confirmed is held[0])
        self.flag(unit, Anomaly.REPLACEMENT if like_new else Anomaly.JUMP)
        return None

    def _confirms(self, unit: Unit, sample: Sample) -> bool:
        """Is the reading nearer to the held ones than to the old path, as both wear on?"""
        tracker, first = self._tracker, unit.held[0]
        expected, expected_then = (
            tracker.expected_rise(unit, self._timing.age(unit, each) - unit.age)
            for each in (sample, first)
        )
        offset = tracker.rise_to(unit, first.value) - expected_then
        deviation = tracker.rise_to(unit, sample.value) - expected
        # A fault code does not confirm a modest jump, though it lies on the same side.
        return abs(deviation - offset) < abs(deviation) < 10.0 * abs(offset)

    def _accept(
        self, unit: Unit, sample: Sample, unless_wild: bool = False, jump: bool = False
    ) -> bool:
        tracker = self._tracker
        _, value, stress, _, time = sample
        pace = None if stress is None else tracker.pace_at(stress)
        age = self._timing.age(unit, sample)
        if unless_wild and tracker.is_wild(unit, age, value, pace or unit.pace):
            return False
        inspected = tracker.accept(unit, age, value, pace or unit.pace, jump)
        unit.time = time
        self.tally["accepted"] += 1
        crossed = tracker.has_crossed(unit)
        if self._has_rules or crossed or unit.status:  # or else nothing could change its status
            self.notes.append(Note(tracker.snapshot(unit), inspected, crossed))
        if pace is None and stress is not None and tracker.prior.stress:
            self._flag_gently(unit, Anomaly.STRESS)
        elif inspected and abs(unit.bias) > _MISFIT:
            self._flag_gently(unit, Anomaly.MISFIT)
        elif inspected and unit.anomaly:
            self._let_anomaly_fade(unit)
        return True

    def _let_anomaly_fade(self, unit: Unit) -> None:
        unit.ordinary = unit.ordinary + 1 if abs(unit.error) < 2.5 else 0
        fits = abs(unit.bias) < 0.5 * _MISFIT
        # An old part's evidence spoils a new one's forecast, so that alert waits for a reset.
        waits = unit.anomaly is Anomaly.REPLACEMENT and not self._resets
        if fits and unit.ordinary >= _ORDINARY_INSPECTIONS and not waits:
            self.flag(unit, Anomaly.NONE)

    def _flag_gently(self, unit: Unit, anomaly: Anomaly) -> None:
        """Keep a standing anomaly alive rather than trade it for a vaguer one."""
        self.flag(unit, unit.anomaly or anomaly)
