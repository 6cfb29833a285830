"""Following one unit's wear: each placed reading is screened, folded in and learnt from."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from wearcast.engine.learning.folder import Folder
from wearcast.engine.learning.learner import Learner
from wearcast.engine.policy import Policy
from wearcast.engine.precedents.trending import Trender, has_index
from wearcast.engine.readings import Clock, Point
from wearcast.engine.screening import Explanation, Finding, Screen
from wearcast.engine.unit import Alternative, Anomaly, Path, Shift, Snapshot, Unit
from wearcast.engine.unit.smoothing import FRESH
from wearcast.models.precedents import trends
from wearcast.models.prior import Prior
from wearcast.models.processes.process import Evidence

# Told of each finding once the unit has taken it in: whether it made an inspection, and what it
# showed to be amiss with the unit's ages or stress.
Listener = Callable[[Unit, Finding, bool, Anomaly], None]

_LIKELY = 0.7  # the chance of a changed rate from which the state says so
_MOST_LIVES = 20.0  # a unit that seems to last longer is counting in another unit of age
_STALLED_WEAR = 0.05  # of the way to the threshold, beyond noise, while the age stood still

# A coarse sensor may round down and not to the nearest, which would hide half a step of wear.
_ROUNDS_DOWN = 0.2  # the chance of that
_STEP_MATTERS = 0.03  # of the way to the threshold

_new_tuple = tuple.__new__  # twice as fast as a named tuple's own constructor


class Tracker:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior, policy: Policy, clock: Clock, listener: Listener) -> None:
        self.folder = Folder(prior)
        self.learner = Learner(prior, clock)
        self.new_unit = self.learner.new_unit
        self.screen = Screen(prior, policy, self.folder, self.learner)
        self.trender = Trender(prior) if prior.precedents or prior.health else None
        self._prior, self._clock = prior, clock
        self._listener = listener
        self._least_log_odds = self.learner.changes.least_log_odds
        self._resets = policy.reset_on_replacement
        self._longest = _MOST_LIVES * prior.typical_life if clock is Clock.AGE else math.inf

    @cached_property
    def _credulous(self) -> "Tracker":
        return Tracker(self._prior, Policy(confirmations=0), self._clock, lambda *_: None)

    def follow(self, unit: Unit, age: float, value: float) -> bool | None:
        """A short cut through `take` for the usual reading, which has no stress and is plain wear.

        Says whether it made an inspection, in place of telling the listener. None for any other
        reading, which then has changed nothing.
        """
        path = unit.path
        if not path.age < age <= self._longest or self.trender:
            return None
        level = self.screen.plain_wear(unit, age, value, path.pace)
        if level is None:
            return None
        self.folder.fold(unit, age, level, path.pace)
        return self.learner.learn(unit)

    def take(self, unit: Unit, point: Point) -> tuple[Point, ...]:
        """Returns nothing, unless the unit is to be reset: then the readings of its new part."""
        pace = self.folder.pace(unit.path, point)
        level = self.screen.plain_wear(unit, point.age, point.value, pace)
        if level is not None:
            self._act(unit, Finding(Explanation.WEAR, point, level))
            return ()
        waiting = [point]
        while waiting:
            on_trial = unit.screening.shifts
            findings, again = self.screen.explain(unit, waiting.pop(0))
            waiting[:0] = again
            for finding in findings:
                if finding.explanation is Explanation.NEW_PART and self._resets:
                    held = (finding.point, *waiting)
                    if self.screen.is_running(unit, held):
                        return held
                self._act(unit, finding)
            is_final = on_trial and not unit.screening.shifts and findings[0].before is None
            if is_final and self._resets and (points := self._of_new_part(unit, on_trial)):
                return (*points, *waiting)
        return ()

    def snapshot(self, unit: Unit, silence: float = 0.0, gained: float = 0.0) -> Snapshot:
        """The unit has `gained` that much age in the `silence` since its newest reading."""
        path, state, learning = unit.path, unit.screening, unit.learning
        evidence = learning.evidence
        anomaly = unit.anomaly or state.doubt
        others: tuple[Alternative, ...] = ()
        rivals = learning.hypotheses
        has_moved = path.worn_age > learning.inspected_at or path.stalled_rise
        if has_moved or state.coarse or (rivals and rivals[0].log_odds > self._least_log_odds):
            evidence, others, anomaly = self._beliefs(unit, anomaly)
        lacking: tuple[int, ...] = ()
        if unit.sensing is not None:
            anomaly, lacking = unit.anomaly or unit.sensing.trouble or anomaly, unit.sensing.lacking
        runs_down = path.readings and not path.failed
        fields = (
            unit,
            evidence,
            others,
            path.worn_age,
            path.pace,
            unit.age - path.age + gained if runs_down else 0.0,
            path.level,
            path.failed,
            path.age if runs_down else unit.age,
            path.readings,
            unit.time,
            silence,
            unit.usage,
            state.held,
            anomaly,
            path.trends,
            lacking,
        )
        return _new_tuple(Snapshot, fields)

    def _beliefs(
        self, unit: Unit, anomaly: Anomaly
    ) -> tuple[Evidence, tuple[Alternative, ...], Anomaly]:
        """The unit's evidence up to its newest level, its rivals, and the anomaly to show."""
        learner, state, level = self.learner, unit.screening, unit.path.level
        evidence, hypotheses = learner.current(unit)
        others = learner.changes.alternatives(hypotheses) if hypotheses else ()
        if others:
            if not anomaly and learner.misfit(unit, evidence, hypotheses) > _LIKELY:
                anomaly = Anomaly.MISFIT
        elif state.coarse and state.resolution > _STEP_MATTERS * self._prior.span:
            hidden = level + 0.5 * self._prior.sign * state.resolution
            others = (Alternative(_ROUNDS_DOWN, False, learner.moved(evidence, level, hidden)),)
        return evidence, others, anomaly

    def adopt(self, unit: Unit, relearn: bool) -> None:
        """Take over a stored unit. `relearn` is for evidence that this prior cannot read."""
        prior = self._prior
        if relearn:
            self._rescale(unit)
        path = unit.path
        for shift in unit.screening.shifts:
            self.adopt(shift.before, relearn)
        if relearn or not path.readings:
            self._relearn(unit)
        elif not unit.learning.wander:  # stored before there was a filter to screen by
            self.screen.gate.move(unit, path.age, path.level)
            self.learner.look_ahead(unit)
        if not prior.stress:
            path.pace = 1.0
        if not prior.spacing:
            path.smoother = FRESH  # or it would be out of date under a later prior with one
        if self.trender:
            self.trender.restore(path)
        else:
            path.trends = trends.NONE
        if not path.readings:
            path.level = prior.new_level
        elif prior.has_failed_at(path.level):
            path.failed = True

    def _rescale(self, unit: Unit) -> None:
        """A health index differs from one prior to the next, and has nothing to do with a value."""
        unit.sensing = None
        if unit.path.readings and has_index(unit.path) != bool(self._prior.health):
            new = self.new_unit(unit.name)
            unit.screening, unit.path = new.screening, replace(new.path, failed=unit.path.failed)
        elif self.trender:
            self.trender.reindex(unit.path)

    def _of_new_part(self, unit: Unit, shifts: tuple[Shift, ...]) -> list[Point]:
        """The path since a shift to new that might have been a stop, but has proved to wear."""
        for before, age, level, *_ in shifts:
            if self.screen.is_like_new(before, level):
                later = (Point(*each) for each in unit.path.history.points() if each[0] > age)
                return [Point(age, level), *later]
        return []

    def _relearn(self, unit: Unit) -> None:
        """Follow the unit's history again, with every point believed at once."""
        path, twin = unit.path, self.new_unit(unit.name)
        twin.timing = unit.timing
        # The history holds no stresses, so the unit is taken to have aged at its mean pace.
        twin.path.pace = path.worn_age / path.age if self._prior.stress and path.age else 1.0
        for age, level in path.history.points():
            self._credulous.take(twin, Point(age, level))
        unit.learning, path.worn_age = twin.learning, twin.path.worn_age
        self.screen.gate.move(unit, path.age, path.level if path.readings else twin.path.level)

    def _act(self, unit: Unit, finding: Finding) -> None:
        why, point, level, offset, before = finding
        inspected, anomaly = False, Anomaly.NONE
        if before is not None:
            unit.path, unit.learning = before.path, before.learning
        elif why is Explanation.REPEAT:
            unit.path.readings += 1
        elif level == level:  # NaN where the reading does not move the unit
            inspected, anomaly = self._advance(unit, why, point, level, offset)
        self._listener(unit, finding, inspected, anomaly)

    def _advance(
        self, unit: Unit, why: Explanation, point: Point, level: float, offset: float
    ) -> tuple[bool, Anomaly]:
        path, folder, learner = unit.path, self.folder, self.learner
        teaches, anomaly = why is Explanation.WEAR or why is Explanation.SURGE, Anomaly.NONE
        if not path.readings:
            worn_age = learner.start(unit, point.age, point.value, folder.pace(path, point))
            if worn_age is not None:
                folder.begin(path, point, worn_age)
                teaches = False
        elif not teaches:
            learner.catch_up(unit)
        folder.fold(unit, point.age, level, folder.pace(path, point), offset)
        if self.trender:
            self.trender.add(path, level, point.signals)

        if point.stress is not None and self._prior.stress and not folder.pace_at(point.stress):
            anomaly = Anomaly.STRESS
        if path.stalled_rise and (why is Explanation.JUMP or self._has_stalled(unit)):
            anomaly, teaches, path.stalled_rise = Anomaly.AGE_STALLED, False, 0.0
        if path.age > self._longest and self._outlives_belief(path):
            anomaly, teaches = Anomaly.AGE_UNIT, False
            path.worn_age = learner.worn_age_at(path.level)
        if teaches:
            return learner.learn(unit, why is Explanation.SURGE), anomaly
        learner.anchor(unit)
        return True, anomaly

    def _has_stalled(self, unit: Unit) -> bool:
        least = _STALLED_WEAR * self._prior.span + self.screen.gate.reach(unit)
        return unit.path.stalled_rise > least

    def _outlives_belief(self, path: Path) -> bool:
        pace = 1.0 if path.pace == 1.0 else min(path.pace, path.worn_age / path.age)
        return (path.age - path.history.first_age) * pace > self._longest
