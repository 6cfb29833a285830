"""A unit as a database row. This layout is part of the schema: a change needs a migration."""

import json
import math
import struct
from array import array
from operator import attrgetter

from wearcast.engine.history import History
from wearcast.engine.readings import Sample
from wearcast.engine.unit import Anomaly, Status, Unit

Record = tuple[str, bytes, bytes, bytes, str | None]  # name, numbers, evidence, history, waiting

_FIELDS = (
    "stamp",
    "origin",
    "step",
    "seen",
    "retired_age",
    "retired_value",
    "age",
    "worn_age",
    "pace",
    "level",
    "inspected_at",
    "interval",
    "error",
    "bias",
    "readings",
    "ordinary",
    "calm",
    "silent",
    "status",
    "anomaly",
)
_NUMBERS = struct.Struct("<14dqqB?BBd9d")  # the fields, then the time shown and the smoother
_fields_of = attrgetter(*_FIELDS)


def pack(unit: Unit) -> Record:
    time = math.nan if unit.time is None else unit.time
    return (
        unit.name,
        _NUMBERS.pack(*_fields_of(unit), time, *unit.smoother),
        array("d", unit.evidence).tobytes(),
        unit.history.tobytes(),
        json.dumps([unit.held, unit.doubted]) if unit.held or unit.doubted else None,
    )


def unpack(record: Record) -> Unit:
    name, packed, evidence, history, waiting = record
    numbers = _NUMBERS.unpack(packed)
    unit = Unit(name, evidence=tuple(array("d", evidence)), history=History(history))
    for field, number in zip(_FIELDS, numbers, strict=False):
        if number != getattr(unit, field):  # a default is shared, where a copy would take memory
            setattr(unit, field, number)
    unit.status, unit.anomaly = Status(unit.status), Anomaly(unit.anomaly)
    time = numbers[len(_FIELDS)]
    unit.time = None if math.isnan(time) else time
    unit.smoother = array("d", numbers[len(_FIELDS) + 1 :])
    if waiting:
        unit.held, unit.doubted = (tuple(map(Sample._make, run)) for run in json.loads(waiting))
    return unit
