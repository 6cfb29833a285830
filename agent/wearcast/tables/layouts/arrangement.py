"""What every layout comes to: the cells of each role, and what their headings say."""

from dataclasses import dataclass, field

import numpy as np

from wearcast.tables.cells.quantities import heading_unit, of_one_kind
from wearcast.tables.grid import TEXT, Cells, Grid, Indices, Texts
from wearcast.tables.options import Layout


@dataclass(frozen=True)
class Arrangement:
    """The cells of each role. In a wide layout many values share a unit, time or stress cell."""

    layout: Layout
    values: Cells
    times: Cells
    units: Cells | None  # None in the table of a single unit
    stresses: Cells | None
    time_labels: tuple[str, ...]  # the time column's header, then any other text about its unit
    # Only the long layout has these. With signals, `values` is the first that is present.
    signals: dict[str, Cells | None] = field(default_factory=dict)  # None if absent
    conditions: dict[str, Cells] = field(default_factory=dict)
    failures: Cells | None = None
    failures_heading: str = ""
    # By column of values: the unit of measure in its heading, or that of each value.
    measures: dict[int, Texts | str] = field(default_factory=dict)
    has_values: bool = True  # if not, `values` stand in the place of the times, and say 0
    counts: Cells | None = None  # of the like lives that each row stands for
    # By heading: the columns that are not used, but may say which quantity each value is.
    quantities: dict[str, Cells] = field(default_factory=dict)
    attributes: dict[str, Cells | None] = field(default_factory=dict)  # None for an absent one

    @property
    def attribute_words(self) -> Texts | None:
        """A row for each value, and a column for each attribute."""
        blank = np.full(len(self.values.text), "")
        columns = [blank if each is None else each.text for each in self.attributes.values()]
        return np.column_stack([[*each.tolist()] for each in columns]) if columns else None

    def spread(self, cells: Cells) -> Indices:
        """For each value, the index of the one of `cells` that goes with it."""
        if self.layout == "long":
            return np.arange(len(self.values.text))
        if cells is (self.units if self.layout == "columns" else self.times):
            return np.searchsorted(cells.columns, self.values.columns)
        return np.searchsorted(cells.rows, self.values.rows)


def labels(grid: Grid, row: int, units_row: int | None, column: int) -> tuple[str, str]:
    """A column's heading, and what the row of units has under it."""
    below = "" if units_row is None else grid.text[units_row, column]
    return grid.text[row, column], below


def column_measures(row: int, units_row: int | None, values: Cells) -> dict[int, Texts | str]:
    """`Arrangement.measures` for values from many columns, if they name units of one kind."""
    columns, codes = np.unique(values.columns, return_inverse=True)
    units = [heading_unit(*labels(values.grid, row, units_row, column)) for column in columns]
    named = list(dict.fromkeys(filter(None, units)))
    # One heading that ends like a unit, as Line_MS does, says nothing of the other columns.
    if not (all(units) or len(named) > 1) or not of_one_kind(values.grid, named):
        return {}
    return {int(values.columns[0]): np.array(units, dtype=TEXT)[codes]}
