"""Learning how fast a unit's counter runs: its hours or kilometres a day.

Usage is averaged over whole weeks, so that shifts and weekends even out. The readings of a burst
were not taken when they came, so a week never begins or ends inside one. A burst that the time
before it cannot explain is a replay, and its week is left out.
"""

import math
from array import array
from typing import TypeAlias

from wearcast.engine.readings import Moment
from wearcast.models.prior import Prior
from wearcast.time_units import DAY, WEEK, seconds_in

_WHOLE_WEEK = WEEK - 600.0  # a reading may come a little early
_WHOLE_DAY = 0.95 * DAY
_MEMORY = 4.0  # weeks
_LONGEST_GAP = 5 * 365 * DAY  # past this, a clock was set

_FIRST_SD = 0.1  # of one week's usage, as a share, until the unit has shown its own
_PART_OF_A_DAY = 0.3 * DAY  # the error in time that a shift brings to less than a week
_LARGEST_SD = 1.0
_BUSIER = 1.5  # times the usual week's gain, at which the earlier weeks no longer count

_AHEAD_OF_CLOCK = 1.5  # no counter of time runs faster than this, even with rounding
_SHORTEST_LIFE = 3600.0  # seconds; a counter that runs through a life sooner is in a burst
_BURST_OF_USAGE = 5.0  # a burst that gains more than this many times the usual is a replay,
_BURST_OF_LIFE, _FIRST_BURST_OF_LIFE = 0.02, 0.1  # if it is also such a share of a life

# Every unit keeps one, and an array takes a third of the memory of an object.
Usage: TypeAlias = "array[float]"
(
    RATE,  # age per second; NaN while unknown
    VARIANCE,  # of one week's rate, as a share of RATE
    WEEKS,  # that RATE rests on; 0 while it comes from the first days
    STILL_AT,  # the time of the newest reading in which the counter had not moved
    _TIME,  # of the newest reading
    _AGE,
    _BEGAN_TIME,  # of the week
    _BEGAN_AGE,
    _BEGAN_LEAD,  # of the wall clock over the steady one
    _RUSHED,  # the age gained in bursts this week
) = range(10)
UNKNOWN: Usage = array("d", [math.nan, 0.0, 0.0, -math.inf] + [math.nan] * 6)


class Meter:
    """Stateless itself: it holds what all units of a fleet share."""

    def __init__(self, prior: Prior) -> None:
        seconds = seconds_in(prior.time_unit)
        self._life = prior.typical_life
        self._round_the_clock = 1.0 / seconds if seconds else math.inf
        self._fastest = _AHEAD_OF_CLOCK / seconds if seconds else self._life / _SHORTEST_LIFE

    def follow(self, usage: Usage, age: float, time: float, now: Moment) -> Usage:
        """Take in a reading. Snapshots share `usage`, so what they read changes only in a copy."""
        gain, wait = age - usage[_AGE], time - usage[_TIME]
        if gain > self._fastest * wait >= 0.0 or wait == 0.0 <= gain:
            if usage[_TIME] == usage[_BEGAN_TIME]:
                usage[_BEGAN_TIME], usage[_BEGAN_AGE] = time, age
            else:
                usage[_RUSHED] += gain
        elif not (gain >= 0.0 and 0.0 < wait < _LONGEST_GAP):
            usage = _resumed(usage, age, time, now.wall - now.steady)
        elif (span := time - usage[_BEGAN_TIME]) >= _WHOLE_DAY and (
            span >= _WHOLE_WEEK  # or else the week is seldom over, and this is quick to tell
            or not usage[WEEKS]
            or age - usage[_BEGAN_AGE] > _BUSIER * WEEK * usage[RATE]
        ):
            lead = now.wall - now.steady
            if time == now.wall:
                # It is dated by its arrival, so it may open a backlog. The one before did not.
                usage = self._reviewed(usage, usage[_AGE], usage[_TIME], lead, by_arrival=True)
            else:
                usage = self._reviewed(usage, age, time, lead, by_arrival=False)
        usage[_TIME], usage[_AGE] = time, age
        return usage

    def rest(self, usage: Usage, age: float, time: float, now: Moment) -> Usage:
        """Take in a repeat of the last reading, which shows that the unit has stood still."""
        if not time > usage[_TIME]:
            return usage
        usage = self.follow(usage, age, time, now)[:]
        usage[STILL_AT] = time
        return usage

    def _reviewed(
        self, usage: Usage, age: float, time: float, lead: float, by_arrival: bool
    ) -> Usage:
        """End the week at this age and time, if it is over."""
        gain, span = age - usage[_BEGAN_AGE], time - usage[_BEGAN_TIME]
        rate, weeks = usage[RATE], usage[WEEKS]
        is_busier = weeks and gain > _BUSIER * rate * max(span, WEEK)
        if span < _WHOLE_DAY or (weeks and span < _WHOLE_WEEK and not is_busier):
            return usage
        usage = usage[:]
        clock_was_set = by_arrival and abs(lead - usage[_BEGAN_LEAD]) > _PART_OF_A_DAY
        is_replay = self._is_replay(usage, gain, span)
        if not (clock_was_set or is_replay):
            found = min(gain / span, self._round_the_clock)
            if not weeks and span < _WHOLE_WEEK:
                usage[RATE] = found
                usage[VARIANCE] = _FIRST_SD**2 + (_PART_OF_A_DAY / span) ** 2
                return usage
            _average(usage, found, afresh=bool(is_busier))
        usage[_BEGAN_TIME], usage[_BEGAN_AGE] = time, age
        # Such bursts twice running are a producer's habit, and the second is believed.
        usage[_BEGAN_LEAD], usage[_RUSHED] = lead, -math.inf if is_replay else 0.0
        return usage

    def _is_replay(self, usage: Usage, gain: float, span: float) -> bool:
        most = _FIRST_BURST_OF_LIFE * self._life
        if usage[RATE] >= 0.0:
            most = max(_BURST_OF_LIFE * self._life, _BURST_OF_USAGE * usage[RATE] * span)
        return gain > self._fastest * span or usage[_RUSHED] > most


def _resumed(usage: Usage, age: float, time: float, lead: float) -> Usage:
    """Go on after a step that says nothing: a first reading, a new counter, a clock set back."""
    usage = usage[:]
    if math.isnan(usage[_TIME]):
        usage[_BEGAN_TIME], usage[_BEGAN_AGE], usage[_RUSHED] = time, age, 0.0
    else:
        usage[_BEGAN_TIME] = time - (usage[_TIME] - usage[_BEGAN_TIME])
        usage[_BEGAN_AGE] = age - (usage[_AGE] - usage[_BEGAN_AGE])
    usage[_BEGAN_LEAD], usage[STILL_AT] = lead, -math.inf
    return usage


def _average(usage: Usage, found: float, afresh: bool) -> None:
    """A longer gap counts as one week too, so that a shutdown does not put every date far off."""
    rate, weeks = usage[RATE], usage[WEEKS]
    if not weeks:
        usage[RATE], usage[VARIANCE], usage[WEEKS] = found, _FIRST_SD**2, 1.0
        return
    share = 1.0 / min(weeks + 1.0, _MEMORY)
    usage[WEEKS] = 1.0 if afresh else min(weeks + 1.0, _MEMORY)
    usage[RATE] = found if afresh else rate + share * (found - rate)
    error = min(abs(found - rate) / (usage[RATE] or 1.0), _LARGEST_SD)
    usage[VARIANCE] += share * (error * error * (1.0 - 0.5 * share) - usage[VARIANCE])
