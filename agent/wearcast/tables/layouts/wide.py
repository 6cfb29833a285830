"""The wide layouts: a column for each unit, or a row for each unit."""

import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, pairwise

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_date
from wearcast.tables.cells.numbers import (
    is_blank,
    is_missing,
    looks_like_number,
    looks_like_quantity,
)
from wearcast.tables.cells.quality import drop_bad_values, quality_columns
from wearcast.tables.grid import HEADER_SEARCH_ROWS, TEXT, Grid, Indices, distinct, listing, quote
from wearcast.tables.layouts.arrangement import Arrangement, column_measures, labels
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.roles import choose_columns, find_roles, lacks_given, no_header
from wearcast.tables.options import Layout, TableOptions

_AGE_PREFIX = re.compile(r"^(?:t|time|age|x)[ =_]*(?=\d)", re.IGNORECASE)
_REMARKS = re.compile(r"note|comment|remark|status|operator|inspector", re.IGNORECASE)
_OWN_TIMES = (
    "If each unit has times of its own, follow each column of times with one column of values, "
    "and head the times alike. If not, keep just one."
)
_LONGEST_INITIALS = 3  # T, HR or Min heads a unit or a summary, not times


def wide_headers(grid: Grid) -> list[tuple[int, list[str]]]:
    """The rows as wide as the table, which a title is not, down to the first that has figures."""
    head = [(row, cells) for row, cells in grid.head() if sum(map(bool, cells)) > 1]
    ends = [max(column for column, cell in enumerate(cells) if cell) for _, cells in head]
    usual = min(Counter(reversed(ends)).most_common(1), default=(0, 0))[0]
    candidates = []
    for (row, cells), end in zip(head, ends, strict=True):
        if end >= usual and not cells[0].startswith("# "):
            candidates.append((row, cells))
            if _is_time(cells[end]):
                break
    return candidates


def wide_layout(grid: Grid, row: int, header: list[str], options: TableOptions) -> Layout:
    """`columns` or `rows`; `auto` if this row is the header of neither."""
    found = find_roles(header, options)
    if found["value"] or (found["unit"] and found["time"]) or lacks_given(found, options):
        return "auto"
    corner = (found["unit"] or found["time"] or [_corner(grid, row)])[0]
    label = header[corner]
    others = [corner, *found.get("stress", [])]
    across = [cell for column, cell in enumerate(header) if cell and column not in others]
    below = grid.text[row + 1 : row + HEADER_SEARCH_ROWS, corner].tolist()
    down = [cell for cell in below if not is_missing(cell)]
    times_across = sum(map(_is_time, across)) > max(1, len(across) / 2)
    times_down = sum(map(_is_time, down)) > len(down) / 2 or (not down and bool(found["time"]))
    named = bool(found["unit"] or found["time"])
    if label and not named:
        # Nothing marks this row as a header, so it must not look like a reading under another.
        under_header = row > 0 and np.count_nonzero(grid.text[row - 1] != "") > len(across)
        repeated = label in down or len(set(down)) < len(down)
        if under_header or repeated or _is_time(label) or (times_across and len(across) < 3):
            return "auto"
    if times_across and times_down:
        return _orientation(grid, row, across, down, found)
    if times_across:
        return "rows"
    dated = any(map(looks_like_date, down))
    if across and times_down and (found["time"] or not label or dated) and not found["unit"]:
        return "columns"
    return "auto"


def arrange_wide(
    grid: Grid, row: int, header: list[str], layout: Layout, options: TableOptions
) -> Arrangement:
    by_row = layout == "rows"
    role = "unit" if by_row else "time"
    found = find_roles(header, options)
    if lacks_given(found, options):
        raise no_header(grid, options)
    key = found[role] or [_corner(grid, row)]
    if not by_row and len(key) > 1 and len({header[column] for column in key}) == 1:
        raise grid.error(f"{quote(header[key[0]])} heads {len(key)} columns. {_OWN_TIMES}", row)
    chosen = choose_columns(grid, row, {role: key, "stress": found.get("stress", [])})
    across = [i for i, cell in enumerate(header) if cell and i not in chosen.values()]
    if by_row:
        # A header with figures in it is a mistyped age, to be refused later and not left out.
        across = [i for i in across if _is_time(header[i]) or header[i][0].isdigit()]
    if not across:
        raise grid.error(
            f"--layout {layout} needs {'ages or dates' if by_row else 'names of units'} "
            "across the header. Check the layout and the header.",
            row,
        )
    rows, units_row = data_rows(grid, row, across if by_row else [chosen[role], *across])
    qualities = []
    if not by_row:
        candidates = quality_columns(header, options)
        measured = [column for column in across if column not in candidates]
        qualities = drop_bad_values(grid, row, rows, measured, list(chosen.values()), options)
        across = [column for column in across if column not in qualities]
        across = _without_counters(grid, row, rows, across, chosen[role])
        across = _unit_columns(grid, row, rows, across, sure=options.layout == "columns")
    headers.note_unused(grid, row, [*chosen.values(), *across, *qualities])
    if options.layout == "auto":
        each = "row" if by_row else f"column ({listing((header[i] for i in across), 3)})"
        grid.note(f"read each {each} as a unit; --layout overrides that")
    top, side = grid.cells(row, np.array(across)), grid.cells(rows, chosen[role])
    values = grid.cells(rows, np.array(across))
    stresses = grid.cells(rows, chosen["stress"]) if "stress" in chosen else None
    if not by_row:
        time_labels = labels(grid, row, units_row, chosen[role])
        measures = column_measures(row, units_row, values)
        return Arrangement(layout, values, side, top, stresses, time_labels, measures=measures)
    ages = np.array([_AGE_PREFIX.sub("", cell) for cell in top.text.tolist()], dtype=TEXT)
    around = [header[chosen[role]], *(grid.text[row - 1].tolist() if row else [])]
    captions = tuple(
        cell for cell in around if headers.closeness(re.split(r"[/\\]", cell)[-1].strip(), "time")
    )
    return Arrangement(layout, values, replace(top, text=ages), side, stresses, captions or ("",))


def _without_counters(
    grid: Grid, row: int, rows: Indices, across: list[int], time: int
) -> list[int]:
    """Leave out row numbers and further times, such as cycles beside hours, before the units."""

    def heads_times(column: int) -> bool:
        heading = grid.text[row, column]
        return len(heading) > _LONGEST_INITIALS and headers.closeness(heading, "time") > 0

    def numbers_rows(column: int) -> bool:
        texts = grid.text[rows, column].tolist()
        return any(texts == [str(first + n) for n in range(len(rows))] for first in (0, 1))

    units = list(dropwhile(lambda i: heads_times(i) or (i < time and numbers_rows(i)), across))
    for column, following in pairwise(units):
        if heads_times(column) and not heads_times(following):
            raise grid.error(f"{quote(grid.text[row, column])} heads times too. {_OWN_TIMES}", row)
    return [column for column in units if not heads_times(column)] or across


def _unit_columns(grid: Grid, row: int, rows: Indices, across: list[int], sure: bool) -> list[int]:
    """Leave out remarks. Unless `sure`, refuse what may be a long table with its own headings."""
    filled = {
        column: [text for text in distinct(grid.text[rows, column])[0] if not is_blank(text)]
        for column in across
    }
    whole = {column for column, texts in filled.items() if all(map(str.isdigit, texts))}
    # Headings that differ only in their numbers, as in Unit 1 and Unit 2, are surely units.
    sure = sure or len({re.sub(r"\d+", "", name) for name in grid.text[row, across]}) == 1
    units = []
    for column, texts in filled.items():
        heading = grid.text[row, column]
        wordy = bool(texts) and not any(map(looks_like_quantity, texts))
        remark = wordy and bool(_REMARKS.search(heading))
        names = wordy or (column in whole and len(whole) < len(across))
        if not sure and names and not remark and 1 < len(texts) <= len(rows) / 2:
            raise grid.error(
                f"{quote(heading)} may name the unit of each row. If so, give --unit-column and "
                "--value-column. If each column is a unit, give --layout columns.",
                row,
            )
        if not wordy:
            units.append(column)
    return units or across


def _is_time(text: str) -> bool:
    return looks_like_quantity(_AGE_PREFIX.sub("", text)) or looks_like_date(text)


def _corner(grid: Grid, row: int) -> int:
    """The first column that is not blank from the header down."""
    return next(i for i, column in enumerate(grid.text[row:].T) if (column != "").any())


def _orientation(
    grid: Grid, row: int, across: list[str], down: list[str], found: dict[str, list[int]]
) -> Layout:
    """With figures along both edges, the corner's label and the figures must not disagree."""

    def surely_times(edge: list[str]) -> bool:
        first = _AGE_PREFIX.sub("", edge[0]) if edge else ""
        starts_at_zero = looks_like_number(first) and not first.strip("0.,")
        numbering = edge == [str(number) for number in range(len(edge))]
        return (starts_at_zero and not numbering) or looks_like_date(first)

    votes: set[Layout] = set()
    if found["unit"] or surely_times(across):
        votes.add("rows")
    if found["time"] or surely_times(down):
        votes.add("columns")
    if len(votes) != 1:
        raise grid.error(
            "the times may run across this row or down the first column. Say --layout rows if "
            "each row is a unit, or --layout columns if each column is.",
            row,
        )
    return votes.pop()
