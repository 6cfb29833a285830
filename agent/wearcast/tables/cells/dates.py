"""Dates as people write them, to seconds since 1970."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from wearcast.errors import InputError
from wearcast.tables.cells.numbers import LONGEST_FIGURE, is_missing
from wearcast.tables.grid import Cells, Floats
from wearcast.tables.options import DateOrder

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?")
_CLOCK_START = re.compile(r"(?:,? +(?:at )?|[t_])(?=\d\d?:\d\d)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(z|utc|gmt)? ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?"
)
_EPOCH = date(1970, 1, 1)

Day = tuple[int, int, int]  # year, month, day


def looks_like_date(text: str) -> bool:
    return len(text) < LONGEST_FIGURE and bool(_possible_days(_split(text)[0]))


def looks_like_clock(text: str) -> bool:
    return _clock(text) is not None


def read_dates(cells: Cells, order: DateOrder | None) -> Floats:
    """Seconds since 1970, or NaN for a blank. Times without a zone are taken as UTC."""
    texts: list[str] = cells.text.tolist()
    seconds = np.full(len(texts), np.nan)
    first_zoned: dict[bool, int] = {}
    days: dict[str, float] = {}
    for index, text in enumerate(texts):
        try:
            if _ISO.fullmatch(text):
                moment = datetime.fromisoformat(text)
                zoned = moment.tzinfo is not None
                seconds[index] = (moment if zoned else moment.replace(tzinfo=UTC)).timestamp()
            elif is_missing(text):
                continue
            else:
                day, clock_text = _split(text)
                clock = _clock(clock_text) if clock_text else (0.0, False)
                possible = _possible_days(day) if day not in days else None
                if clock is None or possible == ():
                    raise ValueError(text)
                if possible:
                    if len(set(possible)) > 1:
                        order = order or _find_order(cells, texts, index)
                    chosen = possible[-1 if order == "month-first" else 0]
                    days[day] = (date(*chosen) - _EPOCH).total_seconds()
                seconds[index], zoned = days[day] + clock[0], clock[1]
        except InputError:
            raise
        except ValueError:
            how = f"{order} date" if order else "date"
            raise cells.error(
                index, f"is not a {how}. Write it like 2024-03-31 or 2024-03-31 14:30 +01:00."
            ) from None
        first_zoned.setdefault(zoned, index)
    if len(first_zoned) == 2:
        raise cells.error(
            first_zoned[False],
            f"has no time zone, but {cells.cite(first_zoned[True])} has. Give all one, or none.",
        )
    if False in first_zoned:
        cells.grid.note("the dates name no time zone, so they are taken as UTC")
    return seconds


def _find_order(cells: Cells, texts: list[str], doubtful: int) -> DateOrder:
    """The order that some date proves, by being possible in no other."""
    proofs: dict[DateOrder, int] = {}
    for index, text in enumerate(texts):
        possible = _possible_days(_split(text)[0])
        if len(possible) == 2 and (possible[0][1] > 12) != (possible[1][1] > 12):
            proofs.setdefault("day-first" if possible[1][1] > 12 else "month-first", index)
    if not proofs:
        raise cells.error(
            doubtful,
            "may have the day or the month first. "
            "Say which with --date-order day-first or --date-order month-first.",
        )
    if len(proofs) == 2:
        raise cells.error(
            proofs["month-first"],
            f"has the month first, but {cells.cite(proofs['day-first'])} has the day first. "
            "Write all dates one way.",
        )
    ((order, proof),) = proofs.items()
    cells.grid.note(f"read the dates as {order}, as {cells.cite(proof)} must be")
    return order


def _split(text: str) -> tuple[str, str]:
    day, _, time_of_day = text.partition(" ")
    if len(day) >= 8 and time_of_day[2:3] == ":" and day[-1].isdigit():  # the usual, quickly
        return day, time_of_day
    day, *clock = _CLOCK_START.split(" ".join(text.split()), maxsplit=1)
    return day, "".join(clock)


@lru_cache(maxsize=4096)
def _possible_days(text: str) -> tuple[Day, ...]:
    """No day, the only one, or the day-first and the month-first one."""
    text = _WEEKDAY.sub("", text.lower())
    if match := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", text):
        return ((int(match[1]), int(match[3]), int(match[4])),)
    # 24-03-15 is left out: its year may be at either end.
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)", text):
        year, first, second = _full_year(match[4]), int(match[1]), int(match[3])
        return (year, second, first), (year, first, second)
    words = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdecimal()]
    if len(words) == 3 and len(months) == 1 and len(numbers) == 2:
        day, year_text = reversed(numbers) if len(numbers[0]) == 4 else numbers
        if len(day) <= 2 and len(year_text) in (2, 4):
            return ((_full_year(year_text), months[0], int(day)),)
    return ()


def _full_year(text: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    year = int(text)
    return year if len(text) == 4 else year + (1900 if year >= 69 else 2000)


@lru_cache(maxsize=86400)
def _clock(text: str) -> tuple[float, bool] | None:
    """Seconds from midnight UTC, and whether a zone was named."""
    match = _CLOCK.fullmatch(text.lower())
    if not match:
        return None
    hours, minutes, seconds, half, utc, sign, zone_hours, zone_minutes = match.groups("")
    hour = int(hours)
    if hour > (12 if half else 23):
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-60 if sign == "-" else 60)
    local = hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", ".") or 0)
    return local - offset, bool(utc or sign)
