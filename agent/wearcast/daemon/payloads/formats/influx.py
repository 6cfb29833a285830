"""InfluxDB line protocol: `measurement,tag=a field=1.5,other=2i 1772438400000000000`."""

import re
from typing import Any

from wearcast.daemon.payloads.formats.documents import parse_text
from wearcast.daemon.payloads.rejections import Rejection, UnreadableError, check_count, show
from wearcast.daemon.payloads.values import DECIMAL

# Possessive throughout, so that no line makes the match backtrack.
_KEY = r"(?:[^\\,= \n]|\\.)++"
_TEXT = r"(?:[^\\, \n]|\\.)++"
_TAG = re.compile(rf",({_KEY})=({_TEXT})")
_FIELD = re.compile(rf'({_KEY})=("(?:[^"\\]|\\.)*+"|[^", \n]++)', re.DOTALL)
_LINE = re.compile(
    rf"(?P<measurement>{_TEXT})(?P<tags>(?:,{_KEY}={_TEXT})*+)"
    rf" ++(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: ++(?P<timestamp>-?[0-9]++))?",
    re.DOTALL,
)
# A comment, or a line up to the first break that is not inside a string field.
_WHOLE_LINE = re.compile(
    r'[ \t]*+(?:#[^\n]*+|(?:[^\\ \n]|\\.)*+(?:="(?:[^"\\]|\\[\s\S])*+"|[^\n])*+)'
)
_NAME_ESCAPE = re.compile(r"\\([,= ])")
_STRING_ESCAPE = re.compile(r'\\(["\\])')
_INTEGER = re.compile(r"-?[0-9]{1,20}[iu]")
_BOOLEANS = {
    **dict.fromkeys(("t", "T", "true", "True", "TRUE"), True),
    **dict.fromkeys(("f", "F", "false", "False", "FALSE"), False),
}


def influx_records(payload: bytes) -> list[dict[str, Any] | Rejection]:
    """A record for each line, with its tags and fields both by themselves and in their groups."""
    text = parse_text(payload)
    if not text.strip():
        raise UnreadableError("missing", "the payload is empty")
    lines = _tidy(_WHOLE_LINE.findall(text))
    # A quote that is never closed costs only its own line.
    lines = [part for line in lines for part in _parts(line)]
    check_count(len(lines))
    return [_record(line) for line in lines]


def _parts(line: str) -> list[str]:
    return [line] if "\n" not in line or _LINE.fullmatch(line) else _tidy(line.split("\n"))


def _tidy(lines: list[str]) -> list[str]:
    return [line for raw in lines if (line := raw.strip(" \t\r")) and line[0] != "#"]


def _record(line: str) -> dict[str, Any] | Rejection:
    match = _LINE.fullmatch(line)
    if match is None:
        return Rejection("malformed", f"{show(line)} is not line protocol")
    tags = {_name(key): _name(text) for key, text in _TAG.findall(match["tags"])}
    fields = {_name(key): _field(text) for key, text in _FIELD.findall(match["fields"])}
    return {
        **tags,
        **fields,
        "measurement": _name(match["measurement"]),
        "tags": tags,
        "fields": fields,
        "timestamp": match["timestamp"],
    }


def _name(text: str) -> str:
    return _NAME_ESCAPE.sub(r"\1", text) if "\\" in text else text


def _field(text: str) -> object:
    if text[0] == '"':
        return _STRING_ESCAPE.sub(r"\1", text[1:-1])
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    return float(text) if DECIMAL.fullmatch(text) else _BOOLEANS.get(text, text)
