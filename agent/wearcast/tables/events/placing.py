"""When work was really done. An order has only a date, and is written a little early or late.

Near the written time, the best evidence that there is decides:

1. the machine was down;
2. the readings stepped back towards those of a newer part;
3. the machine sent nothing for a while;
4. the written time itself.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.stops import is_down, measured
from wearcast.tables.grid import Floats, Mask

_SILENCE = 3.0  # usual gaps between readings
_SIDE = 3  # readings on each side of a step, so that a spike is none
_MOST_JUMPS = 12
_CLEAR_STEP = 5.0  # usual changes from one reading to the next
_DRIFT = 0.25  # of a step, which the old part must have moved the other way
_CLEARER = 2.0  # times the step at the written time, for a step elsewhere to be the work


@dataclass(frozen=True)
class Placed:
    """The readings before `stop` came before the work, and those from `restart` on after it."""

    event: Event
    stop: int
    restart: int
    ended: float  # when the old part stopped
    began: float  # when the new part went in
    steps_back: bool  # the readings clearly do, across it


class Record:
    """One machine's readings. An order may be written up to `leeway` from the work."""

    def __init__(self, readings: Life, leeway: float, stop_columns: Mask) -> None:
        self.readings, self.times, self.leeway = readings, readings.times, leeway
        self._stop_columns = stop_columns

    @cached_property
    def down(self) -> Mask:
        return is_down(self.readings, self._stop_columns)

    @cached_property
    def stops(self) -> list[tuple[int, int]]:
        """Where each run of down readings starts, and where it has ended."""
        edges = np.flatnonzero(np.diff(self.down, prepend=False, append=False)).tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    @cached_property
    def usual_gap(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    def place(self, event: Event, since: int = 0) -> Placed:
        """`since` is the first reading of the part that was in the machine."""
        stop, restart = self._by_stop(event, since) or (self._by_step(event, since),) * 2
        before, after = self._time(stop - 1), self._time(restart)
        ended = min(max(event.time, before), self._time(stop))
        # A long wait for the restart is no part of the new part's age.
        fitted_from = after - self.leeway / 2 if stop < restart < len(self.times) else -math.inf
        began = min(max(event.time, ended, fitted_from), after)
        steps_back = self.step(stop, restart, since) > _CLEAR_STEP
        return Placed(event, stop, restart, ended, began, steps_back)

    def step(self, stop: int, restart: int, since: int) -> float:
        """How far the signals went back the way they had come, in their usual changes."""
        if stop <= since or restart >= len(self.times):
            return 0.0
        values = self._running
        old = _median(values[max(stop - _SIDE, since) : stop])
        new = _median(values[restart : restart + _SIDE])
        young = _median(values[since : since + max((stop - since) // 4, 1)])
        # The onset of a fault is a step too, but it undoes no drift and leads away from normal.
        way, size = np.sign(old - new), np.abs(old - new)
        undoes_drift = way * (old - young) > _DRIFT * size
        nears_normal = np.abs(new - self._normal) < np.abs(old - self._normal)
        sudden = way * (values[stop - 1] - values[restart])
        back = np.fmin(size, sudden) * (undoes_drift | nears_normal)
        return float(np.sqrt(np.nansum(np.maximum(back / self._usual_change, 0.0) ** 2)))

    def _time(self, reading: int) -> float:
        if 0 <= reading < len(self.times):
            return float(self.times[reading])
        return math.copysign(math.inf, reading)

    def _distance(self, event: Event, stop: int, restart: int) -> float:
        """From the written time to the time between two running readings."""
        return max(self._time(stop - 1) - event.latest, event.earliest - self._time(restart), 0.0)

    def _near(self, event: Event, leeway: float) -> range:
        """The readings that may be the first after the work."""
        first = np.searchsorted(self.times, event.earliest - leeway, "left")
        return range(first, np.searchsorted(self.times, event.latest + leeway, "right") + 1)

    def _by_stop(self, event: Event, since: int) -> tuple[int, int] | None:
        """Of several stops, as where a machine rests at night, the one with the clearest step."""
        near = self._near(event, self.leeway)
        stops = [each for each in self.stops if each[0] < near.stop and each[1] >= near.start]
        if not stops:
            return None
        nearest = min(stops, key=lambda each: (self._distance(event, *each), each[0] - each[1]))
        if not event.kind.renews:
            return nearest
        # The work may also have been done between two readings, with no stop to show for it.
        cut = self._by_step(event, since)
        if not self.down[max(cut - 1, 0) : cut + 1].any():
            stops.append((cut, cut))
        steps = {each: self.step(*each, since) for each in stops}
        clearest = max(steps, key=lambda each: steps[each])
        return clearest if _outweighs(steps[clearest], steps[nearest]) else nearest

    def _by_step(self, event: Event, since: int) -> int:
        side: Literal["left", "right"] = "left" if event.kind is Kind.INSTALLATION else "right"
        written = int(np.searchsorted(self.times, event.time, side))
        # With no reading after it, a failure must not turn the last of the old into a new part.
        is_last = written == len(self.times) and event.kind is Kind.FAILURE
        if not event.kind.renews or written < since or is_last:
            return written
        near = self._near(event, self.leeway)
        steps = {cut: self.step(cut, cut, since) for cut in self._candidates(near, written)}
        if event.latest > event.earliest:
            within = [cut for cut in steps if cut in self._near(event, 0.0)]
            written = max(within, key=lambda cut: (steps[cut], cut == written))
            opens = event.earliest <= self.times[0] and event.kind is not Kind.FAILURE
            if opens and steps[written] < _CLEAR_STEP:  # the records begin with this part
                written, steps[0] = 0, 0.0
        clearest = max(steps, key=lambda cut: steps[cut])
        if _outweighs(steps[clearest], steps[written]):
            return clearest
        silences = [cut for cut in steps if self._is_silence(cut)]
        if silences and steps[written] < _CLEAR_STEP and event.latest > event.earliest:
            return min(silences, key=lambda cut: self._distance(event, cut, cut))
        return written

    def _candidates(self, near: range, written: int) -> list[int]:
        """Only the largest jumps are worth a closer look, however often the machine is read."""
        first = max(near.start, 1)
        jumps = np.diff(self._running[first - 1 : near.stop], axis=0) / self._usual_change
        sizes = np.nansum(jumps**2, axis=1)
        gaps = np.diff(self.times[first - 1 : near.stop])
        largest = [*np.argsort(-sizes)[:_MOST_JUMPS], *np.argsort(-gaps)[:1]]
        return sorted({written, *(first + int(place) for place in largest)})

    def _is_silence(self, cut: int) -> bool:
        inside = 0 < cut < len(self.times)
        return inside and self.times[cut] - self.times[cut - 1] > _SILENCE * self.usual_gap

    @cached_property
    def _running(self) -> Floats:
        return np.where(self.down[:, None], np.nan, measured(self.readings))

    @cached_property
    def _normal(self) -> Floats:
        return _median(self._running)

    @cached_property
    def _usual_change(self) -> Floats:
        """Of each signal, where it changes at all. NaN for one that never does."""
        changes = (np.abs(np.diff(column[~np.isnan(column)])) for column in self._running.T)
        return np.array([np.median(each[each > 0]) if each.any() else np.nan for each in changes])


def _median(rows: Floats) -> Floats:
    """Of each column; NaN, and no warning, for one that is missing throughout."""
    ordered, counts = np.sort(rows, axis=0), (~np.isnan(rows)).sum(axis=0)
    middle = np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]), axis=0)
    medians: Floats = middle.mean(axis=0)
    return medians


def _outweighs(step: float, written: float) -> bool:
    return step > max(_CLEAR_STEP, _CLEARER * written)
