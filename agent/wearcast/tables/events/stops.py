"""Which readings were taken while a machine was down.

Signals that keep well away from 0 while it runs, such as flow or current, have then collapsed.
Wear that grows from 0 and counters of errors are low in a new part too, so they have no say.
"""

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.grid import Floats, Mask

_LEAST_RUNNING = 0.25  # of the time
_NEAR_ZERO = 0.1  # of a signal's upper quartile
_STEADY = 0.4  # of its median, above which a steady signal has nine in ten running readings
_RISES_PER_FALL = 4  # from which on a signal counts something up
_COLLAPSED = 0.5  # of the level that nine in ten running readings are above
_ENOUGH_SIGNALS = 1 / 3  # of the steady ones
_FEWEST_READINGS = 10


def measured(machine: Life) -> Floats:
    """A row for each reading, and a column for each signal."""
    return machine.values[:, None] if machine.signals is None else machine.signals


def seldom_zero(machines: list[Life]) -> Mask:
    """For each signal and condition, whether it is other than 0 for much of the fleet's time."""
    sizes = np.concatenate([_sizes(machine) for machine in machines])
    seldom: Mask = (sizes > 0).sum(axis=0) > _LEAST_RUNNING * (sizes >= 0).sum(axis=0)
    return seldom


def is_down(machine: Life, columns: Mask) -> Mask:
    """By the `columns` that `seldom_zero` gives."""
    sizes = _sizes(machine)[:, columns]
    floors = np.array([_running_floor(column[~np.isnan(column)]) for column in sizes.T])
    collapsed = (sizes < _COLLAPSED * floors).sum(axis=1)
    steady = (~np.isnan(sizes) & (floors > 0)).sum(axis=1)
    down: Mask = (collapsed > 0) & (collapsed >= _ENOUGH_SIGNALS * steady)
    return down


def _sizes(machine: Life) -> Floats:
    conditions = [] if machine.conditions is None else [machine.conditions]
    sizes: Floats = np.abs(np.column_stack([measured(machine), *conditions]))
    return sizes


def _running_floor(sizes: Floats) -> float:
    """The low end of a steady signal's running values; 0 for any other signal."""
    if len(sizes) < _FEWEST_READINGS or not (high := np.quantile(sizes, 1 - _LEAST_RUNNING)):
        return 0.0
    changes = np.diff(sizes)
    if (changes > 0).sum() > _RISES_PER_FALL * (changes < 0).sum():
        return 0.0
    low, middle = np.quantile(sizes[sizes > _NEAR_ZERO * high], [0.1, 0.5])
    return float(low) if low > _STEADY * middle else 0.0
