"""Which readings were taken while a machine was down."""

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.grid import Floats, Mask

_NEAR_ZERO = 0.1  # of a signal's upper quartile
_STEADY = 0.4  # of its median, above which a steady signal has nine in ten running readings
_COLLAPSED = 0.5  # of that lowest tenth
_ENOUGH_SIGNALS = 1 / 3  # of the steady ones
_FEWEST_READINGS = 10


def measured(machine: Life) -> Floats:
    """A row for each reading, and a column for each signal."""
    return machine.values[:, None] if machine.signals is None else machine.signals


def is_down(machine: Life) -> Mask:
    """Signals that keep well away from 0 while it runs, such as flow or current, have collapsed.

    Wear that grows from 0 and counters of errors are low in a new part too, so they have no say.
    """
    columns = [measured(machine), *([] if machine.conditions is None else [machine.conditions])]
    sizes = np.abs(np.column_stack(columns))
    floors = np.array([_running_floor(column[~np.isnan(column)]) for column in sizes.T])
    collapsed = (sizes < _COLLAPSED * floors).sum(axis=1)
    voters = (~np.isnan(sizes) & (floors > 0)).sum(axis=1)
    down: Mask = (collapsed > 0) & (collapsed >= _ENOUGH_SIGNALS * voters)
    return down


def _running_floor(sizes: Floats) -> float:
    """The low end of a steady signal's running values; 0 for any other signal."""
    if len(sizes) < _FEWEST_READINGS or not (high := np.quantile(sizes, 0.75)):
        return 0.0
    if (np.diff(sizes[sizes > 0]) == 0).mean() > 0.5 and (np.diff(sizes) < 0).sum() <= 1:
        return 0.0  # a counter, which only a new part takes back to 0
    low, middle = np.quantile(sizes[sizes > _NEAR_ZERO * high], [0.1, 0.5])
    return float(low) if low > _STEADY * middle else 0.0
