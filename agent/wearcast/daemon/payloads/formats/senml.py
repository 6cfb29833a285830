"""SenML packs in JSON, resolved as in RFC 8428, section 4."""

from collections.abc import Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any

from wearcast.daemon.payloads.formats.documents import parse_json
from wearcast.daemon.payloads.limits import MAX_NAME_LENGTH
from wearcast.daemon.payloads.paths import Finder
from wearcast.daemon.payloads.rejections import Rejection, UnreadableError, check_count, show
from wearcast.daemon.payloads.values import to_number

Record = dict[str, Any]

SUPERSEDED = object()  # in place of a timestamp that cannot be known
_BESIDE = "beside "  # starts the key of a companion's value
_FIRST_ABSOLUTE_TIME = 2**28  # smaller times count from "now"
_VERSION = 10  # of RFC 8428, and the default
_VERSIONS = (*range(1, _VERSION + 1), 26)  # 26 only adds units (RFC 9100), which we pass on
_VALUE_LABELS = ("v", "vs", "vb", "vd", "s")
_LONGEST_BASE_NAME = 5 * MAX_NAME_LENGTH  # it is copied into every record


class SenmlReader:
    """Gives the records named in `measured`, each with what else was measured at its time."""

    def __init__(self, measured: Sequence[str], companions: Sequence[str]) -> None:
        self._measured, self._companions = measured, companions

    def __call__(self, payload: bytes) -> list[Record | Rejection]:
        resolved = _resolve(parse_json(payload))
        records = [record for record in resolved if isinstance(record, dict)]
        rejections = [record for record in resolved if isinstance(record, Rejection)]
        wanted = _named(records, *self._measured) if self._measured else records
        if self._measured and not wanted and not rejections:
            raise UnreadableError(
                "missing", f"the pack has no record named {show(self._measured[0])}"
            )
        series = "name"
        if len(self._measured) > 1:  # one reading for all the signals of a time
            wanted, series = [*{(r["bn"], r["t"]): r for r in wanted}.values()], "bn"
        for name in self._companions:
            found = {(r["bn"], r["t"]): r["v"] for r in _named(records, name)}
            for record in wanted:
                record[_BESIDE + name] = found.get((record["bn"], record["t"]))
        _mark_superseded(wanted, series)
        return [*wanted, *rejections]


def companion(name: str) -> Finder:
    """Finds the value of the record of that name that was measured at the same time."""
    return itemgetter(_BESIDE + name)


def _named(records: list[Record], *names: str) -> list[Record]:
    return [record for record in records if record["n"] in names or record["name"] in names]


def _mark_superseded(records: list[Record], series: str) -> None:
    """Relative times all become the arrival time, which is true only of a series' newest."""
    relative = sorted((r for r in records if r["timestamp"] is None), key=lambda r: r["t"])
    newest = {record[series]: record for record in relative}
    for record in relative:
        if newest[record[series]] is not record:
            record["timestamp"] = SUPERSEDED


def _resolve(pack: Any) -> list[Record | Rejection]:
    if not isinstance(pack, list):
        raise UnreadableError("malformed", f"a SenML pack is an array, not {show(pack)}")
    check_count(len(pack))
    bases: Record = {"bn": "", "bt": 0, "bu": None}
    resolved: list[Record | Rejection] = []
    for entry, following in pairwise([*pack, None]):
        if not isinstance(entry, dict):
            resolved.append(Rejection("malformed", f"{show(entry)} is not a SenML record"))
            continue
        if label := next((label for label in entry if label.endswith("_")), None):
            raise UnreadableError("malformed", f"the pack needs the extension {show(label)}")
        if entry.get("bver", _VERSION) not in _VERSIONS:
            detail = f"the pack has version {show(entry['bver'])}, and we read {_VERSION}"
            raise UnreadableError("malformed", detail)
        bases.update({label: entry[label] for label in (*bases, "bv", "bs") if label in entry})
        if _is_record(entry, bases, following):
            try:
                resolved.append(_record(entry, bases))
            except UnreadableError as error:
                resolved.append(error.rejection)
    return resolved


def _is_record(entry: Record, bases: Record, following: object) -> bool:
    """Or does it only set bases? A base value by itself is a value (section 4.5.4)."""
    if "n" in entry or any(label in entry for label in _VALUE_LABELS):
        return True
    if "t" in entry:
        return "bv" in bases or "bs" in bases
    if "bv" not in entry and "bs" not in entry:
        return False
    if not isinstance(following, dict) or "bn" in following:
        return True
    # It is a heading for what follows, unless that carries the same series on in time.
    return "n" not in following and following.get("t", 0) != 0


def _record(entry: Record, bases: Record) -> Record:
    base_name, name = bases["bn"], entry.get("n", "")
    if not isinstance(base_name, str) or not isinstance(name, str):
        raise UnreadableError("malformed", "a SenML record's 'bn' or 'n' is not text")
    if len(base_name) > _LONGEST_BASE_NAME:
        raise UnreadableError("oversized", f"'bn' is over {_LONGEST_BASE_NAME:,} characters long")
    time = _add(bases["bt"], entry.get("t", 0), "'bt'", "'t'")
    implied = "s" if "bs" in bases and "bv" not in bases else "v"
    label = next((label for label in _VALUE_LABELS if label in entry), implied)
    value = entry.get(label, 0 if f"b{label}" in bases else None)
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
