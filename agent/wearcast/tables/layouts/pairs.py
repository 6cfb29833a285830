"""Pairs of columns, in which each unit has times of its own, as historians export trends."""

import re
from dataclasses import dataclass, replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_date
from wearcast.tables.cells.numbers import looks_like_quantity
from wearcast.tables.cells.quality import drop_bad_values, quality_columns
from wearcast.tables.grid import TEXT, Grid, distinct, listing, quote
from wearcast.tables.layouts.arrangement import Arrangement, column_measures, labels
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.unit_names import is_summary
from wearcast.tables.options import TableOptions

_COPY_NUMBER = re.compile(r"[._ ]?\d+$")  # pandas and spreadsheets number repeated headings
_AFTER_NAME = re.compile(r"[ ._:-]+(?:time|timestamp|date|datetime|value ?y?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Pair:
    unit: str
    time: int
    value: int


def find_pairs(grid: Grid, row: int, header: list[str], options: TableOptions) -> list[Pair]:
    """Empty, unless the whole row heads two or more pairs."""
    if row + 1 == len(grid.text) or any(map(looks_like_date, header)):
        return []
    times = [column for column, cell in enumerate(header) if _time_heading(cell, options)]
    if len({_time_heading(header[column], options) for column in times}) > 1:
        return []
    below = grid.text[row + 1].tolist()
    qualities = quality_columns(header, options)
    if not times:  # then only the unit's name can stand over its two columns
        dated = (column for column, cell in enumerate(below[:-1]) if looks_like_date(cell))
        times = [column for column in dated if bool(header[column]) != bool(header[column + 1])]
    if len(times) < 2 or any(header[: times[0]]):
        return []
    pairs = []
    for time, end in zip(times, [*times[1:], len(header)], strict=True):
        filled = [i for i in range(time + 1, end) if (header[i] or below[i]) and i not in qualities]
        if not filled or not all(_is_remark(grid, row, column) for column in filled[1:]):
            return []
        pairs.append(Pair(_name(grid, row, time, filled[0]), time, filled[0]))
    return pairs


def arrange_pairs(grid: Grid, row: int, pairs: list[Pair], options: TableOptions) -> Arrangement:
    names = [pair.unit for pair in pairs]
    if not all(names) or len(set(names)) < len(names):
        raise grid.error(
            "each pair of columns seems to be a unit, but they have no names of their own. "
            "Head each column of values with its unit's name.",
            row,
        )
    if wanted := options.value_column:
        header = grid.text[row].tolist()
        columns = headers.matches(header, "value", wanted)
        pairs = [pair for pair in pairs if pair.value in columns or pair.unit == wanted]
        if not pairs:
            raise grid.error(
                f"there is no column {quote(wanted)} among {listing(names)}. Each pair of columns "
                "is a unit, so leave out --value-column.",
                row,
            )
    times, values = np.array([(pair.time, pair.value) for pair in pairs]).T
    rows, units_row = data_rows(grid, row, [*times, *values])
    time_units = {headers.time_unit_in(labels(grid, row, units_row, time)) for time in times}
    if len(time_units - {None}) > 1:
        raise grid.error("the pairs count their ages in different units. Use one.", row)
    summaries = np.array(list(map(is_summary, grid.text[rows, times[0]].tolist())))
    grid.note_rows(rows[summaries], "skipped {} of totals or averages")
    rows = rows[~summaries]
    qualities = drop_bad_values(grid, row, rows, values.tolist(), times.tolist(), options)
    headers.note_unused(grid, row, [*times, *values, *qualities])
    grid.note(f"read each pair of columns ({listing((pair.unit for pair in pairs), 3)}) as a unit")
    time_cells, value_cells = grid.cells(rows, times), grid.cells(rows, values)
    units = replace(
        value_cells,
        rows=np.full(len(value_cells.rows), row),
        text=np.tile(np.array([pair.unit for pair in pairs], dtype=TEXT), len(rows)),
    )
    filled = (time_cells.text != "") | (value_cells.text != "")  # some units end before others
    if not filled.any():
        raise grid.error("there are no readings under this header. Add some.", row)
    return Arrangement(
        "long",
        value_cells.only(filled),
        time_cells.only(filled),
        units.only(filled),
        None,
        labels(grid, row, units_row, times[0]),
        measures=column_measures(row, units_row, value_cells.only(filled)),
    )


def _is_remark(grid: Grid, row: int, column: int) -> bool:
    texts = distinct(grid.text[row + 1 :, column])[0]
    return not any(looks_like_quantity(text) or looks_like_date(text) for text in texts)


def _time_heading(cell: str, options: TableOptions) -> tuple[str, str | None] | None:
    """What headings of time have in common, once a unit's name or a number is taken off."""
    cell = _COPY_NUMBER.sub("", cell)
    if options.time_column and headers.by_name([cell], options.time_column):
        return options.time_column, None
    ending = _AFTER_NAME.search(cell)
    for text in (cell, ending[0] if ending else ""):
        if text and headers.closeness(text, "time"):
            return headers.words(text), headers.time_unit_of(text)
    return None


def _name(grid: Grid, row: int, time: int, value: int) -> str:
    """From over the values, from over the times, or from the row above."""
    places = [(row, value), (row, time), *([(row - 1, time), (row - 1, value)] if row else [])]
    for place in places:
        text: str = grid.text[place]
        plain = _COPY_NUMBER.sub("", text)
        if text and not headers.closeness(plain, "time") and headers.closeness(plain, "value") < 2:
            return _AFTER_NAME.sub("", text)
    return ""
