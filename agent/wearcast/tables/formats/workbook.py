"""One sheet of an xlsx workbook as a grid."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time
from typing import Any

import numpy as np

from wearcast.errors import InputError
from wearcast.tables import limits
from wearcast.tables.grid import Grid, build_grid, listing, quote
from wearcast.tables.options import TableOptions
from wearcast.wording import install_advice

_SAMPLE_ROWS = 300  # past any title, and well into the table


def read_workbook(source: str, data: bytes, options: TableOptions) -> Grid:
    try:
        import openpyxl
    except ImportError as error:
        raise InputError(
            f"{source}: reading xlsx needs the `fit` extra. Save the sheet as CSV, or "
            + install_advice("fit")
        ) from error
    try:
        # zipfile unpacks no more of a member than its declared size, so the sum is a true bound.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(source, unpacked, limits.MAX_UNPACKED_BYTES, "bytes once unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with closing(book):
                return _read_sheet(source, book.worksheets, options.sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in any of zipfile, zlib, XML and openpyxl
        raise InputError(
            f"{source}: this is not a readable xlsx workbook ({quote(str(error))}). "
            "Save the table again as xlsx or CSV."
        ) from error


def _read_sheet(source: str, sheets: list[Any], wanted: str | None) -> Grid:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too small a range, which would lose rows
    sheet = _choose_sheet(source, sheets, wanted)
    numeric: list[bytes] = []

    def numbered_rows() -> Iterator[tuple[int, list[str]]]:
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            limits.check_size(source, number, limits.MAX_ROWS, "rows")
            texts = [_as_text(cell) for cell in row]
            while texts and not texts[-1]:  # formatting alone can make a row thousands wide
                texts.pop()
            numeric.append(bytes(isinstance(cell, float) for cell in row[: len(texts)]))
            yield number, texts

    grid = build_grid(source, numbered_rows())
    width = grid.text.shape[1]
    flags = b"".join(numeric[line - 1].ljust(width, b"\0") for line in grid.lines)
    grid.stored_numbers = np.frombuffer(flags, dtype=np.bool_).reshape(-1, width)
    if wanted is None and len(sheets) > 1:
        others = listing(other.title for other in sheets if other is not sheet)
        grid.note(f"read the sheet {quote(sheet.title)}, not {others}; --sheet chooses another")
    return grid


def _choose_sheet(source: str, sheets: list[Any], wanted: str | None) -> Any:
    """The sheet named; without a name, the first visible one that looks like a table."""
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        return next(filter(_holds_table, visible), visible[0])
    for sheet in sheets:
        if sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    raise InputError(
        f"{source}: there is no sheet {quote(wanted)}. "
        f"Give --sheet one of {listing(sheet.title for sheet in sheets)}."
    )


def _holds_table(sheet: Any) -> bool:
    """A cover sheet has labels and text, but not several rows of figures."""
    rows = sheet.iter_rows(max_row=_SAMPLE_ROWS, values_only=True)
    figures = (sum(_as_text(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows)
    return sum(count > 1 for count in figures) > 1


def _as_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime) and cell.time() == time.min:
        return cell.date().isoformat()  # a time of day may follow in a column of its own
    if isinstance(cell, date | time):
        return cell.isoformat()
    return str(cell).replace("\u200b", "").replace("\ufeff", "")
