"""Finding things in a record: plain keys directly, and everything else by JMESPath."""

import json
import re
from collections.abc import Callable
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions

from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.wording import plural

Finder = Callable[[Any], Any]  # from a record to what is there, or None

_KEY = r"""(?:@(?=\w))?(?!\s)[^.\[\](){}|&*@`'"<>=!?,]+(?<!\s)"""
_PLAIN = re.compile(rf"{_KEY}(?:\.{_KEY})*")
_SPELLING = (
    """write it like a.b[0].c, with "double quotes" round an unusual key, """
    "'single quotes' round text and `backticks` round a number"
)


def is_plain(path: str) -> bool:
    """Is it only keys, joined by dots?"""
    return _PLAIN.fullmatch(path) is not None


def finder(path: str) -> Finder:
    """Compile a path, or raise ValueError. A top-level key spelt like the whole path wins."""
    if path.startswith(("$.", "$[")):
        raise ValueError(f"{show(path)} is JSONPath; paths are JMESPath, so leave out the '$.'")
    if is_plain(path) and "." not in path:
        return lambda record: record.get(path) if type(record) is dict else None
    descend = _dotted(path.split(".")) if is_plain(path) else _expression(path)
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


def _expression(path: str) -> Finder:
    try:
        compiled = jmespath.compile(path)
        _check_functions(compiled.parsed, path)
    except (JMESPathError, RecursionError):
        raise ValueError(f"{show(path)} is not valid JMESPath; {_SPELLING}") from None

    def find(record: Any) -> Any:
        try:
            return compiled.search(record)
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
