"""Reading a unit's row as schema 1 wrote it. The row gets today's layout when it next changes."""

import json
import math
import struct
from array import array

from wearcast.engine.readings import Point, Sample
from wearcast.engine.unit import Anomaly, Status, Unit
from wearcast.engine.unit.history import History
from wearcast.engine.unit.rows import Row
from wearcast.engine.unit.smoothing import last_reading

_NUMBERS = struct.Struct("<14dqqB?BBd72s")


def unpack(row: Row, stamps_per_age: float) -> Unit:
    name, packed, evidence, history, waiting = row
    unit = Unit(name)
    timing, path, learning = unit.timing, unit.path, unit.learning
    (
        timing.stamp,
        timing.origin,
        timing.step,
        unit.seen,
        timing.retired_age,
        timing.retired_value,
        path.age,
        path.worn_age,
        path.pace,
        path.level,
        learning.inspected_at,
        learning.interval,
        _,  # the last error and the running mean of errors, which nothing reads now
        _,
        path.readings,
        unit.ordinary,
        unit.calm,
        unit.silent,
        status,
        anomaly,
        time,
        smoother,
    ) = _NUMBERS.unpack(packed)
    unit.status, unit.anomaly = Status(status), Anomaly(anomaly)
    unit.causes = 1 << anomaly if anomaly else 0
    unit.age, unit.time = path.age, None if math.isnan(time) else time
    path.failed = unit.status is Status.FAILED
    path.smoother, path.history = smoother, History(history)
    learning.evidence = tuple(array("d", evidence))
    unit.heard = unit.seen
    if path.readings:
        timing.value = unit.screening.last = last_reading(smoother)

    held, doubted = (
        tuple(Sample(*each) for each in run) for run in json.loads(waiting or "[[], []]")
    )
    timing.doubted = doubted
    unit.screening.held = tuple(
        Point((stamp - timing.origin) / stamps_per_age, value, stress)
        for stamp, value, stress, *_ in held
    )
    if held:
        timing.value, unit.age = held[-1].value, unit.screening.held[-1].age
    return unit
