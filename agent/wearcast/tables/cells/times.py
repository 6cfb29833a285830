"""The time column as ages or as timestamps, and the unit in which ages count."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock, looks_like_date, read_dates
from wearcast.tables.cells.numbers import NumberReader, is_missing, split_unit
from wearcast.tables.grid import SAMPLE_CELLS, TEXT, Cells, Floats, quote
from wearcast.tables.options import TableOptions
from wearcast.time_units import CLOCK_UNITS, seconds_in

_FALLBACK_UNIT = "h"
_UNIX_SECONDS = (9e8, 4.2e9)  # 1998 to 2103
_UNIX_SCALES = {"seconds": 1, "milliseconds": 1e3, "µs": 1e6, "ns": 1e9}
_COMPACT_DAYS = (19000101, 21001231)
_SPREADSHEET_DAYS = (25569, 73050)  # 1970 to 2099


@dataclass(frozen=True)
class Times:
    numbers: Floats  # ages, or seconds since 1970 if dated; NaN for a blank
    dated: bool
    unit: str
    unit_known: bool


def read_times(
    cells: Cells, labels: tuple[str, ...], reader: NumberReader, options: TableOptions
) -> Times:
    grid = cells.grid
    sample = [text for text in cells.text[:SAMPLE_CELLS].tolist() if not is_missing(text)]
    stated = None
    if sum(map(looks_like_date, sample)) > len(sample) / 2:
        numbers, dated = read_dates(cells, options.date_order), True
    else:
        if sample and (looks_like_clock(sample[0]) or looks_like_date(sample[0])):
            raise cells.error(
                int(np.argmax(cells.text == sample[0])),
                "is not an age. Write all times as numbers, or all as dates like 2024-03-31 14:30.",
            )
        numbers = reader.read(cells)
        suffix = next((unit for _, unit in map(split_unit, sample) if unit), "")  # 0 needs none
        stated = headers.time_unit_named(suffix) or suffix or headers.time_unit_in(labels)
        timestamps = _numeric_dates(cells, numbers, labels[0], stated or options.time_unit)
        dated = timestamps is not None
        if timestamps is not None:
            numbers, stated = timestamps, None
        elif (numbers < 0).any():
            raise cells.error((numbers < 0).argmax(), "is a negative age. Count ages from 0.")
        elif not stated and not options.time_unit:
            _doubt_huge_ages(cells, numbers, labels[0])
    unit = options.time_unit or stated or _FALLBACK_UNIT
    if stated and not headers.same_unit(stated, unit):
        grid.note(
            f"the table gives its ages in {quote(stated)}, but they are taken as {quote(unit)} "
            "without conversion, as --time-unit says"
        )
    if dated:
        if seconds_in(unit) is None:
            raise grid.error(
                f"the times are dates, which cannot be counted in {quote(unit)}. Name a column "
                f"of ages with --time-column, or give --time-unit one of {CLOCK_UNITS}."
            )
        grid.note(f"ages count from each unit's earliest reading, in {unit}")
    return Times(numbers, dated, unit, unit_known=bool(options.time_unit or stated))


def _numeric_dates(cells: Cells, numbers: Floats, label: str, unit: str | None) -> Floats | None:
    """Timestamps, if the header and the size of the numbers both say that they are dates."""
    known = numbers[~np.isnan(numbers)]
    says_dates = headers.names_dates(label)
    if not len(known) or not (says_dates or headers.words(label) in ("time", "time utc")):
        return None

    def within(bounds: tuple[float, float], scale: float = 1) -> bool:
        return bool(bounds[0] * scale <= known.min() and known.max() <= bounds[1] * scale)

    # A billion seconds or cycles may be an age; a billion hours may not.
    if says_dates or unit is None or (seconds_in(unit) or 0) > 1:
        for name, scale in _UNIX_SCALES.items():
            if within(_UNIX_SECONDS, scale):
                cells.grid.note(f"read the times as {name} since 1970")
                return numbers / scale
    if says_dates and within(_COMPACT_DAYS):
        texts = [f"{day[:4]}-{day[4:6]}-{day[6:]}" if day else "" for day in cells.text.tolist()]
        return read_dates(replace(cells, text=np.array(texts, dtype=TEXT)), None)
    if within(_SPREADSHEET_DAYS):
        times_of_day = says_dates and unit is None and (known % 1 != 0).any()
        if times_of_day or "date" in headers.words(label):
            cells.grid.note("read the dates as a spreadsheet's day numbers, in UTC")
            return np.round((numbers - _SPREADSHEET_DAYS[0]) * 86400, 3)
        if unit is None:
            cells.grid.note(
                "read the times as ages; if they are a spreadsheet's day numbers, "
                "head their column 'date'"
            )
    return None


def _doubt_huge_ages(cells: Cells, numbers: Floats, label: str) -> None:
    """Ages the size of Unix times may be dates, as when a clock that was not set spoils a row."""
    if (numbers >= _UNIX_SECONDS[0]).sum() <= (numbers < _UNIX_SECONDS[0]).sum():
        return
    if headers.names_dates(label):
        raise cells.error(
            np.nanargmin(numbers),
            f"under {quote(label)} is no Unix time from 1998 on. Correct it, write dates like "
            "2024-03-31 14:30, or, if these are ages, say what they count with --time-unit.",
        )
    cells.grid.note("read the times as ages; if they are Unix times, head their column 'timestamp'")
