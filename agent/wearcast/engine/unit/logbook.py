"""A part's life as the rows of a table, from which a better prior can be fitted."""

import math
import zlib
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.engine.readings import Reading
from wearcast.engine.unit import Unit
from wearcast.engine.unit.record import STRESS, VALUE, Record
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.life import Life

_ROUNDING = 1e-9  # of a unit's age


class LoggedLife(NamedTuple):
    unit: str
    failed: bool  # at its last row; or else it was replaced early, or is still running
    columns: tuple[str, ...]
    table: Array  # a row for each reading: the part's own age, and then the columns


class Logbook:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._signals, self._conditions = prior.signal_names, prior.condition_names
        stress = (STRESS,) if prior.stress else ()
        self.columns = (*(self._signals or (VALUE,)), *self._conditions, *stress)
        self.needs_record = self.columns != (VALUE,)

    @cached_property
    def checksum(self) -> int:
        """Tells the forecasts of this prior from those of an earlier one."""
        return zlib.crc32(self._prior.to_json().encode())

    def has_readings_in(self, life: LoggedLife) -> bool:
        """Is it of any use to a fit of this prior's signals?"""
        return not set(self._signals or (VALUE,)).isdisjoint(life.columns)

    def record(self, unit: Unit, reading: Reading) -> None:
        """Keep a reading that has moved the unit."""
        row = (*(reading.signals or (reading.value,)), *reading.conditions)
        if stress := self._prior.stress:
            row += (stress.use if reading.stress is None else reading.stress,)
        record = unit.record or Record(self.columns)
        if record.columns != self.columns:
            record = record.under(self.columns)
        record.columns, unit.record = self.columns, record  # one tuple serves the whole fleet
        if len(row) == len(self.columns):  # a caller may leave out the conditions
            record.add(unit.age, row)

    def as_life(self, logged: LoggedLife) -> Life:
        """Of one with this prior's columns. It ends where its level crossed the threshold."""
        prior, table = self._prior, logged.table
        first = 1 + (len(self._signals) or 1)
        life = Life(
            logged.unit,
            ages=table[:, 0],
            values=table[:, 1],
            stresses=table[:, -1] if prior.stress else None,
            signals=table[:, 1:first] if self._signals else None,
            conditions=table[:, first : first + len(self._conditions)],
            failed=logged.failed,
        )
        if self._signals or self._conditions or prior.known_threshold is None:
            return life
        return replace(life, until=life.crossing(prior.known_threshold, prior.sign))

    def life(self, unit: Unit, failed: bool = False, until: float = math.inf) -> LoggedLife | None:
        """None without a reading. From the age `until`, the unit's path is another part's."""
        path, prior = unit.path, self._prior
        levels = np.reshape(path.history, (-1, 2))
        levels = levels[levels[:, 0] < until]
        if not len(levels):
            return None
        past = [age for age, level in levels.tolist() if prior.has_failed_at(level)]
        if self.needs_record and unit.record:
            columns, table = unit.record.columns, unit.record.table()
        elif self._signals:
            return None  # a health index is of no use to another fit
        else:
            columns, table = (VALUE,), levels
        table = table[table[:, 0] < until]
        if past:
            table = table[: np.searchsorted(table[:, 0], past[0]) + 1]
        table[:, 0] = np.maximum(table[:, 0] - self._fitted_at(unit), 0.0)
        return LoggedLife(unit.name, failed or path.failed, columns, table) if len(table) else None

    def _fitted_at(self, unit: Unit) -> float:
        """The unit's age when this part was new: not 0 if its counter is the machine's."""
        path, retired = unit.path, unit.timing.retired_age
        if self._prior.stress:
            return retired if retired <= path.history.first_age else 0.0
        for likely in 0.0, retired, path.history.first_age:
            if abs(path.age - path.worn_age - likely) <= _ROUNDING * path.age:
                return likely
        return path.age - path.worn_age
