"""A fleet's topic pattern, and the subscriptions that serve several patterns."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from wearcast.daemon.mqtt.topics import UNPRINTABLE

_UNIT = "{unit}"
_UNIT_TO_END = "{unit#}"
_WILDCARDS = ("+", "#")
_LONGEST_TOPIC = 65535  # bytes, in MQTT


class TopicPattern:
    """An MQTT filter that may also say where a topic names the unit.

    >>> pattern = TopicPattern("plant/+/laser-{unit}/#")
    >>> pattern.filter
    'plant/+/+/#'
    >>> pattern.match("plant/hall2/laser-09/current")["unit"]
    '09'
    """

    def __init__(self, pattern: str) -> None:
        _check(pattern)
        self.names_unit = _UNIT in pattern or _UNIT_TO_END in pattern
        levels = pattern.split("/")
        self.filter = "/".join(map(_filter_level, levels))
        expression = "/".join(map(_expression, levels))
        if len(levels) > 1 and levels[-1] == "#":  # it also matches its parent
            expression = expression.removesuffix("/.*") + "(?:/.*)?"
        if self.filter.startswith(_WILDCARDS):
            expression = r"(?!\$)" + expression
        self.match = re.compile(expression, re.DOTALL).fullmatch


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
    if pattern.count(_UNIT) + pattern.count(_UNIT_TO_END) > 1:
        raise ValueError("names the unit twice; keep one {unit} and write + for the other")
    if other := re.search(r"\{(?!unit#?\})[^/{}]*\}|\{unit(?!#?\})", pattern):
        raise ValueError(
            f"{other[0]!r:.60} is no placeholder; write {{unit}} where the topic names the unit, "
            "and + for any other level that varies"
        )
    levels = pattern.replace(_UNIT_TO_END, "#").split("/")
    if "#" in levels[:-1] or any("#" in level and level != "#" for level in levels):
        raise ValueError("# and {unit#} must be the whole last level, as in 'plant/{unit}/#'")
    if any("+" in level and level != "+" for level in levels):
        raise ValueError("+ must be a whole level, as in 'plant/+/{unit}'")


def _filter_level(level: str) -> str:
    if level == _UNIT_TO_END:
        return "#"
    return "+" if _UNIT in level else level


def _expression(level: str) -> str:
    special = {"+": "[^/]*", "#": ".*", _UNIT_TO_END: "(?P<unit>.*)"}
    return special.get(level) or "(?P<unit>[^/]*)".join(map(re.escape, level.split(_UNIT)))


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
