"""A file's rows, unit by unit, before files are joined and lives are told apart."""

from dataclasses import dataclass, field
from typing import NamedTuple

from wearcast.survival.life import Life
from wearcast.tables.table import Table


class Blank(NamedTuple):
    """A row with a time but no value."""

    time: float
    source: str
    line: int


@dataclass
class Log:
    """A unit's rows, for as long as its counter ran on. Times are as the table wrote them."""

    unit: str
    readings: Life | None = None
    marks: list[float] = field(default_factory=list)  # the times of the rows that say "failed"
    blanks: list[Blank] = field(default_factory=list)  # only if the table says how lives ended
    marked_without_time: bool = False

    @property
    def reading_times(self) -> list[float]:
        return [] if self.readings is None else self.readings.times.tolist()

    def scaled(self, factor: float) -> "Log":
        return Log(
            self.unit,
            self.readings and self.readings.with_ages(factor),
            [time * factor for time in self.marks],
            [blank._replace(time=blank.time * factor) for blank in self.blanks],
            self.marked_without_time,
        )


@dataclass(frozen=True)
class Part:
    """One file of a table."""

    table: Table  # all but its paths and counts, which depend on the other files too
    logs: list[Log]
    line_word: str  # what messages call a line of this file
    lost_rows: int = 0
    lost_lives: int = 0  # that have no log
    lost_failures: int = 0
