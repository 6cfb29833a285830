"""Remaining life on the calendar, at each unit's recent usage and with the doubt about that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from wearcast.engine.readings import Clock
from wearcast.engine.unit import Snapshot
from wearcast.engine.unit.usage import RATE, STILL_AT, VARIANCE, WEEKS
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.time_units import WEEK, seconds_in

_LAST_DATE = 7.2e9  # late in the 22nd century; a later date is as good as never
BOUNDS = ("lower", "median", "upper")  # the keys of a state's `rul` and `due`

Due = dict[str, str | None]


class Timetable(NamedTuple):
    """How the units of a batch will age. Each field has an entry for each unit."""

    start: Array  # the time from which remaining life counts
    waited: Array  # seconds since then
    rate: Array  # age per second; NaN if unknown
    variance: Array  # of one week's rate, as a share
    weeks: Array  # that the rate rests on
    assumed: Array  # 1 where the rate is not the unit's own

    def of(self, places: NDArray[np.intp]) -> "Timetable":
        return Timetable(*(column[places] for column in self))

    def doubt(self, seconds: Array | float) -> Array:
        """The SD of the log of the mean rate over the next `seconds`."""
        ahead = np.maximum(seconds, WEEK) / WEEK
        doubt: Array = np.sqrt(self.variance * (1.0 / np.maximum(self.weeks, 1.0) + 1.0 / ahead))
        return doubt


class Calendar:
    def __init__(self, prior: Prior, clock: Clock, coverage: float) -> None:
        seconds = seconds_in(prior.time_unit)
        self._round_the_clock = 1.0 / seconds if seconds else math.nan
        self._by_counter = clock is Clock.AGE
        self._score = float(ndtri(0.5 + 0.5 * coverage))

    def timetable(self, snapshots: Sequence[Snapshot], assume: bool = False) -> Timetable:
        """With `assume`, a counter of time whose usage is unknown runs round the clock."""
        time = np.array([shot.time for shot in snapshots], dtype=float)
        silence = np.array([shot.silence for shot in snapshots])
        if not self._by_counter:
            none = np.zeros(len(snapshots))
            return Timetable(time + silence, none, none + self._round_the_clock, none, none, none)
        packed = b"".join([shot.usage for shot in snapshots])
        usage = np.frombuffer(packed).reshape(len(snapshots), -1).T
        assumed = assume & np.isnan(usage[RATE])
        rate = np.where(assumed, self._round_the_clock, usage[RATE])
        start = np.maximum(time, usage[STILL_AT])
        return Timetable(start, silence, rate, usage[VARIANCE], usage[WEEKS], 1.0 * assumed)

    def most_age(self, timetable: Timetable, seconds: Array) -> Array:
        """A unit whose lower life is over this has no date within `seconds` of the start."""
        most: Array = timetable.rate * seconds * np.exp(self._score * timetable.doubt(0.0))
        return most

    @np.errstate(all="ignore")
    def waits(self, timetable: Timetable, lives: Array) -> Array:
        """The lower, median and upper life as seconds from the start; NaN if unknown."""
        lower, median, upper = np.where(lives == 0.0, 0.0, lives / timetable.rate)
        # Wear and usage err independently, so their errors add in squares, in logs.
        below, above = (
            np.where((end > 0.0) & (median < math.inf), np.abs(np.log(end / median)), 0.0)
            for end in (lower, upper)
        )
        early = np.hypot(below, self._score * timetable.doubt(lower)) - below
        late = np.hypot(above, self._score * timetable.doubt(upper)) - above
        early, late = np.nan_to_num([early, late])
        return np.array([lower * np.exp(-early), median, upper * np.exp(late)])

    def dues(
        self, snapshots: Sequence[Snapshot], ruls: Sequence[dict[str, float]]
    ) -> list[Due | None]:
        """None for a unit whose usage is unknown."""
        if self._by_counter and not any(shot.usage[RATE] >= 0.0 for shot in snapshots):
            return [None] * len(snapshots)
        timetable = self.timetable(snapshots)
        lives = np.array([[rul[bound] for rul in ruls] for bound in BOUNDS], dtype=float)
        times = timetable.start + self.waits(timetable, np.where(np.isnan(lives), math.inf, lives))
        known = np.isfinite(timetable.start + timetable.rate).tolist()
        exists = np.abs(times) < _LAST_DATE
        seconds = np.where(exists, times, 0.0).round().astype("datetime64[s]")
        texts = np.where(exists, np.datetime_as_string(seconds, timezone="UTC"), None)  # type: ignore[call-overload]
        return [
            {"lower": lower, "median": median, "upper": upper} if is_known else None
            for is_known, (lower, median, upper) in zip(known, texts.T.tolist(), strict=True)
        ]
