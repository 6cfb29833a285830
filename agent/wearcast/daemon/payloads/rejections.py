"""Why a message, or one record of it, gave no reading."""

from typing import Literal, NamedTuple, get_args

from wearcast.daemon.payloads.limits import MAX_RECORDS

Reason = Literal[
    "malformed",
    "missing",
    "non_finite",
    "boolean",
    "oversized",
    "bad_quality",
    "bad_time",
    "bad_unit",
    "stale_field",
    "unknown_alias",
]
REASONS: tuple[str, ...] = get_args(Reason)
_SHOWN = 60  # characters
_BYTES_SHOWN = 16


class Rejection(NamedTuple):
    reason: str  # one of REASONS
    detail: str  # one short line, safe to log


class UnreadableError(Exception):
    """Carries a rejection up to the decoder, and never past it."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.rejection = Rejection(reason, detail)


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise UnreadableError(
            "oversized", f"the payload has {size:,} bytes, and the limit is {limit:,}"
        )


def check_count(records: int) -> None:
    if records > MAX_RECORDS:
        raise UnreadableError(
            "oversized", f"the message has {records:,} records, and the limit is {MAX_RECORDS:,}"
        )


def show(found: object) -> str:
    """A piece of a message as short, printable text."""
    if isinstance(found, dict):
        return "an object"
    if isinstance(found, list):
        return "an array"
    if found is None or isinstance(found, bool):
        return "null" if found is None else str(found).lower()
    if isinstance(found, int) and abs(found) >= 10**_SHOWN:
        return f"a number of over {_SHOWN} digits"
    text = repr(found[: _SHOWN + 1] if isinstance(found, str | bytes) else found)
    return text if len(text) <= _SHOWN + 2 else text[:_SHOWN] + "..."


def show_bytes(payload: bytes) -> str:
    """The first few, in hexadecimal."""
    return payload[:_BYTES_SHOWN].hex(" ") + ("..." if len(payload) > _BYTES_SHOWN else "")
