"""Which columns of a list of work orders say what. Their cells tell, in any language."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock, looks_like_date
from wearcast.tables.cells.numbers import is_missing, looks_like_quantity
from wearcast.tables.events.orders.kinds import Words, is_answer, kind_of, plain
from wearcast.tables.events.orders.names import Machines
from wearcast.tables.grid import SAMPLE_CELLS, Grid, listing, quote
from wearcast.tables.options import TableOptions

_UNIT = re.compile(r"\b(unit|asset|machine|equipment|equip|device|tag|location|serial)\b")
_ROW_NUMBER = re.compile(r"\b(wo|order|ticket|row|line|priority)\b")
_TIME = re.compile(r"\b(date|datum|fecha|year|meter|counter|odometer|mileage|jahr|annee|ano)\b")
_DURATION = re.compile(r"\b(down|downtime|duration|labou?r|repair|work|man|est|estimated|cost)\b")
# Of several dates, those of the work itself come before those of its paperwork.
_DATES_BY_RANK = (
    re.compile(r"\b(failure|failed|malfunction|malfunct|breakdown|event|occurred)\b"),
    re.compile(r"\b(actual|act|done|performed|completed|completion|finished)\b"),
)
_KIND = re.compile(r"(event|kind|type|typ|tipo|art)|.*\b(event|order|work|wo|job) ?(type|kind)")
_FAILED = re.compile(r"(is )?(failure|failed|breakdown|fault|damage)( (code|mode|indicator))?")
_STATUS = re.compile(r"\b(status|state|statut|estado|stato)$")
_PART = re.compile(r"(part|comp|component|bauteil|komponente|composant|componente)( name)?")
_MOST = 0.5  # of a column's cells


@dataclass(frozen=True)
class Columns:
    header: int  # its row
    time: int
    unit: int | None  # None if the readings are of one machine
    kind: int | None
    failed: int | None  # of yes and no, or of failure codes
    status: int | None
    part: int | None


def find_columns(
    grid: Grid, machines: Machines, dated: bool, own: Words, options: TableOptions
) -> Columns:
    row = _header_row(grid)
    if row + 1 == len(grid.text):
        raise grid.error("there are no events under this header. Add some.", row)
    header = grid.text[row].tolist()
    free = dict(enumerate(map(plain, map(headers.words, header))))

    def share(column: int, test: Callable[[str], object]) -> float:
        cells = grid.text[row + 1 :, column]
        sample = cells[cells != ""][:SAMPLE_CELLS].tolist()
        return float(np.mean([bool(test(text)) for text in sample])) if sample else 0.0

    def headed(pattern: re.Pattern[str]) -> list[int]:
        return [column for column, heading in free.items() if pattern.fullmatch(heading)]

    def take(columns: Iterable[int]) -> int | None:
        column = next(iter(columns), None)
        if column is not None:
            del free[column]
        return column

    is_machine = cache(machines.named)
    matching = {column: share(column, is_machine) for column in free}
    unit = take(_unit_columns(grid, row, matching, machines, options))
    dates = [column for column in free if share(column, looks_like_date) > _MOST]
    numbers = [column for column in free if share(column, looks_like_quantity) > _MOST]
    time = _time_column(grid, row, dates, numbers, dated, options)
    take([time])
    status = take(column for column, heading in free.items() if _STATUS.search(heading))
    failed = take(sorted(headed(_FAILED), key=lambda column: -share(column, is_answer)))
    known = {column: share(column, lambda text: kind_of(text, own)) for column in free}
    in_own = {column: share(column, lambda text: plain(text) in own) for column in free}
    by_cells = sorted(filter(known.get, free), key=lambda each: (-in_own[each], -known[each]))
    sure = [column for column in by_cells if known[column] > _MOST]
    kind = take([*sure, *headed(_KIND), *(by_cells if failed is None else [])])
    if kind is None and failed is None and status is not None:  # such as failed or running
        is_all_known = share(status, lambda text: kind_of(text, own)) == 1
        kind, status = (status, None) if is_all_known else (None, status)
    return Columns(row, time, unit, kind, failed, status, take(headed(_PART)))


def _header_row(grid: Grid) -> int:
    """The first of the fullest rows of words. A title is narrower, and a row of data has a time."""
    filled = {
        row: sum(map(bool, cells))
        for row, cells in grid.head()
        if not cells[0].startswith("# ") and not any(map(_is_figure, cells))
    }
    first_full = next(row for row, cells in grid.head() if _is_full(grid, cells))
    above = {row: count for row, count in filled.items() if row <= first_full}
    if not above:
        raise grid.error("there seems to be no header. Start with one, such as unit,date,event.", 0)
    return max(above, key=lambda row: above[row])


def _is_full(grid: Grid, cells: list[str]) -> bool:
    return bool(sum(map(bool, cells)) >= np.median((grid.text[:SAMPLE_CELLS] != "").sum(axis=1)))


def _is_figure(text: str) -> bool:
    return looks_like_date(text) or looks_like_quantity(text) or looks_like_clock(text)


def _unit_columns(
    grid: Grid, row: int, matching: dict[int, float], machines: Machines, options: TableOptions
) -> list[int]:
    """Best first. Machines that are numbered match other numbers too, so the heading counts."""
    header = grid.text[row].tolist()
    given = headers.by_name(header, options.unit_column) if options.unit_column else []
    labels = dict(enumerate(map(headers.words, header)))
    others = [column for column in labels if _ROW_NUMBER.search(labels[column])]
    others += headers.matches(header, "time")
    headed = [column for column in labels if _UNIT.search(labels[column]) and column not in others]
    found = [column for column in matching if matching[column] and column not in others]
    if found:
        ranks = {each: (each in given, each in headed, matching[each]) for each in found}
        best = [column for column in found if ranks[column] == max(ranks.values())]
        if any(
            (grid.text[row + 1 :, each] != grid.text[row + 1 :, best[0]]).any() for each in best
        ):
            headers.only_match(grid, row, best, "unit column", "Head the right one 'unit'.")
        return best
    named = given or headed or headers.matches(header, "unit")
    if len(machines.names) == 1 and not named:
        return []
    cells = grid.text[row + 1 :, named[0]].tolist() if named else []
    written = [text for text in dict.fromkeys(cells) if not is_missing(text)]
    has = f"{quote(header[named[0]])} has {listing(written, 3)}, but " if written else ""
    raise grid.error(
        f"no event names a unit of the readings: {has}the readings have "
        f"{listing(machines.names, 3)}. Give the events a column with those names.",
        row,
    )


def _names_time(heading: str) -> bool:
    """Whether a column of numbers says when the work was done, and not how long it took."""
    label = headers.words(heading)
    named = headers.closeness(heading, "time") or headers.time_unit_of(heading)
    return bool(named or _TIME.search(label)) and not _DURATION.search(label)


def _time_column(
    grid: Grid, row: int, dates: list[int], numbers: list[int], dated: bool, options: TableOptions
) -> int:
    header = grid.text[row].tolist()
    labels = dict(enumerate(map(headers.words, header)))
    given = headers.by_name(header, options.time_column) if options.time_column else []
    counters = [each for each in numbers if each in given or _names_time(header[each])]
    lone = numbers if len(numbers) == 1 and not _DURATION.search(labels[numbers[0]]) else []
    found = (dates or counters or lone) if dated else (counters or dates or lone)
    if not found:
        raise grid.error(
            f"no column among {listing(header, 12)} says when each event was. Head it "
            f"{'date' if dated else 'time'!r}, and write it as the readings' times are written.",
            row,
        )
    ranked = [given, headers.matches(header, "time")]
    ranked += [[each for each in found if rank.search(labels[each])] for rank in _DATES_BY_RANK]
    best = next(filter(None, ([each for each in rank if each in found] for rank in ranked)), found)
    remedy = f"Head the one that says when the work was done {'date' if dated else 'time'!r}."
    time = headers.only_match(grid, row, best, "time of an event", remedy)
    if len(found) > 1:
        grid.note(f"took {quote(header[time])} as the time of each event")
    return time
