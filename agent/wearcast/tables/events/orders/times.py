"""When each event was, on the axis of the readings."""

from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock
from wearcast.tables.cells.numbers import NumberReader, is_missing
from wearcast.tables.cells.times import Times, read_times
from wearcast.tables.events.axis import Axis, are_years
from wearcast.tables.grid import Cells, Floats, quote
from wearcast.tables.options import TableOptions
from wearcast.time_units import DAY, seconds_in, start_of_year

_YEAR = 365.2425 * DAY


def read_spans(
    cells: Cells, heading: str, axis: Axis, options: TableOptions
) -> tuple[Floats, Floats]:
    """The earliest and the latest time that each cell may mean."""
    for index, text in enumerate(cells.text.tolist()):
        if is_missing(text):
            raise cells.error(index, "does not say when. Fill it in, or remove the row.")
    cells = _with_clock(cells)
    reader = NumberReader(cells.grid, [cells], options.decimal)
    label = "date" if axis.dated else heading
    times = read_times(cells, (label,), reader, replace(options, time_unit=None))
    numbers = times.numbers
    if np.isnan(numbers).any():
        raise cells.error(np.isnan(numbers).argmax(), "is no time. Correct it, or remove the row.")
    if times.dated and axis.dated:
        return numbers, numbers + DAY * (numbers % DAY == 0)
    if times.dated and axis.in_years:
        return 1970 + numbers / _YEAR, 1970 + numbers / _YEAR
    if axis.dated and are_years(numbers) and not (numbers % 1).any():
        return _new_years(numbers), _new_years(numbers + 1)
    if times.dated or axis.dated:
        has, needs = ("a date", "a counter") if times.dated else ("no date", "dates")
        raise cells.error(
            0,
            f"is {has}, but the readings have {needs}. Give both tables the same kind of time; "
            "--time-column chooses among several.",
        )
    numbers = numbers * _factor(cells, times, axis)
    return numbers, numbers


def without_origin(notes: list[str]) -> list[str]:
    """All but the note that ages count from the first reading, which events make untrue."""
    return [note for note in notes if not note.startswith("ages count from")]


def _factor(cells: Cells, times: Times, axis: Axis) -> float:
    """From the unit of the events' counter to that of the readings'."""
    if not (times.unit_known and axis.unit) or headers.same_unit(times.unit, axis.unit):
        return 1.0
    own, wanted = seconds_in(times.unit), seconds_in(axis.unit)
    if not (own and wanted):
        raise cells.grid.error(
            f"the events count in {quote(times.unit)}, but the readings in {quote(axis.unit)}. "
            "Give both in one unit."
        )
    cells.grid.note(f"converted the times from {times.unit} to {axis.unit}")
    return own / wanted


def _with_clock(days: Cells) -> Cells:
    """With the times of day, if they stand in the next column."""
    grid, beside = days.grid, int(days.columns[0]) + 1
    if beside == grid.text.shape[1] or any(":" in text for text in days.text.tolist()):
        return days
    clocks = grid.text[days.rows, beside]
    if not all(map(looks_like_clock, clocks.tolist())):
        return days
    return replace(days, text=np.strings.add(np.strings.add(days.text, " "), clocks))


def _new_years(years: Floats) -> Floats:
    return np.array([start_of_year(int(year)) for year in years.tolist()])
