"""What a user can say about a table that the file does not say itself."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from wearcast.errors import InputError
from wearcast.tables.events.event import Kind

Layout = Literal["auto", "long", "columns", "rows"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]

NO_COLUMN = "none"  # as the unit, value or quality column, unless a column has that name


@dataclass(frozen=True)
class EventOptions:
    """Where the work orders are, and how to read them."""

    sources: tuple[tuple[str, Kind | None], ...] = ()  # each with the kind of all its rows, if one
    words: tuple[tuple[str, Kind], ...] = ()
    part: str | None = None

    def __post_init__(self) -> None:
        if not self.sources and (self.words or self.part is not None):
            raise InputError("--event-words and --part are for a table of events; give --events")
        if self.part is not None and not self.part.strip():
            raise InputError("--part is empty; give a name such as bearing")

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(Path(source) for source, _ in self.sources)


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
    quality_column: str | None = None
    value_unit: str | None = None  # to convert to; for signals, several with commas between
    signals: tuple[str, ...] = ()  # several value columns: names, numbers or ranges such as 6-26
    conditions: tuple[str, ...] = ()  # columns such as load, given in the same ways
    attributes: tuple[str, ...] = ()  # columns such as supplier, which may be words
    failed_column: str | None = None
    allow_absent_signals: bool = False  # a signal that the table lacks is then all NaN
    run_to_failure: bool = False  # every life failed at its last row
    without_values: bool = False  # for a prior of age alone: each row is a reading of 0
    events: EventOptions = field(default_factory=EventOptions)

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
        for flag, names in (
            ("--signals", self.signals),
            ("--conditions", self.conditions),
            ("--attributes", self.attributes),
        ):
            if isinstance(names, str) or not all(name.strip() for name in names):
                raise InputError(f"{flag} needs a list of columns, such as vibration,current")
        if self.events.sources and self.run_to_failure:
            raise InputError("--events says which units failed; leave out --run-to-failure")
        if self.signals and self.value_column:
            raise InputError("--value-column does not go with several signals; leave it out")
        if self.without_values and self.layout not in ("auto", "long"):
            raise InputError(f"--layout {self.layout} needs values; give the columns unit,time")
        if self.needs_long_layout and self.layout not in ("auto", "long"):
            raise InputError(
                f"--layout {self.layout} has no place for --signals, --conditions, --attributes or "
                "--failed-column; give the table a row for each reading"
            )

    @property
    def value_units(self) -> tuple[str, ...]:
        return tuple(unit.strip() for unit in self.value_unit.split(",")) if self.value_unit else ()

    @property
    def tells_ends(self) -> bool:
        """Whether the table says how lives ended, so that a row without a value may end one."""
        return self.run_to_failure or bool(self.failed_column)

    @property
    def needs_long_layout(self) -> bool:
        listed = self.signals or self.conditions or self.attributes
        return bool(listed or self.failed_column or self.without_values)


DEFAULT_OPTIONS = TableOptions()
