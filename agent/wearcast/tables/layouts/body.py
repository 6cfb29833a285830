"""Which of the rows under a header are data."""

import re
from collections.abc import Sequence

import numpy as np

from wearcast.tables.cells.numbers import looks_like_quantity
from wearcast.tables.grid import Grid, Indices
from wearcast.tables.headers import time_unit_named
from wearcast.wording import plural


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
    units_row = header + 1 if _is_units_row(grid, header + 1, numeric) else None
    if units_row is not None:
        skip(np.array([units_row]), "of units or rules under the header")
    if len(numeric) > 1:
        lone = np.flatnonzero(keep & ((grid.text != "").sum(axis=1) == 1))
        prose = [_is_prose("".join(grid.text[row].tolist())) for row in lone]
        skip(lone[np.array(prose, dtype=bool)], "with nothing but a remark")
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise grid.error("there are no rows of data under this header. Add some.", header)
    _check_widths(grid, header, rows)
    return rows, units_row


def _is_comment(grid: Grid, row: int) -> bool:
    """`#3` with numbers after it is a unit's name; `# 3 is broken` is a comment."""
    first, *rest = grid.text[row].tolist()
    if first.startswith("# ") and not first[2:].isdigit():
        return True
    return not first.upper().startswith("#N/A") and not any(map(looks_like_quantity, rest))


def _is_prose(text: str) -> bool:
    return not text[0].isdigit() and not looks_like_quantity(text)


def _is_units_row(grid: Grid, row: int, numeric: Sequence[int]) -> bool:
    if row >= len(grid.text) - 1:
        return False
    cells = grid.text[row, numeric].tolist()
    if any(map(looks_like_quantity, grid.text[row].tolist())) or re.search(r"\d", "".join(cells)):
        return False
    return sum(map(bool, cells)) > 1 or any(
        cell.startswith(("(", "[")) or time_unit_named(cell) for cell in cells
    )


def _check_widths(grid: Grid, header: int, rows: Indices) -> None:
    """A stray delimiter moves the cells after it into the wrong columns."""
    if grid.delimiter is None:
        return
    width = grid.widths[header]
    wrong = (grid.text[rows, width:] != "").any(axis=1)
    remedy = "Quote any cell that holds the delimiter, such as a number with a comma."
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
