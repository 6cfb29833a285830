"""The axis of time that a table's readings and their events share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.grid import Floats
from wearcast.tables.table import Table
from wearcast.time_units import seconds_in

_YEARS = (1800, 2200)


@dataclass(frozen=True)
class Axis:
    dated: bool  # its times are seconds since 1970
    in_years: bool  # or years of the calendar; if neither, they are each machine's counter
    unit: str | None  # of age, if it is known
    last: float  # the time of the last reading of any machine

    @classmethod
    def of(cls, table: Table, machines: list[Life]) -> Self:
        ends = np.array([machine.times[[0, -1]] for machine in machines])
        unit = table.time_unit if table.time_unit_known or table.dated else None
        in_years = are_years(ends) and seconds_in(unit or "y") == seconds_in("y")
        return cls(table.dated, in_years, "y" if in_years and not unit else unit, float(ends.max()))

    @property
    def is_calendar(self) -> bool:
        return self.dated or self.in_years

    @property
    def per_age(self) -> float:
        """The length on this axis of one unit of age."""
        return (seconds_in(self.unit or "") or 1.0) if self.dated else 1.0

    def shown(self, time: float) -> str:
        return str(np.datetime64(int(time), "s").astype("M8[D]")) if self.dated else f"{time:.10g}"


def are_years(numbers: Floats) -> bool:
    return not ((numbers < _YEARS[0]) | (numbers > _YEARS[1])).any()
