"""A payload's bytes as JSON or as text."""

import json
import re
from typing import Any

from pydantic_core import from_json

from wearcast.daemon.payloads.limits import MAX_NESTING
from wearcast.daemon.payloads.rejections import UnreadableError, show, show_bytes

_TOO_DEEP = f"the payload is nested more than {MAX_NESTING} levels deep"
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # some of which str.strip would hide
_REGISTER_SIZES = (2, 4, 8)
_SHORTEST_C_STRING = 3  # characters; a number in a register rarely has that many digits for bytes
_TRUTHS = {"true": True, "false": False}


def parse_text(payload: bytes) -> str:
    """Without a byte-order mark, or the NUL that ends a C string.

    A byte that is not UTF-8 becomes a lone surrogate, so that a Latin-1 "°C" spoils only its own
    field. Unit names refuse surrogates, so no two of them merge.
    """
    encoding = json.detect_encoding(payload)
    try:
        text = payload.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:  # it only looked like UTF-16 or UTF-32
        text = payload.decode("utf-8", "surrogateescape")
    text = text.rstrip("\0")
    if b"\0" in payload and _may_be_binary(payload, encoding, text):
        raise _not_text(payload)
    return text


def _may_be_binary(payload: bytes, encoding: str, text: str) -> bool:
    """The 16-bit number 55 is also "7" in UTF-16, or as a C string."""
    if encoding in ("utf-8-sig", "utf-16", "utf-32"):  # it has a byte-order mark
        return False
    if len(text) < _SHORTEST_C_STRING and len(payload) in _REGISTER_SIZES:
        return True
    return encoding != "utf-8" and text.strip().isdigit()


def _not_text(payload: bytes) -> UnreadableError:
    shown = show_bytes(payload)
    return UnreadableError(
        "malformed", f'the bytes {shown} may not be text; for binary numbers set format = "binary"'
    )


def parse_json(payload: bytes) -> Any:
    try:
        return from_json(payload)
    except ValueError:
        return _parse_untidy_json(payload)


def _parse_untidy_json(payload: bytes) -> Any:
    text = parse_text(payload)
    if not text.strip():
        raise UnreadableError("missing", "the payload is empty")
    try:
        document = json.loads(text, strict=False)
    except RecursionError:
        raise UnreadableError("oversized", _TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise UnreadableError(
            "malformed", f"the payload is not JSON at character {error.pos + 1}: {show(text)}"
        ) from None
    except ValueError:
        raise UnreadableError("oversized", "the payload has a number of too many digits") from None
    if _is_too_deep(document):
        raise UnreadableError("oversized", _TOO_DEEP)
    return document


def _is_too_deep(document: Any) -> bool:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
        if not level:
            return False
    return True


def parse_bare(payload: bytes) -> str:
    """A payload that should be one number. Words such as `nan` are left as text."""
    text = parse_text(payload)
    if text.lstrip().startswith("{"):
        raise UnreadableError(
            "malformed", f"the payload is {show(text)}; set the fleet's 'value' to the number's key"
        )
    return _unquoted(text, payload)


def parse_field(payload: bytes) -> Any:
    """A JSON object or array, or else one bare value."""
    text = parse_text(payload)
    if text.lstrip().startswith(("{", "[")):
        return parse_json(payload)
    return to_cell(_unquoted(text, payload))


def to_cell(text: str) -> str | bool:
    """Numbers stay text until they are read, since only the fleet knows how they are written."""
    return _TRUTHS.get(text.lower(), text)


def _unquoted(text: str, payload: bytes) -> str:
    if _CONTROL.search(text):
        raise _not_text(payload)
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
