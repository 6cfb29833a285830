"""The decisions of the table in this package's docstring."""

import math
from statistics import median
from typing import NamedTuple

from wearcast.engine.learning.folder import Folder
from wearcast.engine.learning.learner import Learner
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Point
from wearcast.engine.screening import repeats, stops
from wearcast.engine.screening.findings import Believe, Explanation, Finding
from wearcast.engine.screening.gate import ACCELERATING, FAR, FAR_FOR_MODEL, Gate
from wearcast.engine.screening.landmarks import Landmarks
from wearcast.engine.screening.shifts import Shifts
from wearcast.engine.unit import Anomaly, Unit
from wearcast.models.prior import Prior

_AGREES_WITHIN = 10.0  # times the held error: a fault code does not confirm a modest jump
_GROWS = 0.7  # of the reach of noise, from the first held reading to the last, for a surge
_SURGE_GROWTH = 3.0  # the most that a surge steepens from one reading to the next

# SDs by which held readings must have recovered, and the same for a unit with past maintenance.
_RECOVERED = 3.75
_RECOVERED_AGAIN = 2.5
_READINGS_IN_A_LIFE = 600.0  # up to which those hold

# In shares of the way from new to the threshold.
_BEHIND_NEW = 0.1
_FAR_BEHIND_NEW = 2.0  # for a first reading, which has no path to be judged by


class Verdict(NamedTuple):
    findings: list[Finding]
    again: tuple[Point, ...] = ()  # to be screened once the findings have been acted on


class Screen:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior, policy: Policy, folder: Folder, learner: Learner) -> None:
        self.gate = Gate(prior, folder, learner)
        self._landmarks = Landmarks(prior)
        self.shifts = Shifts(prior, policy.confirmations, self.gate, self._landmarks)
        self._believe = Believe(prior, self.gate, self._landmarks)
        self.is_like_new = self._landmarks.is_like_new
        self._prior = prior
        self._sign, self._span = prior.sign, prior.span
        self._low, self._high = policy.valid or prior.valid or (-math.inf, math.inf)
        self._believed = prior.believed
        self._confirmations = policy.confirmations
        self._learner, self._folder = learner, folder

    def plain_wear(self, unit: Unit, age: float, value: float, pace: float) -> float | None:
        """The level of the usual reading, which needs no decision. Otherwise ask `explain`."""
        state = unit.screening
        if state.held or state.shifts or state.suspect or state.coarse or state.repeats:
            return None
        if value == state.last or state.surge or not unit.path.readings:
            return None
        if self._believed or not self._low <= value <= self._high:
            return None
        level = self.gate.follow(unit, age, value, pace, True)
        if level is not None:
            repeats.note_step(state, value)
        return level

    def explain(self, unit: Unit, point: Point) -> Verdict:
        state = unit.screening
        if self._is_stop(unit, point):
            # Readings on the way to a stop are its ramp. Others may be why the machine stopped.
            ends = sorted([unit.path.level, point.value])
            is_ramp = all(ends[0] <= each.value <= ends[1] for each in state.held)
            keeps = not is_ramp and self.holds_near_failure(unit)
            return Verdict([*([] if keeps else self._release(unit)), *self._stop(unit, point)])
        if self._needs_no_screening(unit, point):
            self.shifts.rest(unit, point)
            believe = self._believe.wear if unit.path.readings else self._first
            return Verdict([believe(unit, point)._replace(level=point.value)])
        if state.held:
            if not self._agrees(unit, point):
                return Verdict(self._release(unit), (point,))
            return self._hold(unit, point)
        if not unit.path.readings:
            wild = self._is_wild_at_first(unit, point)
            return self._hold(unit, point) if wild else Verdict([self._first(unit, point)])
        finding = self._at_once(unit, point)
        if finding is None:
            return self._hold(unit, point)
        self.shifts.confirm_suspect(unit)
        self.shifts.rest(unit, point)
        return Verdict([finding])

    def is_stuck(self, unit: Unit) -> bool:
        return repeats.is_stuck(unit, self._span)

    def holds_near_failure(self, unit: Unit) -> bool:
        """At the rate of its held readings, would the unit fail before they were believed?"""
        held = unit.screening.held
        left = self._sign * self._prior.threshold.mode - unit.screening.baseline
        if not held or unit.path.failed:
            return False
        return self.gate.rise(unit, held[-1]) * (self._confirmations + 1) >= left * len(held)

    def is_running(self, unit: Unit, points: tuple[Point, ...]) -> bool:
        """A stopped machine reads a constant, or about 0."""
        values = {point.value for point in points}
        is_constant = len(values) == 1 < len(points)
        return not is_constant and max(map(abs, values)) > self.gate.reach(unit)

    def _needs_no_screening(self, unit: Unit, point: Point) -> bool:
        """Where such readings have proved true, waiting for the next ones only delays a warning."""
        if not self._believed or not self._believed[0] <= point.value <= self._believed[1]:
            return False
        if unit.screening.held:
            return False
        if self._prior.known_threshold is None:
            return True
        return not (unit.path.failed or self.is_like_new(unit, point.value))

    def _at_once(self, unit: Unit, point: Point) -> Finding | None:
        """None if the reading needs confirming."""
        state, gate = unit.screening, self.gate
        if point.value == state.last:
            state.repeats += 1
            if repeats.is_resting(unit, point, gate, not self._prior.calibration):
                state.doubt = Anomaly.NONE
                return Finding(Explanation.REPEAT, point)
            return self._believe.wear(unit, point)
        if repeats.is_step(state, point, self._sign, self._span):
            return self._believe.step(unit, point)
        if not gate.is_wild(unit, point):
            state.surge = 0.0
            return self._believe.wear(unit, point)
        is_past = self._landmarks.is_past
        if unit.path.failed and is_past(point.value) and is_past(unit.path.level):
            return self._believe.shift(unit, Explanation.JUMP, point, point.value)
        steepest = _SURGE_GROWTH * state.surge * (point.age - state.baseline_age)
        surges_on = 0.0 < gate.rise(unit, point) <= steepest
        return self._believe.surge(unit, point) if surges_on else None

    def _first(self, unit: Unit, point: Point) -> Finding:
        if self._landmarks.is_past(point.value) and not self._is_step_from_new(unit, point):
            self.shifts.open(unit, point, point.value)  # it may be a stopped machine
        unit.screening.last, unit.screening.suspect = point.value, ()
        self.gate.move(unit, point.age, point.value)
        return Finding(Explanation.WEAR, point, point.value)

    def _is_step_from_new(self, unit: Unit, point: Point) -> bool:
        pace = self._folder.pace(unit.path, point)
        return self._learner.start(unit, point.age, point.value, pace) is None

    def _is_wild_at_first(self, unit: Unit, point: Point) -> bool:
        if self.gate.is_absurd(point) or self._landmarks.behind_new(point.value) > _FAR_BEHIND_NEW:
            return True
        if self._landmarks.behind_new(point.value) > _BEHIND_NEW and not point.value:
            return True
        return self._is_step_from_new(unit, point) and self.gate.is_wild(unit, point)

    def _is_stop(self, unit: Unit, point: Point) -> bool:
        state, value = unit.screening, point.value
        if not self._low <= value <= self._high:
            return True
        if state.suspect and (
            value in state.suspect or self._landmarks.behind_new(value) > _BEHIND_NEW
        ):
            return True
        known = self._prior.stops + state.stops
        if not known or not stops.is_among(known, value, self.gate.reach(unit)):
            return False
        if self._landmarks.may_be_new(value):  # a noisy sensor's floor is read exactly, too
            return bool(unit.path.readings) and self.gate.is_off(unit, point)
        is_exact = (value, value) in known and repeats.is_noisy(state)
        return is_exact or not unit.path.readings or self.gate.is_off(unit, point)

    def _stop(self, unit: Unit, point: Point) -> list[Finding]:
        state = unit.screening
        if state.suspect and self._low <= point.value <= self._high:
            state.suspect = (*state.suspect, point.value)[-stops.RECENT :]
        findings = [Finding(Explanation.STOP, point)]
        if (before := self.shifts.undo_ramp(unit, point)) is not None:
            findings.insert(0, Finding(Explanation.RETURN, point, before=before))
        return findings

    def _agrees(self, unit: Unit, point: Point) -> bool:
        """Is the reading nearer to the held ones than to the old path, as both wear on?"""
        held, error = unit.screening.held, self.gate.error(unit, point)[0]
        if all(self._landmarks.is_past(each.value) for each in (*held, point)):
            return True  # a machine that has broken may read anything
        first, last = (self.gate.error(unit, each)[0] for each in (held[0], held[-1]))
        return abs(error - first) < abs(error) < _AGREES_WITHIN * abs(last)

    def _hold(self, unit: Unit, point: Point) -> Verdict:
        state = unit.screening
        state.held = held = (*state.held, point)
        if (before := self.shifts.undo(unit, point)) is not None:
            return Verdict([Finding(Explanation.RETURN, held[0], before=before)], held)
        if len(held) > self._confirmations:
            state.held = ()
            return self._decide(unit, held)
        rose = len(held) > 1 and self.gate.rise(unit, point) > 0.0 and not unit.path.failed
        is_doubtful = rose or self.holds_near_failure(unit)
        if is_doubtful:
            state.doubt = Anomaly.UNCONFIRMED
        return Verdict([Finding(Explanation.HELD, point)])

    def _release(self, unit: Unit) -> list[Finding]:
        """Held readings that nothing confirmed: noise if they are modest, and else spikes."""
        state, findings = unit.screening, []
        held, state.held, state.doubt = state.held, (), Anomaly.NONE
        for point in held:
            error, spread = self.gate.error(unit, point)
            if unit.path.readings and abs(error) <= FAR * spread:
                findings.append(self._believe.wear(unit, point))
            else:
                if unit.path.readings:
                    self.gate.note_spike(state, error, spread)
                findings.append(Finding(Explanation.SPIKE, point))
                if point.value == state.spike and not unit.path.failed:  # no noise does that
                    self.shifts.learn_stop(unit, (state.spike, point.value))
                state.spike = point.value
        return findings

    def _decide(self, unit: Unit, held: tuple[Point, ...]) -> Verdict:
        """Explain readings that lie far off, and agree with each other."""
        state, gate, first = unit.screening, self.gate, held[0]
        errors = [gate.error(unit, point)[0] for point in held]
        dense = gate.knows_noise(unit, first)
        is_constant = len({point.value for point in held}) == 1
        level = first.value
        if dense and not is_constant:  # one noisy reading is a poor place to start from
            level += self._sign * (median(errors) - errors[0])
        is_behind_new = self._landmarks.behind_new(level) > _BEHIND_NEW
        is_dead = is_behind_new or (is_constant and repeats.is_noisy(state))
        if is_dead and errors[0] < 0.0 and self._confirmations:
            state.suspect = (first.value,)
            return Verdict(self._stop(unit, first), held[1:])
        state.suspect = ()
        rose = errors[0] > 0.0
        if rose and (why := self._as_wear(unit, held, errors)):
            self.shifts.open(unit, first, level)
            return Verdict([self._believe.surge(unit, point, why) for point in held])
        if unit.path.readings == 1 < len(held) and not self._landmarks.is_past(level):
            # Several readings against one: the first was the spike.
            before = self._learner.new_unit(unit.name)
            before.screening.stops, unit.screening = state.stops, before.screening
            return Verdict([Finding(Explanation.RETURN, first, before=before)], held)
        if not rose and dense and not self._has_recovered(unit, held, median(errors)):
            return Verdict([self._believe.wear(unit, point) for point in held])

        why = Explanation.JUMP
        if not rose:
            state.maintained = True
            is_new = -median(errors) > gate.reach(unit) and self.is_like_new(unit, level)
            why = Explanation.NEW_PART if is_new else Explanation.MAINTENANCE
        self.shifts.open(unit, first, level)
        return Verdict([self._believe.shift(unit, why, first, level)], held[1:])

    def _has_recovered(self, unit: Unit, held: tuple[Point, ...], error: float) -> bool:
        state = unit.screening
        _, spread = self.gate.error(unit, held[len(held) // 2])
        variance = spread * spread - state.noise * (1.0 - 1.0 / len(held))
        least = _RECOVERED_AGAIN if state.maintained else _RECOVERED
        # More readings give noise more chances, so the bar rises to keep false ones as rare.
        step = (held[0].age - state.baseline_age) * unit.path.pace or self._prior.typical_life
        chances = max(self._prior.typical_life / step / _READINGS_IN_A_LIFE, 1.0)
        return -error > math.sqrt((least * least + 2.0 * math.log(chances)) * variance)

    def _as_wear(
        self, unit: Unit, held: tuple[Point, ...], errors: list[float]
    ) -> Explanation | None:
        """A rise is a surge if its error grows with time, and plain wear if the model allows it."""
        state, gate, growth = unit.screening, self.gate, errors[-1] - errors[0]
        if gate.is_absurd(held[0]):
            return None
        was_rising = state.drift > ACCELERATING and growth > 0.0
        if was_rising or (growth > _GROWS * gate.reach(unit) and held[0].age > state.baseline_age):
            return Explanation.SURGE
        is_modest = all(gate.surprise(unit, each) <= FAR_FOR_MODEL for each in held)
        return Explanation.WEAR if is_modest else None
