"""A unit as a database row. This layout is part of the schema: a change needs a new `LAYOUT`.

What every unit has is packed as numbers. Trends and the state of several signals follow those
numbers, under a prior that needs them. What few have at any moment is JSON.
"""

import json
import math
import struct
import sys
from array import array
from base64 import b64decode, b64encode
from operator import attrgetter
from typing import Any

import numpy as np

from wearcast.engine.folding.history import History
from wearcast.engine.planning.record import Record
from wearcast.engine.planning.usage import UNKNOWN
from wearcast.engine.readings import Point, Sample
from wearcast.engine.unit import Anomaly, Condition, Hypothesis, Sensing, Shift, Status, Unit

LAYOUT = 2
Row = tuple[str, bytes, bytes, bytes, str | None]  # name, numbers, evidence, history, waiting

# The parts of a unit, each with some of its fields and their codes in `struct`.
_GROUPS = (
    ("timing.", "stamp value origin step seen heard retired_age retired_value", "8d"),
    ("timing.", "topic former_topic", "2I"),
    ("screening.", "baseline baseline_age variance noise outliers error drift", "7d"),
    ("screening.", "last resolution spike", "3d"),
    ("screening.", "longest_rest surge samples repeats coarse maintained doubt", "2d2q??B"),
    ("path.", "age worn_age pace level stalled_rise readings failed", "5dq?"),
    ("learning.", "inspected_at interval rate wander", "4d"),
    ("", "age ordinary causes calm silent status anomaly rule", "dqIB?BBB"),
)
_FIELDS = [part + name for part, names, _ in _GROUPS for name in names.split()]
# The fields, then the time shown, the smoother and the usage.
_NUMBERS = struct.Struct("<" + "".join(codes for _, _, codes in _GROUPS) + "d72s10d")
_TAIL = struct.Struct("<IIdQqB?")  # then the trends, and the signals' rests
_fields_of = attrgetter(*_FIELDS)
_PLACES = [field.rpartition(".")[::2] for field in _FIELDS]
_DEFAULTS = _fields_of(Unit(""))


def pack(unit: Unit) -> Row:
    state, time = unit.screening, math.nan if unit.time is None else unit.time
    rare = state.held, state.stops, state.suspect, unit.timing.doubted, unit.learning.hypotheses
    waiting = None
    if state.shifts or any(rare) or unit.record:
        shifts = [(_as_text(pack(before)), *rest) for before, *rest in state.shifts]
        waiting = json.dumps([*rare, shifts, unit.record and _record_text(unit.record)])
    return (
        unit.name,
        _NUMBERS.pack(*_fields_of(unit), time, unit.path.smoother, *unit.usage) + _pack_tail(unit),
        array("d", unit.learning.evidence).tobytes(),
        unit.path.history.tobytes(),
        waiting,
    )


def unpack(row: Row) -> Unit:
    name, packed, evidence, history, waiting = row
    numbers = _NUMBERS.unpack_from(packed)
    unit = Unit(name)
    timing, state, path, learning = unit.timing, unit.screening, unit.path, unit.learning
    parts = {"timing": timing, "screening": state, "path": path, "learning": learning, "": unit}
    # Equal numbers share one object, where copies would take memory.
    shared = {number: number for number in numbers if type(number) is float}
    for (part, field), number, default in zip(_PLACES, numbers, _DEFAULTS, strict=False):
        if number != default and number == number:  # NaN is only ever a default
            setattr(parts[part], field, shared[number] if type(number) is float else number)
    unit.status, unit.anomaly = Status(unit.status), Anomaly(unit.anomaly)
    state.doubt, unit.rule = Anomaly(state.doubt), Condition(unit.rule)
    time, smoother = numbers[len(_FIELDS) : -len(UNKNOWN)]
    usage = array("d", numbers[-len(UNKNOWN) :])
    unit.usage = UNKNOWN if usage.tobytes() == UNKNOWN.tobytes() else usage
    unit.time = None if math.isnan(time) else time
    path.smoother, path.history = smoother, History(history)
    learning.evidence = tuple(array("d", evidence))
    if len(packed) > _NUMBERS.size:
        _unpack_tail(unit, packed[_NUMBERS.size :])
    if waiting:
        held, stops, suspect, doubted, hypotheses, shifts, record = json.loads(waiting)
        unit.record = record and _record_of(*record)
        state.held = tuple(Point(*_with_tuples(point)) for point in held)
        timing.doubted = tuple(Sample(*_with_tuples(sample)) for sample in doubted)
        state.stops, state.suspect = tuple((low, high) for low, high in stops), tuple(suspect)
        learning.hypotheses = tuple(Hypothesis(odds, why, tuple(e)) for odds, why, e in hypotheses)
        state.shifts = tuple(
            Shift(unpack(_from_text(before)), age, level, tuple(recent), returns)
            for before, age, level, recent, returns in shifts
        )
    return unit


def _pack_tail(unit: Unit) -> bytes:
    path, state = unit.path, unit.sensing
    if state is None and not len(path.trends):
        return b""
    sensing = state or Sensing()
    lacking = sum(1 << place for place in sensing.lacking)
    scalars = sensing.counted_at, lacking, sensing.troubled, sensing.trouble, state is not None
    head = _TAIL.pack(path.trend_basis, len(path.trends), *scalars)
    return head + path.trends.tobytes() + sensing.rests.tobytes()


def _unpack_tail(unit: Unit, packed: bytes) -> None:
    unit.path.trend_basis, size, counted_at, bits, troubled, trouble, senses = _TAIL.unpack_from(
        packed
    )
    numbers = np.frombuffer(packed, offset=_TAIL.size)
    unit.path.trends = numbers[:size].copy()
    if senses:
        lacking = tuple(place for place in range(bits.bit_length()) if bits >> place & 1)
        unit.sensing = Sensing(
            numbers[size:].copy(), counted_at, lacking, Anomaly(trouble), troubled
        )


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
