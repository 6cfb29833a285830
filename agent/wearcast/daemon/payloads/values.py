"""What a path found, as a number, a time or a unit's name. `what` names the path in a rejection."""

import math
import re
from datetime import UTC, datetime, tzinfo

from wearcast.daemon.payloads.limits import MAX_NAME_LENGTH, MAX_NUMBER_LENGTH
from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.engine.readings import LARGEST_NUMBER

# float() alone would also take 1_000 and the digits of other scripts.
DECIMAL = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_ABSENT = frozenset(
    ("", "nan", "-nan", "none", "null", "nil", "n/a", "unavailable", "undefined", "unknown")
)
_SWITCH = frozenset(("true", "false", "on", "off"))
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LAST_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
_EPOCH_TICKS = (1.0, 1e3, 1e6, 1e9)  # in a second
_LARGEST_EPOCH = 1e11  # the year 5138 in seconds, and 1973 in the next finer tick


def to_number(found: object, what: str) -> float:
    if type(found) is float or type(found) is int:
        if -LARGEST_NUMBER <= found <= LARGEST_NUMBER:
            return float(found)
        if type(found) is float and not math.isfinite(found):
            raise UnreadableError("non_finite", f"{what} is {found}")
        raise UnreadableError("oversized", f"{what} is {show(found)}, beyond {LARGEST_NUMBER:g}")
    if found is None:
        raise UnreadableError("missing", f"{what} is absent or null")
    if type(found) is bool:
        raise UnreadableError("boolean", f"{what} is {show(found)}, not a number")
    if type(found) is str:
        _check_length(found, what)
        word = found.strip().lower()
        if DECIMAL.fullmatch(word) or word.removeprefix("-") in ("inf", "+inf", "infinity"):
            return to_number(float(word), what)
        if word in _ABSENT:
            raise UnreadableError("missing", f"{what} is {show(found)}")
        if word in _SWITCH:
            raise UnreadableError("boolean", f"{what} is {show(found)}, not a number")
    raise UnreadableError("malformed", f"{what} is {show(found)}, not a number")


def _check_length(text: str, what: str) -> None:
    if len(text) > MAX_NUMBER_LENGTH:
        raise UnreadableError("oversized", f"{what} is {len(text):,} characters long")


def to_age(found: object, what: str) -> float:
    age = to_number(found, what)
    if age < 0.0:
        raise UnreadableError("bad_time", f"{what} is {age:g}, but an age cannot be negative")
    return age


def to_timestamp(found: object, what: str, zone: tzinfo) -> float:
    """Seconds since 1970, from ISO 8601 or from an epoch number whose size tells its tick."""
    if found is None:
        raise UnreadableError("missing", f"{what} is absent or null")
    if type(found) is str:
        _check_length(found, what)
    try:
        if type(found) is str and not DECIMAL.fullmatch(found.strip()):
            seconds = _from_iso(found, zone)
        else:
            seconds = _from_epoch(to_number(found, what))
    except (UnreadableError, ValueError, OverflowError):
        raise UnreadableError(
            "bad_time", f"{what} is {show(found)}, neither ISO 8601 nor an epoch number"
        ) from None
    if not 0.0 <= seconds < _LAST_TIME:
        raise UnreadableError("bad_time", f"{what} is {show(found)}, outside 1970 to 2199")
    return seconds


def _from_iso(text: str, zone: tzinfo) -> float:
    moment = datetime.fromisoformat(text.strip().upper().replace(" UTC", "Z"))
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def _from_epoch(number: float) -> float:
    for ticks in _EPOCH_TICKS:
        if number < _LARGEST_EPOCH * ticks:
            break
    return number / ticks


def to_name(found: object, what: str) -> str:
    """Text exactly as it is, or a whole number. As numbers, 1.1 and 1.10 would be one unit."""
    if type(found) is int and abs(found) < 10**MAX_NAME_LENGTH:
        found = str(found)
    if type(found) is not str:
        problem = "absent or null" if found is None else f"{show(found)}, not text or an integer"
    elif not found:
        problem = "empty"
    elif len(found) > MAX_NAME_LENGTH:
        problem = f"{show(found)}, longer than {MAX_NAME_LENGTH} characters"
    elif not found.isascii() and _SURROGATE.search(found):
        problem = f"{show(found)}, which is not Unicode; have the producer send UTF-8"
    else:
        return found
    raise UnreadableError("bad_unit", f"{what} is {problem}")
