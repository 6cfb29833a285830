"""Several quantities stacked in one value column, with a column that names each row's quantity."""

import re
from collections.abc import Sequence

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.numbers import looks_like_quantity
from wearcast.tables.grid import Cells, Floats, Grid, Indices, Mask, distinct, listing, quote
from wearcast.tables.options import TableOptions

_HEADING = re.compile(
    r"(field|measurement|metric|variable|parameter|quantity|signal|sensor|channel|tag|property"
    r"|attribute)( (name|key|id|type))?|name|key"
)


def label_columns(header: Sequence[str]) -> list[int]:
    """The columns that may name each row's quantity, such as InfluxDB's `_field`."""
    return [column for column, cell in enumerate(header) if _HEADING.fullmatch(headers.words(cell))]


def unstack(grid: Grid, options: TableOptions) -> None:
    """Give each quantity that the options name a column of its own, and drop the others' rows."""
    wanted = options.signals or ((options.value_column,) if options.value_column else ())
    for row, header in grid.head() if wanted else ():
        if any(headers.matches(header, "value", name) for name in wanted):
            return
        labels, values = label_columns(header), headers.matches(header, "value")
        for column in labels if len(values) == 1 else ():
            below = grid.text[row + 1 :, column]
            if column != values[0] and (found := [n for n in wanted if (below == n).any()]):
                _spread(grid, row, column, values[0], found)
                return


def _spread(grid: Grid, row: int, label: int, value: int, names: list[str]) -> None:
    labels = grid.text[:, label]
    below = np.arange(len(labels)) > row
    own = [below & (labels == name) for name in names]
    others = np.flatnonzero(below & ~np.any(own, axis=0))
    first = int(grid.widths[row])
    grid.copy_column(value, first, len(names))
    for column, (name, rows) in enumerate(zip(names, own, strict=True), start=first):
        grid.blank(np.flatnonzero(~rows), [column])
        grid.text[row, column] = name
    grid.note_rows(others, f"skipped {{}} whose {quote(labels[row])} is not {listing(names)}")
    grid.blank(np.flatnonzero(below), [label, value])
    grid.drop(others)


def refuse_mixed(labels: Cells, heading: str, units: Indices, times: Floats, kept: Mask) -> None:
    """Stop if one unit has several quantities at once. A new sensor may follow an old one."""
    names, codes = distinct(labels.text[kept])
    words = np.array([bool(name) and not looks_like_quantity(name) for name in names], dtype=bool)
    if words.sum() < 2:
        return
    named = words[codes]
    series, owners = np.unique(units[kept][named] * len(names) + codes[named], return_inverse=True)
    starts, ends = np.full(len(series), np.inf), np.full(len(series), -np.inf)
    np.minimum.at(starts, owners, times[kept][named])
    np.maximum.at(ends, owners, times[kept][named])
    unit = series // len(names)
    order = np.lexsort((starts, unit))
    overlaps = (np.diff(unit[order]) == 0) & (starts[order][1:] < ends[order][:-1])
    if overlaps.any():
        mixed = [
            names[code] for code in series[unit == unit[order][overlaps.argmax()]] % len(names)
        ]
        raise labels.grid.error(
            f"the values are of several quantities, since {quote(heading)} says {listing(mixed)} "
            f"for one unit. Choose one, as in --value-column {quote(mixed[0])}."
        )
