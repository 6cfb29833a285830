"""A copy of what is needed to count, search and rank a fleet away from the agent's thread."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.daemon.web.asking import Ask
from wearcast.engine.fleet import Fleet
from wearcast.engine.unit import STATUS_NAMES, Status, Unit

# Each unit is in one of the first five groups. It may be in the last two as well.
GROUPS = (*reversed(STATUS_NAMES), "waiting", "stale", "anomaly")
_WAITING = -1  # in place of the status of a unit that has no state yet
_LAST = -2  # in place of a status, to rank below all others
_SLICE = 5000  # units copied in one task; readings get their turn in between


@dataclass(frozen=True)
class UnitIndex:
    """Columns with one entry for each unit."""

    names: list[str]
    status: NDArray[np.int8]
    stale: NDArray[np.bool_]
    anomaly: NDArray[np.bool_]
    lower: NDArray[np.float64]

    def counts(self) -> dict[str, int]:
        return {group: int(np.count_nonzero(self._members(group))) for group in GROUPS}

    def ranking(
        self, search: str, group: str | None, failed_first: float = np.inf
    ) -> NDArray[np.intp]:
        """The places of the matching units, in the order of `Fleet.most_urgent`.

        A unit with exactly the name searched for comes first, or `7` would be lost among the 70s.
        Failed units beyond the number `failed_first` go to the end.
        """
        chosen = self._members(group) if group else np.ones(len(self.names), bool)
        exact = np.zeros(len(self.names), bool)
        if needle := search.casefold():
            chosen = chosen & np.array([needle in name.casefold() for name in self.names], bool)
            if search in self.names:
                exact[self.names.index(search)] = True
        places = np.flatnonzero(chosen)
        failed = self.status[places] == Status.FAILED
        rank = np.where(failed & (failed.cumsum() > failed_first), _LAST, self.status[places])
        return places[np.lexsort((self.lower[places], -rank, ~exact[places]))]

    def _members(self, group: str) -> NDArray[np.bool_]:
        if group in ("stale", "anomaly"):
            return self.stale if group == "stale" else self.anomaly
        return np.equal(self.status, _WAITING if group == "waiting" else STATUS_NAMES.index(group))


def index_units(fleet: Fleet, ask: Ask) -> UnitIndex:
    """`ask` runs a function on the agent's thread. Units are only looked into there."""
    names, units = ask(lambda: (list(fleet.units), list(fleet.units.values())))
    starts = range(0, max(len(units), 1), _SLICE)
    slices = [ask(partial(_columns, units, start)) for start in starts]
    return UnitIndex(names, *map(np.concatenate, zip(*slices, strict=True)))


def _columns(everyone: list[Unit], start: int) -> tuple[NDArray[Any], ...]:
    units = everyone[start : start + _SLICE]
    status = np.frombuffer(bytes([unit.status for unit in units]), np.int8)
    waiting = np.frombuffer(bytes([unit.time is None for unit in units]), bool)
    return (
        np.where(waiting, np.int8(_WAITING), status),
        np.frombuffer(bytes([unit.silent for unit in units]), bool),
        np.frombuffer(bytes([unit.anomaly for unit in units]), np.int8) != 0,
        np.array([unit.lower for unit in units], float),
    )
