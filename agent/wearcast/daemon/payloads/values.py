"""What a path found, as a number, a time or a unit's name. `what` names the path in a rejection."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

import numpy as np

from wearcast.daemon.payloads.limits import MAX_NAME_LENGTH, MAX_NUMBER_LENGTH
from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.engine.readings import LARGEST_NUMBER

# float() alone would also take 1_000 and the digits of other scripts.
DECIMAL = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_ALMOST_A_NUMBER = re.compile(r"[+-]?[0-9]++(?:(?P<mark>[.,])[0-9]++)?\s*+(?P<unit>[^0-9.,]*+)")
_ABSENT = frozenset(
    ("", "nan", "-nan", "none", "null", "nil", "n/a", "unavailable", "undefined", "unknown")
)
_SWITCH = frozenset(("true", "false", "on", "off"))
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LAST_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
_EPOCH_TICKS = (1.0, 1e3, 1e6, 1e9)  # in a second
_LARGEST_EPOCH = 1e11  # the year 5138 in seconds, and 1973 in the next finer tick


class Notation:
    """How a fleet's producers write a number as text."""

    def __init__(self, decimal: str = ".", suffixes: Sequence[str] = ()) -> None:
        self._decimal = decimal
        # With a decimal comma a point is refused, since 1.250 may well mean 1250.
        number = DECIMAL.pattern.replace(r"\.", re.escape(decimal))
        units = "|".join(map(re.escape, suffixes))
        self._match = re.compile(rf"\s*+({number})\s*+(?:{units})?\s*+").fullmatch

    def read(self, text: str) -> float | None:
        match = self._match(text)
        return float(match[1].replace(",", ".")) if match else None

    def remedy(self, text: str) -> str:
        """For text that `read` has refused."""
        match = _ALMOST_A_NUMBER.fullmatch(text.strip())
        if match and match["mark"] not in (None, self._decimal):
            return f'; if that is its decimal mark, set decimal = "{match["mark"]}"'
        return "; if that is its unit, list it in 'suffixes'" if match and match["unit"] else ""


PLAIN = Notation()


def from_single(number: float) -> float:
    """The shortest decimal that is the same 32-bit float: 4.1, and not 4.099999904632568."""
    return float(str(np.float32(number)))


def to_number(found: object, what: str, notation: Notation = PLAIN) -> float:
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
        if (number := notation.read(found)) is not None:
            return to_number(number, what)
        word = found.strip().lower()
        if word.removeprefix("-") in ("inf", "+inf", "infinity"):
            raise UnreadableError("non_finite", f"{what} is {show(found)}")
        if word in _ABSENT:
            raise UnreadableError("missing", f"{what} is {show(found)}")
        if word in _SWITCH:
            raise UnreadableError("boolean", f"{what} is {show(found)}, not a number")
    remedy = notation.remedy(found) if type(found) is str else ""
    raise UnreadableError("malformed", f"{what} is {show(found)}, not a number{remedy}")


def _check_length(text: str, what: str) -> None:
    if len(text) > MAX_NUMBER_LENGTH:
        raise UnreadableError("oversized", f"{what} is {len(text):,} characters long")


def to_age(found: object, what: str, notation: Notation) -> float:
    age = to_number(found, what, notation)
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
