"""One part's life, as far as it was recorded."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.models.passage import Array


@dataclass(frozen=True)
class Life:
    """It was watched from `entry` to `end`, and then it had either `failed` or not.

    There is at least one reading. Every number is finite, but for a missing signal or condition.
    """

    unit: str
    ages: Array  # of the readings: strictly increasing, and not negative
    values: Array  # with signals, the first of them, which may hold NaN
    stresses: Array | None = None
    timestamps: Array | None = None  # seconds since 1970; ages then count from the first
    signals: Array | None = None  # a row for each reading, never all NaN; a column for each name
    conditions: Array | None = None  # a row for each reading, with NaN where a cell is missing
    failed: bool | None = None  # None where the records do not say
    until: float | None = None  # the age at the end, where that is not the last reading's
    machine: str | None = None  # shared by the lives that followed each other in one machine

    @property
    def entry(self) -> float:
        return float(self.ages[0])

    @property
    def end(self) -> float:
        return float(self.ages[-1]) if self.until is None else self.until

    @property
    def times(self) -> Array:
        """What the table wrote: timestamps if it is dated, and else ages."""
        return self.ages if self.timestamps is None else self.timestamps

    def select(self, kept: slice | np.ndarray) -> Self:
        """With only some of its readings. It ends at the last of those, unless it has `until`."""
        columns = {name: rows for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}
        return replace(self, **{name: rows[kept] for name, rows in columns.items()})  # type: ignore[arg-type]

    def with_ages(self, factor: float = 1.0, origin: float = 0.0) -> Self:
        """Counted from `origin`, and then multiplied by `factor`."""
        until = None if self.until is None else (self.until - origin) * factor
        return replace(self, ages=(self.ages - origin) * factor, until=until)
