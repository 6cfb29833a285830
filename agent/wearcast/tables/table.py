"""What the reader hands on: one path of readings for each life."""

from dataclasses import dataclass, replace

from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables.cells.quantities import surely_differ
from wearcast.tables.events.event import Event
from wearcast.time_units import seconds_in


@dataclass(frozen=True)
class Table:
    source: str
    paths: list[Life]  # in order of first appearance; at least one
    sha256: str  # of the file, or of several files' own sums
    time_unit: str
    time_unit_known: bool  # False if neither the options nor the table named it
    dated: bool
    notes: list[str]  # everything that was skipped, merged or assumed
    signals: tuple[str, ...] = ()  # the names, as a prior stores them
    conditions: tuple[str, ...] = ()
    value_units: tuple[str, ...] = ()  # such as mm, for the value or each signal; "" if not named
    has_values: bool = True  # if not, every value is 0 and only the ages count
    # What the files held before anything was skipped; 0 if unknown. Repeats, summaries and the
    # blank cells of a wide table are left out. A life that is kept counts a row for each reading,
    # and one for its `until` if the table has values.
    rows: int = 0
    failures: int = 0
    units: int = 0  # lives
    attributes: tuple[str, ...] = ()
    # What cut the readings into lives, if anything did; each at the time that the readings show.
    events: tuple[Event, ...] = ()

    @property
    def present_lives(self) -> list[Life]:
        """Of the parts that are still in their machines, each under its machine's name."""
        return [
            replace(life, unit=life.machine or life.unit) for life in self.paths if life.is_running
        ]

    def ages_to(self, time_unit: str) -> float:
        """The factor that turns the ages into a prior's `time_unit`."""
        own_seconds, seconds = seconds_in(self.time_unit), seconds_in(time_unit)
        if self.dated and seconds is None:
            raise InputError(
                f"{self.source}: has dates, but the prior counts in {time_unit!r}; name a "
                "column of those with --time-column"
            )
        if not self.dated and not self.time_unit_known:
            return 1.0
        if own_seconds and seconds:
            return own_seconds / seconds
        if len({unit.lower().removesuffix("s") for unit in (time_unit, self.time_unit)}) > 1:
            raise InputError(
                f"{self.source}: counts in {self.time_unit!r}, but the prior in {time_unit!r}; "
                f"if they are the same, say so with --time-unit {time_unit!r}"
            )
        return 1.0

    def check_values_in(self, signal_unit: str | None) -> None:
        """Refuse values that are in another unit of measure than a prior's."""
        own = "" if self.signals else "".join(self.value_units)
        if signal_unit and surely_differ(own, signal_unit):
            raise InputError(
                f"{self.source}: has values in {own!r}, but the prior is in {signal_unit!r}; "
                f"convert them, with --value-unit {signal_unit} if only the prefix differs"
            )
