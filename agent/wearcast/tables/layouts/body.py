"""Which of the rows under a header are data."""

import re
from collections.abc import Sequence

import numpy as np

from wearcast.tables.cells.numbers import looks_like_quantity
from wearcast.tables.grid import Grid, Indices
from wearcast.tables.headers import time_unit_named
from wearcast.wording import plural

_MOST_ROWS_UNDER_HEADER = 3


def data_rows(grid: Grid, header: int, numeric: Sequence[int]) -> tuple[Indices, int | None]:
    """The rows of data, and the row of units (`h`, `mm`) if one follows the header.

    `numeric` are the columns that should hold numbers or dates.
    """
    grid.note_rows(np.arange(header), "skipped {} above the header")
    keep = np.arange(len(grid.text)) > header

    def skip(rows: Indices, why: str) -> None:
        rows = rows[keep[rows]]
        keep[rows] = False
        grid.note_rows(rows, f"skipped {{}} {why}")

    alike = np.flatnonzero(grid.text[:, numeric[0]] == grid.text[header, numeric[0]])
    skip(alike[(grid.text[alike] == grid.text[header]).all(axis=1)], "repeating the header")
    marked = np.flatnonzero(np.strings.startswith(grid.text[:, 0], "#") & keep).tolist()
    skip(np.array([row for row in marked if _is_comment(grid, row)], np.intp), "of comment")
    under = _rows_under_header(grid, header, numeric)
    skip(np.array(under, np.intp), "of units or rules under the header")
    if len(numeric) > 1:
        lone = np.flatnonzero(keep & ((grid.text != "").sum(axis=1) == 1))
        prose = [_is_prose("".join(grid.text[row].tolist())) for row in lone]
        skip(lone[np.array(prose, dtype=bool)], "with nothing but a remark")
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise grid.error("there are no rows of data under this header. Add some.", header)
    _check_widths(grid, header, rows, numeric)
    return rows, under[0] if under else None


def _is_comment(grid: Grid, row: int) -> bool:
    """`#3` with numbers after it is a unit's name; `# 3 is broken` is a comment."""
    first, *rest = grid.text[row].tolist()
    if first.startswith("# ") and not first[2:].isdigit():
        return True
    return not first.upper().startswith("#N/A") and not any(map(looks_like_quantity, rest))


def _is_prose(text: str) -> bool:
    return not text[0].isdigit() and not looks_like_quantity(text)


def _rows_under_header(grid: Grid, header: int, numeric: Sequence[int]) -> list[int]:
    """A row of units, and after it any that a logger adds, such as one of `Min` and `Avg`."""
    under: list[int] = []
    for row in range(header + 1, min(header + 1 + _MOST_ROWS_UNDER_HEADER, len(grid.text) - 1)):
        cells = grid.text[row, numeric].tolist()
        figures = any(re.search(r"(?<![a-z^])\d", cell) for cell in cells)  # but m/s2 is a unit
        if figures or any(map(looks_like_quantity, grid.text[row].tolist())):
            break
        units = any(cell.startswith(("(", "[")) or time_unit_named(cell) for cell in cells)
        if not (under or units or sum(map(bool, cells)) > 1):
            break
        under.append(row)
    return under


def _check_widths(grid: Grid, header: int, rows: Indices, numeric: Sequence[int]) -> None:
    """A stray delimiter moves the cells after it into the wrong columns."""
    if grid.delimiter is None:
        return
    width = grid.widths[header]
    wrong = (grid.text[rows, width:] != "").any(axis=1)
    remedy = "Quote any cell that holds the delimiter, such as a number with a comma."
    longer, last = grid.widths[rows] > width, max(numeric)
    if grid.delimiter == "," and last + 1 < width and longer.any() and not longer.all():
        # In `A,250,0,47,` a blank last column has made room for the decimals of 0,47.
        halves = np.strings.lstrip(grid.text[rows, last : last + 2], "-")
        wrong |= longer & np.strings.isdigit(halves).all(axis=1)
    if grid.delimiter == " ":
        wrong |= grid.widths[rows] < width
        remedy = "Spaces cannot show which cell is which; save the table with commas or tabs."
    if wrong.any():
        row = rows[wrong.argmax()]
        raise grid.error(
            f"{plural(grid.widths[row], 'cell')}, but the header ({grid.line(header)}) has "
            f"{width}. {remedy}",
            row,
        )
