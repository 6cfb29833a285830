"""The stage that makes one level of a reading's signals and conditions.

Only a prior with several signals or with conditions has it. A signal that is missing, stuck or
far out of range is replaced by what the others lead to expect.
"""

import math
from typing import NamedTuple

import numpy as np

from wearcast.engine.readings import Reading
from wearcast.engine.unit import Anomaly, Sensing, Unit
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.signals.health import Health, is_stopped, on_scale

_PERSISTS = 3  # readings in a row, for a trouble to be worth an alert
_NEITHER = np.zeros(1, dtype=bool)  # of a single value
_A_STEP = 0.5  # of the training step: denser repeats are not counted


class Sensed(NamedTuple):
    level: float
    signals: tuple[float, ...] | None  # None if the reading is no measure of wear
    trouble: Anomaly = Anomaly.NONE  # if it has persisted


class Sensor:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior) -> None:
        self._health, self._conditions = prior.health, prior.conditions
        columns = prior.health.columns if prior.health else {}
        self._logs, self._counters = (columns.get(key, _NEITHER) for key in ("log", "counter"))
        self._idle = columns.get("idle", np.zeros(1))
        self._is_scaled = self._logs.any() or self._counters.any()

    def sense(self, unit: Unit, reading: Reading, is_new: bool) -> Sensed:
        """A reading that is not new, as after redelivery, changes nothing."""
        health = self._health
        state = unit.sensing = unit.sensing or Sensing()
        raw = np.array(reading.signals if health else (reading.value,))
        signals = on_scale(raw, self._logs, self._counters) if self._is_scaled else raw
        is_known = True
        if self._conditions:
            rows, known = self._conditions.correct(signals[None], np.array([reading.conditions]))
            signals, is_known = rows[0], bool(known[0])
        if (health or not is_known) and is_stopped(raw, self._counters, self._idle):
            return Sensed(unit.path.level, None)

        sensed, trouble, lacking = Sensed(unit.path.level, None), Anomaly.CONDITION, state.lacking
        if is_known and not health:
            sensed, trouble = Sensed(float(signals[0]), ()), Anomaly.NONE
        elif is_known and health:
            present = health.believed(signals) & ~_stuck(state, unit.age, health, raw, is_new)
            lacking, trouble = (), Anomaly.NONE
            if not present.all():
                lacking = tuple(np.flatnonzero(health.used & ~present).tolist())
                signals = health.completed(signals[None], present)[0]
                trouble = Anomaly.SIGNAL if lacking else Anomaly.NONE
            if not lacking or (present & health.used).any():
                sensed = Sensed(float(health.index(signals)), tuple(signals.tolist()))
        if not is_new:
            return sensed
        state.lacking, state.trouble = lacking, trouble
        state.troubled = state.troubled + 1 if trouble else 0
        return sensed._replace(trouble=trouble) if state.troubled >= _PERSISTS else sensed


def _stuck(state: Sensing, age: float, health: Health, raw: Array, is_new: bool) -> np.ndarray:
    count = len(raw)
    if len(state.rests) != 2 * count:
        state.rests = np.repeat([math.inf, 0.0], count)
    repeated = raw == state.rests[:count]
    known = np.isfinite(raw)  # a gap does not end a rest
    rests = state.rests[count:] * (repeated | ~known)
    if is_new:
        if abs(age - state.counted_at) >= _A_STEP * health.step:
            state.counted_at = age
            rests += repeated
        state.rests = np.concatenate((np.where(known, raw, state.rests[:count]), rests))
    stuck: np.ndarray = rests > health.columns["longest_rest"]
    return stuck
