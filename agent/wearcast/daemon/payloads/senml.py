"""SenML packs in JSON, resolved as in RFC 8428, section 4."""

from typing import Any

from wearcast.daemon.payloads.documents import parse_json
from wearcast.daemon.payloads.limits import MAX_NAME_LENGTH
from wearcast.daemon.payloads.rejections import Rejection, UnreadableError, check_count, show
from wearcast.daemon.payloads.values import to_number

Record = dict[str, Any]

SUPERSEDED = object()  # in place of a timestamp that cannot be known
_FIRST_ABSOLUTE_TIME = 2**28  # smaller times count from "now"
_VALUE_LABELS = ("v", "vs", "vb", "vd", "s")
_LONGEST_BASE_NAME = 5 * MAX_NAME_LENGTH  # it is copied into every record


class SenmlReader:
    """Gives the records named `value`, each with the `age` and `stress` measured with it."""

    def __init__(self, value: str | None, age: str | None, stress: str | None) -> None:
        self._value, self._age, self._stress = value, age, stress

    def __call__(self, payload: bytes) -> list[Record | Rejection]:
        resolved = _resolve(parse_json(payload))
        records = [record for record in resolved if isinstance(record, dict)]
        rejections = [record for record in resolved if isinstance(record, Rejection)]
        wanted = _named(records, self._value) if self._value else records
        if self._value and not wanted and not rejections:
            raise UnreadableError("missing", f"the pack has no record named {show(self._value)}")
        for label, name in (("age", self._age), ("stress", self._stress)):
            found = {(r["bn"], r["t"]): r["v"] for r in _named(records, name)} if name else {}
            for record in wanted:
                record[label] = found.get((record["bn"], record["t"]))
        _mark_superseded(wanted)
        return [*wanted, *rejections]


def _named(records: list[Record], name: str) -> list[Record]:
    return [record for record in records if name in (record["n"], record["name"])]


def _mark_superseded(records: list[Record]) -> None:
    """Relative times all become the arrival time, which is true only of a series' newest."""
    relative = sorted((r for r in records if r["timestamp"] is None), key=lambda r: r["t"])
    newest = {record["name"]: record for record in relative}
    for record in relative:
        if newest[record["name"]] is not record:
            record["timestamp"] = SUPERSEDED


def _resolve(pack: Any) -> list[Record | Rejection]:
    if not isinstance(pack, list):
        raise UnreadableError("malformed", f"a SenML pack is an array, not {show(pack)}")
    check_count(len(pack))
    bases: Record = {"bn": "", "bt": 0, "bu": None, "bv": 0, "bs": 0}
    resolved: list[Record | Rejection] = []
    for entry in pack:
        if not isinstance(entry, dict):
            resolved.append(Rejection("malformed", f"{show(entry)} is not a SenML record"))
            continue
        if label := next((label for label in entry if label.endswith("_")), None):
            raise UnreadableError("malformed", f"the pack needs the extension {show(label)}")
        bases.update({label: entry[label] for label in bases if label in entry})
        if "n" in entry or any(label in entry for label in _VALUE_LABELS):
            try:
                resolved.append(_record(entry, bases))
            except UnreadableError as error:
                resolved.append(error.rejection)
    return resolved


def _record(entry: Record, bases: Record) -> Record:
    base_name, name = bases["bn"], entry.get("n", "")
    if not isinstance(base_name, str) or not isinstance(name, str):
        raise UnreadableError("malformed", "a SenML record's 'bn' or 'n' is not text")
    if len(base_name) > _LONGEST_BASE_NAME:
        raise UnreadableError("oversized", f"'bn' is over {_LONGEST_BASE_NAME:,} characters long")
    time = _add(bases["bt"], entry.get("t", 0), "'bt'", "'t'")
    label = next((label for label in _VALUE_LABELS if label in entry), "v")
    value = entry.get(label)
    base = bases.get(f"b{label}", 0)
    if base != 0:
        value = _add(base, value, f"'b{label}'", f"'{label}'")
    return {
        "bn": base_name,
        "n": name,
        "name": base_name + name,
        "u": entry.get("u", bases["bu"]),
        "v": None if label == "vd" else value,
        "t": time,
        "timestamp": time if time >= _FIRST_ABSOLUTE_TIME else None,
    }


def _add(base: object, own: object, base_label: str, own_label: str) -> float:
    return to_number(base, base_label) + to_number(own, own_label)
