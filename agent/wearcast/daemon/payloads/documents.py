"""A payload's bytes as JSON or as text."""

import json
from typing import Any

from pydantic_core import from_json

from wearcast.daemon.payloads.limits import MAX_NESTING
from wearcast.daemon.payloads.rejections import UnreadableError, show

_TOO_DEEP = f"the payload is nested more than {MAX_NESTING} levels deep"


def parse_text(payload: bytes) -> str:
    """Without a byte-order mark, or the NUL that ends a C string.

    A byte that is not UTF-8 becomes a lone surrogate, so that a Latin-1 "°C" spoils only its own
    field. Unit names refuse surrogates, so no two of them merge.
    """
    try:
        text = payload.decode(json.detect_encoding(payload), "surrogateescape")
    except UnicodeDecodeError:  # it only looked like UTF-16 or UTF-32
        text = payload.decode("utf-8", "surrogateescape")
    return text.rstrip("\0")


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


def parse_bare(payload: bytes) -> Any:
    """A payload that should be one number. Words such as `nan` are left as text."""
    text = parse_text(payload).strip()
    if text.startswith("{"):
        raise UnreadableError(
            "malformed", f"the payload is {show(text)}; set the fleet's 'value' to the number's key"
        )
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
