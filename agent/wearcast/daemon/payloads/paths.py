"""Finding things in a record: plain keys directly, and everything else by JMESPath."""

import json
import re
from collections.abc import Callable
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from jmespath.visitor import TreeInterpreter

from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.daemon.payloads.values import PLAIN, Notation
from wearcast.wording import plural

Finder = Callable[[Any], Any]  # from a record to what is there, or None
Node = Any  # of JMESPath's syntax tree: a dict of its type, its value and its children
WORDS = {"true": True, "false": False, "null": None}  # keys to JMESPath, without backticks

_KEY = r"""(?:@(?=\w))?(?!\s)[^.\[\](){}|&*@`'"<>=!?,]+(?<!\s)"""
_PLAIN = re.compile(rf"{_KEY}(?:\.{_KEY})*")
_CHAINS = ("subexpression", "index_expression", "pipe")  # each part starts where the last ended
_OF_NUMBERS = ("abs", "ceil", "floor", "avg", "sum", "max", "min")
_SPELLING = (
    """write it like a.b[0].c, with "double quotes" round an unusual key, """
    "'single quotes' round text and `backticks` round a number"
)


def is_plain(path: str) -> bool:
    """Is it only keys, joined by dots?"""
    return _PLAIN.fullmatch(path) is not None


def finder(path: str, notation: Notation = PLAIN) -> Finder:
    """Compile a path, or raise ValueError. A top-level key spelt like the whole path wins."""
    if path.startswith(("$.", "$[")):
        raise ValueError(f"{show(path)} is JSONPath; paths are JMESPath, so leave out the '$.'")
    if is_plain(path) and "." not in path:
        return lambda record: record.get(path) if type(record) is dict else None
    descend = _dotted(path.split(".")) if is_plain(path) else _expression(path, notation)
    return lambda record: (
        record[path] if type(record) is dict and path in record else descend(record)
    )


def path_to(key: str) -> str:
    """The path of a top-level key, whatever it holds."""
    return key if is_plain(key) else json.dumps(key, ensure_ascii=False)


def is_true(found: object) -> bool:
    """Truth as JMESPath has it, where the number 0 is true."""
    return bool(found) or type(found) in (int, float)


def _dotted(keys: list[str]) -> Finder:
    def find(found: Any) -> Any:
        for key in keys:
            if type(found) is not dict:
                return None
            found = found.get(key)
        return found

    return find


def roots(path: str) -> set[str]:
    """The top-level keys at which a path starts."""
    return _roots(syntax(path))


def _roots(node: Node) -> set[str]:
    kind, children = node["type"], [each for each in node["children"] if isinstance(each, dict)]
    if kind == "field":
        return {node["value"]}
    if kind in _CHAINS:
        children = [child for child in children if child["type"] != "current"][:1]
    elif kind.endswith("projection"):
        children = children[:1]
    elif kind == "expref":
        children = []
    elif kind == "comparator":
        children = [child for child in children if not _is_word(child)]
    return {key for child in children for key in _roots(child)}


def _is_word(node: Node) -> bool:
    return node["type"] == "field" and node["value"] in WORDS


def syntax(path: str) -> Node:
    """Raises ValueError."""
    if is_plain(path):
        keys = [{"type": "field", "value": key, "children": []} for key in path.split(".")]
        return {"type": "subexpression", "children": keys}
    try:
        tree = jmespath.compile(path).parsed
        _check_functions(tree, path)
    except (JMESPathError, RecursionError):
        raise ValueError(f"{show(path)} is not valid JMESPath; {_SPELLING}") from None
    return tree


class _Interpreter(TreeInterpreter):
    """JMESPath, except that text is taken for the number or the truth that it is compared with."""

    def __init__(self, notation: Notation) -> None:
        super().__init__()
        self._notation = notation

    def visit_comparator(self, node: Any, value: Any) -> Any:
        left, right = (self._operand(side, value) for side in node["children"])
        if node["value"] in ("eq", "ne"):
            left, right = self._like(right, left), self._like(left, right)
        elif str not in map(type, numbers := (self._like(0, left), self._like(0, right))):
            left, right = numbers
        return super().visit_comparator(_applied(node, left, right), value)

    def visit_function_expression(self, node: Any, value: Any) -> Any:
        given = [self.visit(child, value) for child in node["children"]]
        if node["value"] in _OF_NUMBERS:
            given = [self._as_numbers(given[0])]
        elif node["value"] == "contains" and isinstance(given[0], list):
            items, sought = given
            return any(self._like(sought, item) == self._like(item, sought) for item in items)
        return super().visit_function_expression(_applied(node, *given), value)

    def _operand(self, node: Node, value: Any) -> Any:
        found = self.visit(node, value)
        return WORDS[node["value"]] if found is None and _is_word(node) else found

    def _like(self, model: object, found: Any) -> Any:
        """Text as what `model` is, if it spells such a thing."""
        if type(found) is not str:
            return found
        if type(model) is bool:
            return {"true": True, "false": False}.get(found.lower(), found)
        if type(model) in (int, float) and (number := self._notation.read(found)) is not None:
            return number
        return found

    def _as_numbers(self, found: Any) -> Any:
        if not isinstance(found, list):
            return self._like(0, found)
        numbers = [self._like(0, item) for item in found]
        return found if str in map(type, numbers) else numbers


def _applied(node: Node, *arguments: object) -> Node:
    return node | {"children": [{"type": "literal", "value": each} for each in arguments]}


def _expression(path: str, notation: Notation) -> Finder:
    tree, interpreter = syntax(path), _Interpreter(notation)

    def find(record: Any) -> Any:
        try:
            return interpreter.visit(tree, record)
        except Exception as error:  # the library lets built-in errors out, as for 'a' < `1`
            raise UnreadableError(
                "malformed", f"{show(path)} does not suit this message ({type(error).__name__})"
            ) from None

    return find


def _check_functions(node: Any, path: str) -> None:
    """The library would find a wrong call only when a message arrives."""
    if not isinstance(node, dict):
        return
    if node["type"] == "function_expression":
        name, given = node["value"], len(node["children"])
        known = Functions.FUNCTION_TABLE.get(name)
        if known is None:
            raise ValueError(f"{show(path)} calls {name}(), which JMESPath lacks; {_SPELLING}")
        wanted = len(known["signature"])
        if given < wanted or (given > wanted and not known["signature"][-1].get("variadic")):
            arguments = plural(given, "argument")
            raise ValueError(f"{show(path)} gives {name}() {arguments}; give it {wanted}")
    for child in node["children"]:
        _check_functions(child, path)
