"""Conditions that are valid JMESPath, but cannot mean what they say."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wearcast.daemon.payloads.paths import WORDS, Node, roots, syntax
from wearcast.daemon.payloads.rejections import show


class Mistake(NamedTuple):
    text: str  # what is wrong, and the remedy
    certain: bool = True


def mistakes_in(condition: str, bare: bool) -> list[Mistake]:
    """`bare` says that the payload is one number, which has no keys."""
    found = [each for node in _nodes(syntax(condition)) for each in _check(node, condition)]
    if bare and (keys := sorted(roots(condition) - {*WORDS})):
        found.append(Mistake(f"a bare number has no key {show(keys[0])}; write @ for the number"))
    return found


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for child in node["children"]:
        if isinstance(child, dict):
            yield from _nodes(child)


def _check(node: Node, condition: str) -> Iterator[Mistake]:
    if node["type"] == "comparator":
        yield from _check_comparison(node, condition)
    elif node["type"] in ("or_expression", "and_expression"):
        yield from _check_pair(node)


def _check_comparison(node: Node, condition: str) -> Iterator[Mistake]:
    left, right = sides = node["children"]
    kinds = {side["type"] for side in sides}
    keys = [side["value"] for side in sides if side["type"] == "field"]
    is_equality = node["value"] in ("eq", "ne")
    with_truth = any(isinstance(side.get("value"), bool) for side in sides)
    if word := next((key for key in keys if key in ("true", "false")), None):
        remedy = f"{word} without backticks is read as `{word}`, unless a key has that name"
        yield Mistake(f"{remedy}; write `{word}`", certain=False)
    elif kinds == {"literal"}:
        yield Mistake("it compares two fixed values; write the key without single quotes")
    elif "comparator" in kinds and not is_equality:
        yield Mistake("comparisons do not chain; write it like v > `0` && v < `10`")
    elif left["type"] == "not_expression" and "literal" in kinds and not with_truth:
        yield Mistake("! applies before the comparison; write it like !(a == `1`)")
    elif is_equality and right["type"] == "field" and "literal" not in kinds and "null" not in keys:
        key = right["value"]
        quoted = re.search(rf'[=!]=\s*"{re.escape(key)}"', condition) is not None
        yield Mistake(
            f"it compares with the key {show(key)}; for text write 'single quotes', for a number "
            "`backticks`, and for a key put @. before it",
            certain=quoted,
        )


def _check_pair(node: Node) -> Iterator[Mistake]:
    left, right = node["children"]
    if left["type"] != "comparator":
        return
    if right["type"] == "literal" and not isinstance(right["value"], bool):
        yield Mistake("each side of || and && needs a comparison, as in a == 'x' || a == 'y'")
    elif right["type"] == "comparator" and left["value"] == right["value"]:
        (subject, first), (same, second) = left["children"], right["children"]
        if subject == same and first != second and first["type"] == second["type"] == "literal":
            if (node["type"], left["value"]) == ("or_expression", "ne"):
                yield Mistake("it is always true, since nothing equals both; write && for ||")
            if (node["type"], left["value"]) == ("and_expression", "eq"):
                yield Mistake("it is never true, since nothing equals both; write || for &&")
