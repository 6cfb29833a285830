"""What goes into the engine."""

from typing import NamedTuple

# Past this a number is a fault code, and its powers would overflow.
LARGEST_NUMBER = 1e30


class Reading(NamedTuple):
    """One measurement of one unit. Every number is finite and at most LARGEST_NUMBER in size."""

    unit: str
    value: float
    age: float | None = None  # operating age in the prior's time unit; not negative
    timestamp: float | None = None  # seconds since 1970, UTC
    stress: float | None = None
