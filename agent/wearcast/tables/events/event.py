"""Something that was done to a machine, or that happened to it."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    INSTALLATION = "installation"
    FAILURE = "failure"
    REPLACEMENT = "replacement"  # before it failed
    MAINTENANCE = "maintenance"  # the part stays in
    END = "end"  # last seen working
    IGNORE = "ignore"

    @property
    def renews(self) -> bool:
        """Whether the machine's later readings are of a new part."""
        return self in (Kind.INSTALLATION, Kind.FAILURE, Kind.REPLACEMENT)


@dataclass(frozen=True)
class Event:
    """Its times are on the axis of the readings: seconds since 1970 if they are dated."""

    machine: str
    kind: Kind
    earliest: float
    latest: float  # the end of the day or year, if no more than that was written
    place: str = ""  # its file and line

    @property
    def time(self) -> float:
        return (self.earliest + self.latest) / 2
