"""What a user can say about a table that the file does not say itself."""

from dataclasses import dataclass
from typing import Literal, get_args

from wearcast.errors import InputError

Layout = Literal["auto", "long", "columns", "rows"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True)
class TableOptions:
    """None means: take it from the file, and stop if the file leaves it open."""

    unit_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    stress_column: str | None = None
    time_unit: str | None = None
    layout: Layout = "auto"
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--layout", self.layout, get_args(Layout)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
            ("--date-order", self.date_order, get_args(DateOrder)),
        ):
            if value is not None and value not in choices:
                raise InputError(f"{flag} is {value!r}; choose one of {', '.join(choices)}")
        if self.time_unit is not None and not self.time_unit.strip():
            raise InputError("--time-unit is empty; give one such as h, d or cycles")


DEFAULT_OPTIONS = TableOptions()
