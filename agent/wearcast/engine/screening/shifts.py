"""Sudden moves of the level, kept on trial until the unit wears on from there or returns."""

import math

from wearcast.engine.readings import Point
from wearcast.engine.screening import stops
from wearcast.engine.screening.gate import Gate
from wearcast.engine.screening.landmarks import Landmarks
from wearcast.engine.unit import Screening, Shift, Unit
from wearcast.models.prior import Prior

_MOST_SHIFTS = 3
_SETTLED = 2  # readings past those that confirmed a shift; until then, a further one is its ramp
_RETURNS = 2  # readings on the old path, in a row or not, that undo a shift
_NEARER = 0.25  # a return is this much nearer to the old path than to the new
_LEAST_STOP = 0.1  # of the way to the threshold: a level nearer to the path is not learnt as one

# In typical lives. A rise stays on trial for a while, since a machine that spins down also seems
# to wear on. No trial lasts for ever, but for that of a failure.
_SHORTEST_TRIAL = 0.05
_LONGEST_TRIAL = 0.5


class Shifts:
    def __init__(self, prior: Prior, confirmations: int, gate: Gate, landmarks: Landmarks) -> None:
        self._gate, self._landmarks = gate, landmarks
        self._sign, self._span, self._life = prior.sign, prior.span, prior.typical_life
        self._threshold = prior.threshold.mode
        self._returns = min(confirmations + 1, _RETURNS)
        self._most_worn_stop = math.inf
        if prior.known_threshold is None:  # a symptom that comes and goes may be the only warning
            margin = _LEAST_STOP * prior.span + 3.0 * prior.initial_sd
            self._most_worn_stop = prior.sign * prior.new_level - margin
        self._settled = min(confirmations + _SETTLED, stops.RECENT)

    def open(self, unit: Unit, point: Point, level: float) -> None:
        """Call before the unit moves to `level`."""
        state = unit.screening
        if state.shifts and len(state.shifts[-1].recent) < self._settled:
            *older, ramp = state.shifts
            state.shifts = (*older, Shift(ramp.before, ramp.age, level, (point.value,)))
        elif state.repeats and state.resolution == math.inf and not self._landmarks.is_past(level):
            pass  # a sensor that has never moved is likelier to have been stopped until now
        else:
            shift = Shift(unit.checkpoint(), point.age, level, (point.value,))
            state.shifts = (*state.shifts, shift)[-_MOST_SHIFTS:]

    def rest(self, unit: Unit, point: Point) -> None:
        """Note a reading that stayed at the new level. Wear from there makes the shifts final."""
        state = unit.screening
        if not state.shifts:
            return
        *older, (before, age, level, recent, returns) = state.shifts
        recent = (*recent, point.value)[-stops.RECENT :]
        state.shifts = (*older, Shift(before, age, level, recent, returns))
        lasted = (point.age - age) * unit.path.pace / self._life
        rose = self._sign * (level - before.path.level) > 0.0
        wore = state.baseline - self._sign * level > self._gate.reach(unit)
        if rose and (unit.path.failed or self._landmarks.is_past(point.value)):
            return
        if lasted > _LONGEST_TRIAL or (wore and (not rose or lasted > _SHORTEST_TRIAL)):
            state.shifts = ()

    def undo(self, unit: Unit, point: Point) -> Unit | None:
        """The unit as it was, if this reading shows it to be back on a path that it left."""
        state = unit.screening
        shifts = state.shifts
        misses = [self._miss(unit, shift.before, point) for shift in shifts]
        if min(misses, default=math.inf) == math.inf:
            return None
        place = misses.index(min(misses))  # the shifts before it may have been real
        shift = shifts[place]
        if shift.returns + 1 < self._returns:
            counted = shift._replace(returns=shift.returns + 1)
            state.shifts = (*shifts[:place], counted, *shifts[place + 1 :])
            return None
        self._go_back(unit, place)
        for each in shifts[place:]:
            self.learn_stop(unit, each.recent)
        self.confirm_suspect(unit)
        return shift.before

    def undo_ramp(self, unit: Unit, stop: Point) -> Unit | None:
        """The unit as it was, if its last shift was only the way into a stop."""
        shifts = unit.screening.shifts
        if not shifts or len(shifts[-1].recent) >= self._settled:
            return None
        before, level = shifts[-1].before, shifts[-1].level
        if (level - before.path.level) * (stop.value - level) < 0.0:
            return None
        self._go_back(unit, len(shifts) - 1)
        return before

    def confirm_suspect(self, unit: Unit) -> None:
        """The unit is back on its path, so the level that it read in between was a stop."""
        state = unit.screening
        if state.suspect:
            self.learn_stop(unit, state.suspect)
            state.suspect = ()

    def _miss(self, unit: Unit, before: Unit, point: Point) -> float:
        """By how much a reading misses a path that the unit left; infinite unless it is back."""
        gate = self._gate
        if not before.path.readings:
            is_back = self._sign * (self._threshold - point.value) > gate.reach(unit)
            return 0.0 if is_back else math.inf
        # The unit may have worn as expected in between, or not at all.
        miss = max(gate.error(before, point)[0], -gate.rise(before, point), 0.0)
        is_near = miss <= gate.reach(before) or not gate.is_wild(before, point)
        if gate.is_absurd(Point(point.age, unit.path.level)) and gate.rise(before, point) > 0.0:
            # Behind a fault code, it may have worn at any rate.
            is_near = not self._landmarks.is_past(point.value)
        return miss if is_near and miss < _NEARER * abs(gate.rise(unit, point)) else math.inf

    def _go_back(self, unit: Unit, place: int) -> None:
        state = unit.screening
        old: Screening = state.shifts[place].before.screening
        old.shifts, old.stops, old.suspect = state.shifts[:place], state.stops, state.suspect
        unit.screening = old

    def learn_stop(self, unit: Unit, values: tuple[float, ...]) -> None:
        """A level near the unit's path is learnt only if it was read exactly, again and again."""
        state = unit.screening
        stop = stops.stop_at(values, self._span)
        if stop is None or self._sign * values[-1] > self._most_worn_stop:
            return
        is_exact = len(values) > 1 and stop[0] == stop[1] and not state.coarse
        level = self._sign * state.baseline
        if is_exact or not stops.is_among([stop], level, _LEAST_STOP * self._span):
            state.stops = stops.with_stop(state.stops, stop, self._gate.reach(unit))
