"""A unit as a row of bytes. This layout is part of the schema: a change needs a new `LAYOUT`.

What every unit has is packed as numbers: first its own, then those of its parts. Trends and the
state of several signals follow, under a prior that needs them. What few have at any moment is JSON.
"""

import math
import struct
import sys
from array import array
from base64 import b64decode, b64encode
from operator import attrgetter
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from wearcast.engine.readings import Point, Sample
from wearcast.engine.unit.history import History
from wearcast.engine.unit.parts import (
    Hypothesis,
    Learning,
    Path,
    Screening,
    Sensing,
    Shift,
    Timing,
    Unit,
)
from wearcast.engine.unit.record import Record
from wearcast.engine.unit.verdicts import Anomaly, Condition, Status
from wearcast.models.precedents import trends

LAYOUT = 2
Parts = tuple[bytes, bytes, bytes, str | None]  # numbers, evidence, history, waiting
Row = tuple[str, *Parts]  # after the unit's name


class _Layout:
    """Of some fields of one object, each written as its name and its code in `struct`."""

    def __init__(self, fields: str, after: "_Layout | None" = None) -> None:
        names, codes = zip(*(field.split(":") for field in fields.split()), strict=True)
        numbers = struct.Struct("<" + "".join(codes))
        self.start: int = after.end if after else 0
        self.end: int = self.start + numbers.size
        self.of, self.pack, self.unpack = attrgetter(*names), numbers.pack, numbers.unpack_from


_OWN = struct.Struct("<3dBBB?IBq")  # the time to show, and then these
_own_numbers = attrgetter(
    "seen", "heard", "status", "rule", "calm", "silent", "causes", "anomaly", "ordinary"
)
_TIMING = _Layout(
    "stamp:d value:d origin:d step:d retired_age:d retired_value:d topic:I former_topic:I"
)
_SCREENING = _Layout(
    "baseline:d baseline_age:d variance:d noise:d samples:q outliers:d error:d drift:d last:d "
    "resolution:d repeats:q coarse:? longest_rest:d surge:d spike:d maintained:? doubt:B",
    _TIMING,
)
_PATH = _Layout(
    "readings:q age:d worn_age:d pace:d level:d failed:? stalled_rise:d smoother:72s", _SCREENING
)
_LEARNING = _Layout("inspected_at:d interval:d rate:d wander:d", _PATH)
_AGE_AND_USAGE = struct.Struct("<d80s")
_TAIL_START = _LEARNING.end + _AGE_AND_USAGE.size
_LENGTHS = struct.Struct("<IH")
_TAIL = struct.Struct("<IIdQqB?")  # then the trends, and the signals' rests

# An enum is slow to find its member by number.
_STATUSES, _CONDITIONS, _ANOMALIES = tuple(Status), tuple(Condition), tuple(Anomaly)


def pack(unit: Unit) -> Row:
    time = math.nan if unit.time is None else unit.time
    numbers, evidence, history, waiting = packed_parts(unit) if unit.packed else pack_parts(unit)
    own = _OWN.pack(time, *_own_numbers(unit))
    return unit.name, own + numbers, evidence, history, waiting


def unpack(row: Row) -> Unit:
    """Raises ValueError, TypeError, IndexError or struct.error if the row is damaged."""
    name, numbers, evidence, history, waiting = row
    own = _OWN.unpack_from(numbers)
    time, seen, heard, status, rule, calm, silent, causes, anomaly, ordinary = own
    unit = Unit.__new__(Unit)
    unpack_parts(unit, (numbers[_OWN.size :], evidence, history, waiting))
    unit.name, unit.time = name, None if math.isnan(time) else time
    unit.seen, unit.heard = seen, seen if heard == seen else heard
    unit.status, unit.rule, unit.anomaly = _STATUSES[status], _CONDITIONS[rule], _ANOMALIES[anomaly]
    unit.calm, unit.silent, unit.causes, unit.ordinary = calm, silent, causes, ordinary
    unit.lower, unit.judged, unit.packed, unit.packed_rest = math.inf, 0.0, b"", None
    return unit


def joined(numbers: bytes, evidence: bytes, history: bytes) -> bytes:
    """As `Unit.packed` holds them."""
    return b"".join((_LENGTHS.pack(len(numbers), len(evidence)), numbers, evidence, history))


def packed_parts(unit: Unit) -> Parts:
    packed, start = unit.packed, _LENGTHS.size
    numbers, evidence = _LENGTHS.unpack_from(packed)
    middle, end = start + numbers, start + numbers + evidence
    return packed[start:middle], packed[middle:end], packed[end:], unit.packed_rest


def pack_parts(unit: Unit) -> Parts:
    timing, state, path, learning = unit.timing, unit.screening, unit.path, unit.learning
    numbers = (
        _TIMING.pack(*_TIMING.of(timing)),
        _SCREENING.pack(*_SCREENING.of(state)),
        _PATH.pack(*_PATH.of(path)),
        _LEARNING.pack(*_LEARNING.of(learning)),
        _AGE_AND_USAGE.pack(unit.age, unit.usage.tobytes()),
        _pack_tail(unit) if unit.sensing or len(path.trends) else b"",
    )
    rare = state.held, state.stops, state.suspect, timing.doubted, learning.hypotheses
    waiting = None
    if state.shifts or any(rare) or unit.record:
        shifts = [(_as_text(pack(before)), *rest) for before, *rest in state.shifts]
        record = unit.record and _record_text(unit.record)
        waiting = to_json([*rare, shifts, record], inf_nan_mode="constants").decode()
    evidence = struct.pack(f"{len(learning.evidence)}d", *learning.evidence)
    return b"".join(numbers), evidence, path.history.tobytes(), waiting


def unpack_parts(unit: Unit, parts: Parts) -> None:
    numbers, evidence, history, waiting = parts
    unit.timing = timing = Timing(*_TIMING.unpack(numbers))
    unit.screening = state = Screening(*_SCREENING.unpack(numbers, _SCREENING.start))
    fields: tuple[Any, ...] = (*_PATH.unpack(numbers, _PATH.start), History(history), trends.NONE)
    unit.path = Path(*fields)
    unit.learning = Learning(*_LEARNING.unpack(numbers, _LEARNING.start))
    unit.learning.evidence = tuple(memoryview(evidence).cast("d"))
    state.doubt = _ANOMALIES[state.doubt]
    # These are nearly always 0, and all units can share one.
    timing.origin, timing.retired_age = timing.origin or 0.0, timing.retired_age or 0.0
    timing.retired_value, state.surge = timing.retired_value or 0.0, state.surge or 0.0
    state.longest_rest = state.longest_rest or 0.0
    unit.age, usage = _AGE_AND_USAGE.unpack_from(numbers, _LEARNING.end)
    unit.usage = array("d", usage)[:]  # a slice takes no room to grow
    unit.sensing = unit.record = None
    if len(numbers) > _TAIL_START:
        _unpack_tail(unit, numbers[_TAIL_START:])
    if waiting:
        _unpack_waiting(unit, waiting)


def _unpack_waiting(unit: Unit, waiting: str) -> None:
    held, stops, suspect, doubted, hypotheses, shifts, record = from_json(waiting)
    state = unit.screening
    unit.record = record and _record_of(*record)
    unit.timing.doubted = tuple([Sample(*_with_tuples(sample)) for sample in doubted])
    unit.learning.hypotheses = tuple([Hypothesis(*_with_tuples(each)) for each in hypotheses])
    state.held = tuple([Point(*_with_tuples(point)) for point in held])
    state.stops, state.suspect = tuple(map(tuple, stops)), tuple(suspect)
    state.shifts = tuple(
        Shift(unpack(_from_text(before)), age, level, tuple(recent), returns)
        for before, age, level, recent, returns in shifts
    )


def _pack_tail(unit: Unit) -> bytes:
    path, state = unit.path, unit.sensing
    sensing = state or Sensing()
    lacking = sum(1 << place for place in sensing.lacking)
    scalars = sensing.counted_at, lacking, sensing.troubled, sensing.trouble, state is not None
    head = _TAIL.pack(path.trend_basis, len(path.trends), *scalars)
    return head + path.trends.tobytes() + sensing.rests.tobytes()


def _unpack_tail(unit: Unit, packed: bytes) -> None:
    basis, size, counted_at, bits, troubled, trouble, senses = _TAIL.unpack_from(packed)
    numbers = np.frombuffer(packed, offset=_TAIL.size)
    unit.path.trend_basis, unit.path.trends = basis, numbers[:size].copy()
    if senses:
        lacking = tuple(place for place in range(bits.bit_length()) if bits >> place & 1)
        rests = numbers[size:].copy()
        unit.sensing = Sensing(rests, counted_at, lacking, _ANOMALIES[trouble], troubled)


def _with_tuples(fields: list[Any]) -> list[Any]:
    return [tuple(field) if isinstance(field, list) else field for field in fields]


def _record_text(record: Record) -> list[Any]:
    return [record.columns, b64encode(record.ages).decode(), b64encode(record.cells).decode()]


def _record_of(columns: list[str], ages: str, cells: str) -> Record:
    names = tuple(map(sys.intern, columns))
    return Record(names, array("d", b64decode(ages)), array("f", b64decode(cells)))


def _as_text(row: Row) -> list[Any]:
    name, *blobs, waiting = row
    return [name, *(blob.hex() for blob in blobs), waiting]


def _from_text(text: list[Any]) -> Row:
    name, numbers, evidence, history, waiting = text
    return name, bytes.fromhex(numbers), bytes.fromhex(evidence), bytes.fromhex(history), waiting
