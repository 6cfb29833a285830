"""A unit's readings as they came, thinned, where its level alone would not do for a refit.

Only a fleet with several signals, with conditions or with a stress keeps them.
"""

import math
from array import array
from dataclasses import dataclass, field

import numpy as np

from wearcast.engine.unit.history import MOST_POINTS
from wearcast.models.passage import Array

VALUE, STRESS = "value", "stress"


@dataclass(slots=True)
class Record:
    columns: tuple[str, ...]
    ages: "array[float]" = field(default_factory=lambda: array("d"))
    cells: "array[float]" = field(default_factory=lambda: array("f"))  # row by row

    def add(self, age: float, row: tuple[float, ...]) -> None:
        """The first and the newest row are always kept, and the rest evenly."""
        ages = self.ages
        if ages and ages[-1] >= age:
            self._drop(len(ages) - 1)
        elif len(ages) >= MOST_POINTS:
            if ages[-1] - ages[-2] < (age - ages[0]) / MOST_POINTS:
                self._drop(len(ages) - 1)
            else:
                gaps = [after - before for before, after in zip(ages, ages[2:], strict=False)]
                self._drop(1 + gaps.index(min(gaps)))
        ages.append(age)
        self.cells.extend(row)

    def table(self) -> Array:
        """A row for each age, which comes first."""
        return np.column_stack((self.ages, np.reshape(self.cells, (-1, len(self.columns)))))

    def under(self, columns: tuple[str, ...]) -> "Record":
        """The same with another prior's columns."""
        cells = in_columns(self.table(), self.columns, columns)[:, 1:]
        return Record(columns, self.ages, array("f", cells.ravel()))

    def _drop(self, place: int) -> None:
        width = len(self.columns)
        del self.ages[place], self.cells[place * width : (place + 1) * width]


def in_columns(table: Array, own: tuple[str, ...], wanted: tuple[str, ...]) -> Array:
    """A table whose first column is the age, with NaN in each column that it lacks."""
    lacking = np.full(len(table), math.nan)
    columns = (table[:, 1 + own.index(name)] if name in own else lacking for name in wanted)
    return np.column_stack((table[:, 0], *columns))
