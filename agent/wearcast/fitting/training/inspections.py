"""Inspection records that go on after a part has reached its threshold.

A bridge below its limit stays in service and is patched up. Those later readings come and go as a
machine's stops do, and screening would learn to ignore the very levels that mean failure.
"""

from dataclasses import replace

import numpy as np

from wearcast.survival.life import Life, count_failures, count_rows
from wearcast.tables import Table
from wearcast.tables.grid import listing

_MOST_INSPECTIONS = 15  # in a typical life; among more, screening can tell a spike from a crossing


def until_threshold(table: Table, threshold: float) -> Table:
    """Each life that events have cut ends at its first inspection past the threshold."""
    lives = table.paths
    if not table.events or table.signals or table.conditions:
        return table
    if np.median([len(life.ages) for life in lives]) > _MOST_INSPECTIONS:
        return table
    sign = float(np.sign(sum(life.values[-1] - life.values[0] for life in lives)))
    crossings = [_crossing(life, threshold, sign) for life in lives]
    kept = [
        life if row is None else _failed_at(life, row)
        for life, row in zip(lives, crossings, strict=True)
        if row != 0
    ]
    if not sign or 2 * len(kept) < len(lives):  # the threshold is amiss, as the fit will say
        return table
    notes = [f"a life ends at its first reading past {threshold:g}, and later ones are left out"]
    if late := [life.unit for life, row in zip(lives, crossings, strict=True) if row == 0]:
        notes.append(f"left out lives that were past it when first read: {listing(late, 3)}")
    return replace(
        table,
        paths=kept,
        notes=table.notes + notes * any(row is not None for row in crossings),
        rows=table.rows - count_rows(lives) + count_rows(kept),
        failures=table.failures - count_failures(lives) + count_failures(kept),
        units=table.units - len(late),
    )


def _crossing(life: Life, threshold: float, sign: float) -> int | None:
    """A reading of exactly 0 is more likely a stop or a blank, and is left to screening."""
    past = (sign * (life.values - threshold) >= 0.0) & (life.values != 0.0)
    return int(past.argmax()) if past.any() else None


def _failed_at(life: Life, row: int) -> Life:
    return replace(life.select(slice(row + 1)), failed=True, replaced=False, until=None)
