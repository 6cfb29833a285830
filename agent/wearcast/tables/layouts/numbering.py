"""Columns given by number or as a range, and tables that have no header."""

import re
from collections import Counter
from collections.abc import Sequence

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_date
from wearcast.tables.cells.numbers import is_missing, looks_like_quantity
from wearcast.tables.grid import Grid
from wearcast.tables.options import TableOptions


def add_missing_header(grid: Grid, options: TableOptions) -> int:
    """Head the columns `column_1`, `column_2`, ... if the first full row is already a reading.

    Returns the first row that may be the header.
    """
    number = headers.column_number(options.time_column or "")
    if number is None or number > grid.text.shape[1]:
        return 0
    widths = {row: grid.widths[row] for row, _ in grid.head()}
    usual = Counter(reversed(widths.values())).most_common(1)[0][0]
    comment = re.compile(r"#(?!\d)" if grid.delimiter == " " else r"#\D")  # a lone # heads row ids
    for row, cells in grid.head():
        time = cells[number - 1]
        if widths[row] < usual or not time or comment.match(cells[0]):
            continue
        if looks_like_quantity(time) or looks_like_date(time) or is_missing(time):
            grid.insert_header(row, [f"column_{column + 1}" for column in range(widths[row])])
            grid.note("there is no header, so the columns are named column_1, column_2 and so on")
        return row
    return 0


def named_columns(header: Sequence[str], given: Sequence[str]) -> list[tuple[str, list[int]]]:
    """A name for each column that `given` asks for, and the columns that fit it.

    A name stays as the user wrote it. A number or a range takes its names from the header.
    """
    named = []
    for text in (text.strip() for text in given):
        if columns := headers.by_name(header, text):
            named.append((text, columns))
        elif columns := headers.by_number(header, text) or _span(header, text):
            named += [(header[column] or f"column_{column + 1}", [column]) for column in columns]
        else:
            named.append((text, []))
    return named


def is_numbered(text: str) -> bool:
    return all(map(headers.column_number, text.split("-")))


def _span(header: Sequence[str], text: str) -> list[int]:
    """The columns of `6-26` or `s1-s21`."""
    ends = [headers.matches(header, "", end) for end in text.split("-")]
    if len(ends) != 2 or any(len(columns) != 1 for columns in ends):
        return []
    return list(range(ends[0][0], ends[1][0] + 1))
