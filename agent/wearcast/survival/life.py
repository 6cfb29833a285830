"""One part's life, as far as it was recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wearcast.models.passage import Array

_READINGS_IF_NONE = 30  # that a life is taken to have


@dataclass(frozen=True)
class Life:
    """It was watched from `entry` to `end`, and then it had either `failed` or not.

    There is at least one reading. Every number is finite, but for a missing signal or condition.
    """

    unit: str
    ages: Array  # of the readings: strictly increasing, and not negative
    values: Array  # with signals, the first of them, which may hold NaN
    stresses: Array | None = None
    timestamps: Array | None = (
        None  # seconds since 1970; ages then count from the start of the life
    )
    signals: Array | None = None  # a row for each reading, never all NaN; a column for each name
    conditions: Array | None = None  # a row for each reading, with NaN where a cell is missing
    attributes: np.ndarray | None = field(default=None, kw_only=True)  # likewise, of words or ""
    failed: bool | None = None  # None where the records do not say
    until: float | None = None  # the age at the end, where that is not the last reading's
    machine: str | None = None  # shared by the lives that followed each other in one machine
    replaced: bool = False  # it was taken out, and is not known to have failed
    origin: float = 0.0  # where events put age 0 on the table's own axis, in the unit of age
    age_estimated: bool = False  # it went in at an unknown time, before the records began
    counter_at_start: float | None = None  # at age 0, where the table has the machine's counter

    @property
    def is_running(self) -> bool:
        return not (self.failed or self.replaced)

    @property
    def entry(self) -> float:
        return float(self.ages[0])

    @property
    def end(self) -> float:
        return float(self.ages[-1]) if self.until is None else self.until

    @property
    def kind(self) -> tuple[str, ...]:
        """The value of each attribute: the last that is given, as the agent would have it."""
        columns = () if self.attributes is None else self.attributes.T.tolist()
        return tuple(next(filter(None, reversed(column)), "") for column in columns)

    @property
    def times(self) -> Array:
        """What the table wrote: timestamps if it is dated, and else ages."""
        return self.ages if self.timestamps is None else self.timestamps

    def select(self, kept: slice | np.ndarray) -> Self:
        """With only some of its readings. It ends at the last of those, unless it has `until`."""
        columns = {name: rows for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}
        return replace(self, **{name: rows[kept] for name, rows in columns.items()})  # type: ignore[arg-type]

    def first_past(self, level: float, sign: float) -> int | None:
        """The place of the first reading at or past `level`. `sign` is 1 if wear rises."""
        past = sign * (self.values - level) >= 0.0
        return int(past.argmax()) if past.any() else None

    def crossing(self, level: float, sign: float) -> float | None:
        """The age of the first crossing, interpolated between the readings on either side."""
        place = self.first_past(level, sign)
        if not place:
            return None if place is None else self.entry
        pair = slice(place - 1, place + 1)
        return float(np.interp(sign * level, sign * self.values[pair], self.ages[pair]))

    def with_ages(self, factor: float = 1.0, origin: float = 0.0) -> Self:
        """Counted from `origin`, and then multiplied by `factor`."""
        until = None if self.until is None else (self.until - origin) * factor
        start = None if self.counter_at_start is None else (self.counter_at_start + origin) * factor
        ages = (self.ages - origin) * factor
        return replace(self, ages=ages, until=until, counter_at_start=start)


def spans_of(lives: Sequence[Life]) -> tuple[Array, Array, NDArray[np.bool_]]:
    """The entry and the end of each life, and whether it failed."""
    entries, ends = np.reshape([(life.entry, life.end) for life in lives], (-1, 2)).T
    return entries, ends, np.array([life.failed for life in lives], dtype=bool)


def count_rows(lives: Sequence[Life]) -> int:
    """An end that is not a reading counts as a row."""
    return sum(len(life.ages) + (life.until is not None) for life in lives)


def count_failures(lives: Sequence[Life]) -> int:
    return sum(bool(life.failed) for life in lives)


def count_failed(lives: Sequence[Life]) -> int:
    """Only the failures of those that were seen to work first, which a fit can learn from."""
    return sum(bool(life.failed) and life.end > life.entry for life in lives)


def usual_gap(lives: Sequence[Life]) -> float:
    """The median age from one reading to the next; without any such, a share of a life."""
    gaps = np.concatenate([np.diff(life.ages) for life in lives])
    if len(gaps):
        return float(np.median(gaps))
    return float(np.median([life.end - life.entry for life in lives])) / _READINGS_IF_NONE


def folds_of(lives: Sequence[Life], count: int) -> NDArray[np.intp]:
    """Machines are dealt to the folds in turn, first those that failed, so that each has some.

    The lives of one machine stay together, unless there are too few machines for that.
    """
    names = [life.machine or life.unit for life in lives]
    if len(set(names)) < count:
        names = [life.unit for life in lives]
    failed_first = [name for name, life in zip(names, lives, strict=True) if life.failed] + names
    places = {name: place for place, name in enumerate(dict.fromkeys(failed_first))}
    return np.array([places[name] % count for name in names])
