"""Records that have a row only where a value changed.

Their rows crowd where trouble starts, and a quiet part has almost none. A fit would take that for
how often parts are in trouble, so the values are read off again at even steps.
"""

from dataclasses import replace

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.events.stops import measured
from wearcast.tables.grid import Floats, Indices
from wearcast.wording import rounded

_FEWEST_STEPS = 50  # from row to row, to tell such a record by
_MOST_REPEATS = 0.1  # of the rows may repeat the last, having changed in a column that is not read
_LEAST_STILL = 0.5  # of the cells
_EVER_CHANGING = 0.95  # of the rows, in which a signal that is measured afresh differs
_UNEVEN = 1.5  # the upper quartile of the gaps, over the lower
_READINGS_PER_RECORD = 30  # of a machine that was recorded for the usual time, at least


def holding_step(machines: list[Life], usual_span: float, per_age: float) -> float | None:
    """The step of age at which to read values off; None unless the table records only changes.

    In such a table rows come unevenly, and few repeat the last though most values hardly move.
    """
    gaps = np.concatenate([np.diff(machine.times) for machine in machines])
    if len(gaps) < _FEWEST_STEPS:
        return None
    short, usual, long = np.quantile(gaps, [0.25, 0.5, 0.75])
    if long < _UNEVEN * short:
        return None
    rows = [measured(filled(machine)) for machine in machines]
    changes = np.nan_to_num(np.abs(np.concatenate([np.diff(each, axis=0) for each in rows])))
    if (~changes.any(axis=1)).mean() > _MOST_REPEATS or not _are_mostly_still(changes):
        return None
    return rounded(min(usual, usual_span / _READINGS_PER_RECORD) / per_age, 2) or None


def _are_mostly_still(changes: Floats) -> bool:
    """A lone signal changes in every row, so it shows by moving one notch at a time."""
    if changes.shape[1] == 1:
        return bool(np.isclose(changes, changes[changes > 0].min()).mean() >= _LEAST_STILL)
    shares = (changes > 0).mean(axis=0)
    return bool(1 - shares.mean() >= _LEAST_STILL and shares.max() < _EVER_CHANGING)


def filled(machine: Life) -> Life:
    """Each blank cell has the value above it."""
    signals = None if machine.signals is None else _filled(machine.signals)
    return replace(
        machine,
        values=machine.values if signals is None else signals[:, 0],
        signals=signals,
        conditions=None if machine.conditions is None else _filled(machine.conditions),
    )


def carried_over(machine: Life, rows: Indices, last_row: int, began: float) -> Life:
    """A new part's `rows`, after a reading of the values that did not change when it went in."""
    life = machine.select(np.r_[last_row, rows])
    times = np.r_[began, life.times[1:]]
    return replace(life, ages=times, timestamps=None if life.timestamps is None else times)


def held(life: Life, step: float, per_age: float) -> Life:
    """With a reading at its entry, at every `step` of age, and at its end."""
    between = np.arange(np.floor(life.entry / step) + 1, np.ceil(life.end / step)) * step
    ages = np.unique(
        [life.entry, *between[(life.entry < between) & (between < life.end)], life.end]
    )
    timestamps = None
    if life.timestamps is not None:
        timestamps = life.timestamps[0] + (ages - life.entry) * per_age
    rows = np.searchsorted(life.ages, ages, "right") - 1
    return replace(life.select(rows), ages=ages, timestamps=timestamps)


def _filled(values: Floats) -> Floats:
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
