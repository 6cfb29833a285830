"""What goes into the engine."""

import math
from collections import defaultdict
from enum import Enum
from typing import NamedTuple

# Past this a number is a fault code, and its powers would overflow.
LARGEST_NUMBER = 1e30

Tally = defaultdict[str, int]  # of readings, by what became of them


class Reading(NamedTuple):
    """One measurement of one unit. Every number is at most LARGEST_NUMBER in size.

    NaN stands only for a signal or condition that is lacking, and for the `value` of a reading of
    several signals, which has at least one of them.
    """

    unit: str
    value: float
    age: float | None = None  # operating age in the prior's time unit; not negative
    timestamp: float | None = None  # seconds since 1970, UTC
    stress: float | None = None
    signals: tuple[float, ...] = ()  # in the prior's order
    conditions: tuple[float, ...] = ()  # likewise


class Moment(NamedTuple):
    """The time by two clocks, both in seconds since 1970."""

    steady: float  # never steps; ages and silences are measured on it
    wall: float  # only ever shown


class Sample(NamedTuple):
    """A reading that has yet to be placed in time."""

    stamp: float  # its place on the fleet's clock: an age, or seconds
    value: float
    stress: float | None
    arrival: float  # steady time
    time: float | None  # the time to show
    signals: tuple[float, ...] | None = ()  # as sensed; None if it is no measure of wear
    dated: bool = False  # `time` is the producer's own


class Point(NamedTuple):
    """A reading that has been given its age."""

    age: float
    value: float
    stress: float | None = None
    signals: tuple[float, ...] = ()  # of which `value` is the health index


class Clock(Enum):
    """Where a fleet's ages come from."""

    AGE = "age"
    TIMESTAMP = "timestamp"
    ARRIVAL = "arrival"


TIMELESS = Moment(0.0, math.nan)  # for readings from a table, which have ages and nothing else
