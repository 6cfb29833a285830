"""Units of age. One that is not listed, such as `cycles`, is a count that no clock can follow."""

from datetime import UTC, datetime

DAY = 86400.0  # seconds
WEEK = 7 * DAY
YEAR = 365.25 * DAY

_SPELLINGS = {
    0.001: ("ms", "millisecond", "milliseconds"),
    1.0: ("s", "sec", "second", "seconds"),
    60.0: ("min", "minute", "minutes"),
    3600.0: ("h", "hr", "hour", "hours"),
    DAY: ("d", "day", "days"),
    WEEK: ("w", "week", "weeks"),
    2629800.0: ("month", "months"),
    YEAR: ("y", "yr", "year", "years"),
}
_SECONDS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names}

CLOCK_UNITS = ", ".join(names[0] for names in _SPELLINGS.values())


def seconds_in(time_unit: str) -> float | None:
    """The length of `time_unit` in seconds, or None for a count."""
    return _SECONDS.get(time_unit.lower())


def start_of_year(year: int) -> float:
    """In seconds since 1970."""
    return datetime(year, 1, 1, tzinfo=UTC).timestamp()
