"""A fleet's topic pattern, and the subscriptions that serve several patterns."""

import glob
import re
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from itertools import zip_longest
from operator import itemgetter

from wearcast.daemon.mqtt.topics import UNPRINTABLE
from wearcast.wording import plural

_PLACEHOLDER = re.compile(r"(\{(?:unit|field)#?\})")
_TO_END = ("{unit#}", "{field#}")
_WILDCARDS = ("+", "#")
_LONGEST_TOPIC = 65535  # bytes, in MQTT


class TopicPattern:
    """An MQTT filter that may also say where a topic names the unit, and the field.

    >>> pattern = TopicPattern("plant/{unit}/laser-{unit}/#")
    >>> pattern.filter
    'plant/+/+/#'
    >>> pattern.unit(pattern.match("plant/hall2/laser-09/current"))
    'hall2/09'
    """

    def __init__(self, pattern: str, fields: Iterable[str] = ()) -> None:
        """{field} matches only the names in `fields`."""
        _check(pattern)
        self.names_unit, self.names_field = "{unit" in pattern, "{field" in pattern
        levels = pattern.split("/")
        self.filter = "/".join(map(_filter_level, levels))
        self._fields = sorted(fields)
        self._groups: list[str] = []
        expression = "/".join(map(self._expression, levels))
        if len(levels) > 1 and levels[-1] == "#":  # it also matches its parent
            expression = expression.removesuffix("/.*") + "(?:/.*)?"
        if self.filter.startswith(_WILDCARDS):
            expression = r"(?!\$)" + expression
        self.match = re.compile(expression, re.DOTALL).fullmatch
        self.unit: Callable[[re.Match[str]], str | None] = (
            itemgetter("unit") if len(self._groups) == 1 else self._join_levels
        )

    def _join_levels(self, match: re.Match[str]) -> str | None:
        return "/".join(match.group(*self._groups)) if self._groups else None

    def _expression(self, level: str) -> str:
        if level in _WILDCARDS:
            return "[^/]*" if level == "+" else ".*"
        return "".join(map(self._piece, _PLACEHOLDER.split(level)))

    def _piece(self, piece: str) -> str:
        if piece in ("{field}", "{field#}"):
            names = [name for name in self._fields if piece in _TO_END or "/" not in name]
            return f"(?P<field>{'|'.join(map(re.escape, names)) or '(?!)'})"
        if piece in ("{unit}", "{unit#}"):
            self._groups.append(f"unit{len(self._groups) or ''}")
            # Beside a field, the unit is short: pump1_run_hours is no `hours` of pump1_run.
            text = ".*" if piece in _TO_END else "[^/]*?" if self._fields else "[^/]*"
            return f"(?P<{self._groups[-1]}>{text})"
        return re.escape(piece)


def _check(pattern: str) -> None:
    if not pattern or UNPRINTABLE.search(pattern) or len(pattern.encode()) > _LONGEST_TOPIC:
        raise ValueError(
            "is empty, too long or holds a control character; write it like 'plant/{unit}/wear'"
        )
    if pattern.startswith("$share/"):
        raise ValueError(
            "a shared subscription would split a unit's readings between agents; "
            "remove $share/ and the group, and give each agent topics of its own"
        )
    if other := re.search(r"\{[^/{}]*\}|\{(?:unit|field)", _PLACEHOLDER.sub("/", pattern)):
        raise ValueError(
            f"{other[0]!r:.60} is no placeholder; write {{unit}} where the topic names the unit, "
            "{field} where it names a field, and + for any other level that varies"
        )
    if pattern.count("{field") > 1 or any(part.count("{unit") > 1 for part in pattern.split("/")):
        raise ValueError("has {field} twice, or {unit} twice in one level; keep one")
    levels = pattern.replace("{unit#}", "#").replace("{field#}", "#").split("/")
    if "#" in levels[:-1] or any("#" in level and level != "#" for level in levels):
        raise ValueError(
            "#, {unit#} and {field#} must be the whole last level, as in 'plant/{unit}/#'"
        )
    if any("+" in level and level != "+" for level in levels):
        raise ValueError("+ must be a whole level, as in 'plant/+/{unit}'")


def _filter_level(level: str) -> str:
    if level in _TO_END:
        return "#"
    return "+" if _PLACEHOLDER.search(level) else level


def difference(pattern: str, topic: str) -> tuple[int, str]:
    """In how many levels a topic departs from a pattern that it does not match, and where first."""
    wanted, given = pattern.split("/"), topic.split("/")
    faults = []
    for place, (level, word) in enumerate(zip(wanted, given, strict=False), start=1):
        if _filter_level(level) == "#":
            break
        if level != "+" and not fnmatchcase(word, _PLACEHOLDER.sub("*", glob.escape(level))):
            faults.append(f"level {place} is {word!r}, where {pattern} has {level!r}")
    else:
        lengths = f"it has {plural(len(given), 'level')}, and {pattern} has {len(wanted)}"
        faults += [lengths] * abs(len(wanted) - len(given))
    return len(faults), faults[0] if faults else f"it does not match {pattern}"


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that cover the given ones and share no topic, so that nothing arrives twice.

    >>> disjoint(["a/+/x", "a/b/+", "c/#", "c/d"])
    ['a/+/+', 'c/#']
    """
    kept: set[str] = set()
    for candidate in filters:
        while rival := next((other for other in kept if _overlap(candidate, other)), None):
            kept.remove(rival)
            candidate = _narrowest_cover(candidate, rival)
        kept.add(candidate)
    return sorted(kept)


def cover_of(wanted: str, covers: Iterable[str]) -> str:
    """The one of the `disjoint` filters that serves a filter which they were made from."""
    return next(cover for cover in covers if _overlap(wanted, cover))


def _overlap(first: str, second: str) -> bool:
    if first.startswith("$") != second.startswith("$"):
        return False
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return True
        if one != other and (None in (one, other) or "+" not in (one, other)):
            return False
    return True


def _narrowest_cover(first: str, second: str) -> str:
    """Of two filters that overlap."""
    levels = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            levels.append("#")
            break
        levels.append(one if one == other else "+")
    return "/".join(levels)
