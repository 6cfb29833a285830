"""Records that have a row only where a value changed.

Their rows crowd where trouble starts, and a quiet part has almost none. A fit would take that for
how often parts are in trouble, so the values are read off again at even steps.
"""

from dataclasses import replace

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.events.stops import measured
from wearcast.tables.grid import Floats
from wearcast.wording import rounded

_FEWEST_STEPS = 50  # from row to row, to tell such a record by
_MOST_REPEATS = 0.01  # of the rows may repeat the one before
_UNEVEN = 1.5  # the upper quartile of the gaps, over the lower
_READINGS_PER_RECORD = 30  # of a machine that was recorded for the usual time, at least


def holding_step(machines: list[Life]) -> float | None:
    """How often to read the values off; None unless the table records only changes.

    In such a table rows come unevenly, and none repeats the last though most values hardly move.
    """
    gaps = np.concatenate([np.diff(machine.times) for machine in machines])
    if len(gaps) < _FEWEST_STEPS:
        return None
    short, usual, long = np.quantile(gaps, [0.25, 0.5, 0.75])
    if long < _UNEVEN * short:
        return None
    rows = [_filled(measured(machine)) for machine in machines]
    changes = np.nan_to_num(np.abs(np.concatenate([np.diff(each, axis=0) for each in rows])))
    if changes.shape[1] > 1:
        still = changes == 0
    else:  # a lone signal changes in every row, so it shows by moving one notch at a time
        still = np.isclose(changes, changes[changes > 0].min(initial=np.inf))
    if (~changes.any(axis=1)).mean() > _MOST_REPEATS or still.mean() < 0.5:
        return None
    spans = [np.ptp(machine.times) for machine in machines if len(machine.times) > 1]
    return float(min(usual, np.median(spans) / _READINGS_PER_RECORD))


def held(life: Life, step: float, per_age: float) -> Life:
    """With a reading at its entry, at every `step` of age, and at its end."""
    step = rounded(step / per_age, 2)
    between = np.arange(np.floor(life.entry / step) + 1, np.ceil(life.end / step)) * step
    ages = np.unique(
        [life.entry, *between[(life.entry < between) & (between < life.end)], life.end]
    )
    signals = None if life.signals is None else _filled(life.signals)
    life = replace(
        life,
        values=life.values if signals is None else signals[:, 0],
        signals=signals,
        conditions=None if life.conditions is None else _filled(life.conditions),
    )
    timestamps = None
    if life.timestamps is not None:
        timestamps = life.timestamps[0] + (ages - life.entry) * per_age
    rows = np.searchsorted(life.ages, ages, "right") - 1
    return replace(life.select(rows), ages=ages, timestamps=timestamps)


def _filled(values: Floats) -> Floats:
    """A blank cell has the value above it."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
