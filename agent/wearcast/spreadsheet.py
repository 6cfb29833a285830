"""CSV for spreadsheets, in which a name stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from wearcast.engine.forecasting.dates import BOUNDS

Cell = str | float | None

# What a spreadsheet would run as a formula, or turn into another number, a date or a truth value.
_NOT_TAKEN_AS_TEXT = re.compile(
    r"""\s*[=+\-@\uff1d\uff0b\uff0d\uff20].* | ['\t\r\n].* | true | false
    | (?![1-9]\d{0,10}\Z|0\Z) \s*[.,]?\d[\d.,:/%\s-]*(e[+-]?\d+)?
    | (\d{1,2}[-/ ]?)? (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) [-/ ]?\d*""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_STATE_KEYS = (
    *("fleet", "unit", "status", "rule", "anomaly", "stale", "time", "age", "time_unit"),
    *("level", "threshold", "signal_name", "signal_unit", "rul", "due", "horizon", "reliability"),
)
_PLAN_KEYS = ("unit", "chance", "status", "due", "rul", "time_unit", "anomaly", "stale")


def as_text(text: str) -> str:
    """
    >>> as_text("=1+1"), as_text("007"), as_text("7"), as_text("pump 7")
    ("'=1+1", "'007", '7', 'pump 7')
    """
    return f"'{text}" if _NOT_TAKEN_AS_TEXT.fullmatch(text) else text


def csv_text(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    # Where lists are split at semicolons, only quotes keep a cell from opening a formula there.
    plain, quoted = csv.writer(text), csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [as_text(cell) if isinstance(cell, str) else cell for cell in row]
        splits = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in cells)
        (quoted if splits else plain).writerow(cells)
    return text.getvalue()


def states_csv(states: Iterable[dict[str, Any]]) -> str:
    return _flat_csv(_STATE_KEYS, states)


def plan_csv(plan: dict[str, Any]) -> str:
    return _flat_csv(_PLAN_KEYS, (row | {"time_unit": plan["time_unit"]} for row in plan["units"]))


def _flat_csv(keys: tuple[str, ...], rows: Iterable[dict[str, Any]]) -> str:
    """`rul` and `due` take a column for each bound."""
    places = [(key, bound) for key in keys for bound in (BOUNDS if key in ("rul", "due") else [""])]
    header = [f"{key}_{bound}".rstrip("_") for key, bound in places]
    cells = (
        [(row.get(key) or {}).get(bound) if bound else row.get(key) for key, bound in places]
        for row in rows
    )
    return csv_text([header, *cells])
