"""Where the header is, and whether a row is a reading, a time or a unit."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from wearcast.errors import InputError
from wearcast.tables import headers
from wearcast.tables.body import data_rows
from wearcast.tables.dates import looks_like_clock, looks_like_date
from wearcast.tables.grid import TEXT, Cells, Grid, Indices, listing, quote
from wearcast.tables.numbers import is_missing, looks_like_number, looks_like_quantity
from wearcast.tables.options import Layout, TableOptions

_AGE_PREFIX = re.compile(r"^(?:t|time|age|x)[ =_]*(?=\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Arrangement:
    """The cells of each role. In a wide layout many values share a unit, time or stress cell."""

    layout: Layout
    values: Cells
    times: Cells
    units: Cells | None  # None in the table of a single unit
    stresses: Cells | None
    time_labels: tuple[str, ...]  # the time column's header, then any other text about its unit

    def spread(self, cells: Cells) -> Indices:
        """For each value, the index of the one of `cells` that goes with it."""
        if self.layout == "long":
            return np.arange(len(self.values.text))
        if cells is (self.units if self.layout == "columns" else self.times):
            return np.searchsorted(cells.columns, self.values.columns)
        return np.searchsorted(cells.rows, self.values.rows)


def arrange(grid: Grid, options: TableOptions) -> Arrangement:
    if options.layout in ("auto", "long"):
        for row, header in grid.head():
            if _is_long_header(header, options):
                return _long(grid, row, header, options)
    if options.layout != "long" and options.value_column is None:
        for row, header in _wide_headers(grid):
            layout = options.layout
            if layout == "auto":
                layout = _wide_layout(grid, row, header, options)
            if layout != "auto":
                return _wide(grid, row, header, layout, options)
    raise _no_header(grid, options)


def _find(header: list[str], options: TableOptions) -> dict[str, list[int]]:
    """The columns that fit each role. One that an option names is not free for another role."""
    given = _given(options)
    found = {role: headers.matches(header, role, name) for role, name in given.items() if name}
    taken = {column for columns in found.values() for column in columns}
    free = ["" if column in taken else cell for column, cell in enumerate(header)]
    return {role: headers.matches(free, role) for role in ("unit", "time", "value")} | found


def _given(options: TableOptions) -> dict[str, str | None]:
    return {
        "unit": options.unit_column,
        "time": options.time_column,
        "value": options.value_column,
        "stress": options.stress_column,
    }


def _is_long_header(header: list[str], options: TableOptions) -> bool:
    found = _find(header, options)
    if not found["unit"] and not options.unit_column:
        # Any further column might tell units apart, and their readings must not be mixed.
        del found["unit"]
        if sum(map(bool, header)) > len(found):
            return False
    return all(found.values())


def _choose(grid: Grid, row: int, found: dict[str, list[int]]) -> dict[str, int]:
    chosen = {
        role: headers.only_match(
            grid, row, columns, f"{role} column", f"Choose with --{role}-column, or rename one."
        )
        for role, columns in found.items()
        if columns
    }
    if len(set(chosen.values())) < len(chosen):
        raise grid.error("two options name the same column. Give each its own.", row)
    return chosen


def _long(grid: Grid, row: int, header: list[str], options: TableOptions) -> Arrangement:
    chosen = _choose(grid, row, _find(header, options))
    rows, units_row = data_rows(grid, row, [chosen["time"], chosen["value"]])
    cells = {role: grid.cells(rows, column) for role, column in chosen.items()}
    for role, column in chosen.items():
        if not _given(options)[role] and headers.closeness(header[column], role) == 1:
            grid.note(f"took {quote(header[column])} as the {role} column")
    times, used = _with_dates(cells["time"], header, list(chosen.values()))
    headers.note_unused(grid, row, used)
    labels = _time_labels(grid, row, units_row, chosen["time"])
    return Arrangement(
        "long", cells["value"], times, cells.get("unit"), cells.get("stress"), labels
    )


def _with_dates(times: Cells, header: list[str], used: list[int]) -> tuple[Cells, list[int]]:
    """Join times of day to their dates, where a logger keeps the two in separate columns."""
    days = headers.matches(header, "date")
    if len(days) != 1 or days[0] in used or not looks_like_clock(times.text[0]):
        return times, used
    joined = np.strings.add(np.strings.add(times.grid.text[times.rows, days[0]], " "), times.text)
    times.grid.note(f"joined the times of day to the dates in {quote(header[days[0]])}")
    return replace(times, text=np.strings.strip(joined)), [*used, *days]


def _time_labels(grid: Grid, row: int, units_row: int | None, column: int) -> tuple[str, ...]:
    below = "" if units_row is None else grid.text[units_row, column]
    return grid.text[row, column], below


def _wide_headers(grid: Grid) -> list[tuple[int, list[str]]]:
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


def _is_time(text: str) -> bool:
    return looks_like_quantity(_AGE_PREFIX.sub("", text)) or looks_like_date(text)


def _corner(grid: Grid, row: int) -> int:
    """The first column that is not blank from the header down."""
    return next(i for i, column in enumerate(grid.text[row:].T) if (column != "").any())


def _wide_layout(grid: Grid, row: int, header: list[str], options: TableOptions) -> Layout:
    """`columns` or `rows`; `auto` if this row is the header of neither."""
    found = _find(header, options)
    if (
        found["value"]
        and not found["time"]
        or (found["unit"] and found["time"] != found["unit"] and found["time"])
    ):
        return "auto"
    if found["value"] or not all(found[role] for role, name in _given(options).items() if name):
        return "auto"
    corner = (found["unit"] or found["time"] or [_corner(grid, row)])[0]
    label = header[corner]
    others = [corner, *found.get("stress", [])]
    across = [cell for column, cell in enumerate(header) if cell and column not in others]
    down = [
        cell for cell in grid.text[row + 1 : row + 200, corner].tolist() if not is_missing(cell)
    ]
    times_across = sum(map(_is_time, across)) > max(1, len(across) / 2)
    times_down = sum(map(_is_time, down)) > len(down) / 2 or (not down and bool(found["time"]))
    named = bool(found["unit"] or found["time"])
    if label and not named and (_is_time(label) or label in down or len(set(down)) < len(down)):
        return "auto"  # a row of data: the header is missing
    if times_across and times_down:
        return _orientation(grid, row, across, down, found)
    if times_across:
        return "rows"
    dated = any(map(looks_like_date, down))
    if across and times_down and (found["time"] or not label or dated) and not found["unit"]:
        return "columns"
    return "auto"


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


def _wide(
    grid: Grid, row: int, header: list[str], layout: Layout, options: TableOptions
) -> Arrangement:
    by_row = layout == "rows"
    role = "unit" if by_row else "time"
    found = _find(header, options)
    if not all(found[name] for name, given in _given(options).items() if given):
        raise _no_header(grid, options)
    key = found[role] or [_corner(grid, row)]
    chosen = _choose(grid, row, {role: key, "stress": found.get("stress", [])})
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
    headers.note_unused(grid, row, [*chosen.values(), *across])
    if options.layout == "auto":
        each = "row" if by_row else f"column ({listing((header[i] for i in across), 3)})"
        grid.note(f"read each {each} as a unit; --layout overrides that")
    top, side = grid.cells(row, np.array(across)), grid.cells(rows, chosen[role])
    values = grid.cells(rows, np.array(across))
    stresses = grid.cells(rows, chosen["stress"]) if "stress" in chosen else None
    if not by_row:
        labels = _time_labels(grid, row, units_row, chosen[role])
        return Arrangement(layout, values, side, top, stresses, labels)
    ages = np.array([_AGE_PREFIX.sub("", cell) for cell in top.text.tolist()], dtype=TEXT)
    around = [header[chosen[role]], *(grid.text[row - 1].tolist() if row else [])]
    labels = tuple(
        cell for cell in around if headers.closeness(re.split(r"[/\\]", cell)[-1].strip(), "time")
    )
    return Arrangement(layout, values, replace(top, text=ages), side, stresses, labels or ("",))


def _no_header(grid: Grid, options: TableOptions) -> InputError:
    def likeness(entry: tuple[int, list[str]]) -> tuple[int, int]:
        return sum(map(bool, _find(entry[1], options).values())), sum(map(bool, entry[1]))

    row, header = max(grid.head(), key=likeness)
    found, given = _find(header, options), _given(options)
    missing = [role for role, columns in found.items() if not columns]
    missing = [role for role in missing if given[role]] or missing
    if not missing or options.value_column and options.layout in ("columns", "rows"):
        return grid.error(
            f"the table does not fit --layout {options.layout} with these options. "
            "Only the long layout has a value column.",
        )
    wanted = " or ".join(quote(given[role] or role) for role in missing)
    flags = ", ".join(f"--{role}-column" for role in missing)
    return grid.error(
        f"there is no column {wanted} among {listing(header, 12)}. Name it with {flags}, start "
        "the table with the header unit,time,value, or give --layout for a wide table.",
        row,
    )
