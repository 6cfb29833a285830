"""Which unit each reading belongs to."""

import unicodedata
from collections import Counter
from pathlib import PurePath

import numpy as np

from wearcast.tables.grid import Cells, Indices, distinct, listing, quote
from wearcast.tables.headers import words
from wearcast.tables.layouts.arrangement import Arrangement
from wearcast.tables.layouts.exports import station_name

NO_UNIT = -1
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "avg", "median"}
_SUMMARIES |= {"min", "max", "minimum", "maximum", "std", "stdev", "std dev", "threshold"}
_LONGEST_SUMMARY = 15  # characters; spares longer names the search


def read_units(arrangement: Arrangement) -> tuple[list[str], Indices]:
    """The names, and for each value the index of its unit's name or NO_UNIT."""
    cells, grid = arrangement.units, arrangement.values.grid
    if cells is None:
        name = station_name(grid) or PurePath(grid.source.removesuffix(".gz")).stem
        grid.note(f"there is no unit column, so all rows are one unit, {quote(name)}")
        return [name], np.zeros(len(arrangement.values.text), dtype=np.intp)
    written, codes = distinct(cells.text)
    indices: dict[str, int] = {}
    tidied = map(tidy_name, written)
    lookup = [indices.setdefault(name, len(indices)) if name else NO_UNIT for name in tidied]
    names, codes = list(indices), np.array(lookup)[codes]
    for index, name in enumerate(names):
        if any(unicodedata.category(character) == "Cc" for character in name):
            raise cells.error(np.argmax(codes == index), "has a control character. Retype it.")
    uses = np.bincount(codes[codes != NO_UNIT], minlength=len(names))
    if arrangement.layout == "long":
        codes = _fill_down(cells, codes, uses)
    else:
        _refuse_twin_columns(arrangement, cells, codes, uses)
    spellings = Counter(map(_loosely, names))
    if alike := [name for name in names if spellings[_loosely(name)] > 1]:
        grid.note(f"kept apart units whose names are nearly the same: {listing(alike)}")
    return names, codes[arrangement.spread(cells)]


def tidy_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def is_summary(name: str) -> bool:
    """Whether a row or column of this name is worked out from the units, and is not one."""
    return len(name) <= _LONGEST_SUMMARY and words(name) in _SUMMARIES


def _loosely(name: str) -> str:
    return name.casefold().lstrip("0").removesuffix(".0")


def _fill_down(cells: Cells, codes: Indices, uses: Indices) -> Indices:
    """Merged cells and pivot tables name each unit once, on its first row."""
    unnamed = codes == NO_UNIT
    if not unnamed.any() or unnamed[0] or (uses > 1).any():
        return codes
    for row in np.setdiff1d(cells.rows[unnamed] - 1, cells.rows):  # skipped, as remarks are
        name = cells.grid.text[row, cells.columns[0]]
        if name and not name.startswith("#") and (cells.grid.text[row] != "").sum() == 1:
            raise cells.grid.error(
                f"{quote(name)} may be a remark, or the unit of the rows below. Remove it, or move "
                "it down to that unit's first reading.",
                row,
            )
    cells.grid.note_rows(cells.rows[unnamed], "gave {} without a unit to the unit named above")
    return codes[np.maximum.accumulate(np.where(unnamed, 0, np.arange(len(codes))))]


def _refuse_twin_columns(
    arrangement: Arrangement, cells: Cells, codes: Indices, uses: Indices
) -> None:
    if arrangement.layout == "columns" and (uses > 1).any():
        first, second = np.flatnonzero(codes == uses.argmax())[:2]
        raise cells.error(
            second, f"also heads column {cells.columns[first] + 1}. Give each unit its own name."
        )
