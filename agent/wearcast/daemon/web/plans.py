"""A fleet's plan, made in short tasks on the agent's thread so that readings get their turn."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from wearcast.daemon.web.asking import Ask
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.engine.planning.plan import CERTAINTY, Planner, Risks, expected_failures, spares
from wearcast.engine.policy import Duration
from wearcast.engine.readings import Moment
from wearcast.engine.unit import Status, Unit
from wearcast.time_units import CLOCK_UNITS

_DURATION = TypeAdapter[float](Duration)
_LONGEST_PERIOD = 3.2e8  # seconds, or a little over 10 years
_SLICE = 1000  # units assessed in one task
_CHUNK = 500  # states forecast in one task
_ROW_KEYS = ("status", "due", "rul", "anomaly", "stale")
_CACHE_FACTOR = 200.0  # a large fleet's plan is kept this many times as long as it took to make


@dataclass(frozen=True)
class Plan:
    summary: dict[str, Any]
    due: list[tuple[Unit, float]]  # each with its chance, the likeliest first and the failed last


def seconds_of(period: str) -> float:
    """Raises ValueError, with the remedy."""
    with suppress(ValueError):
        if (seconds := _DURATION.validate_python(period)) <= _LONGEST_PERIOD:
            return seconds
    raise ValueError(
        f"write a period of up to 10 years, such as 30d, with one of {CLOCK_UNITS}; "
        f"not {period!r:.40}"
    )


def make_plan(fleet: Fleet, within: float, ask: Ask, clock: Callable[[], Moment]) -> Plan:
    planner = ask(partial(Planner, fleet, within))
    units: list[Unit] = ask(lambda: list(fleet.units.values()))
    table, statuses = np.zeros((len(Risks._fields), len(units))), np.zeros(len(units), int)
    risks = Risks(*table)
    risks.chance[:] = np.nan  # stays so for a unit that has no state yet

    def assess(places: range) -> None:
        if known := [at for at in places if units[at].time is not None]:
            some = [units[at] for at in known]
            table[:, known] = planner.risks(some, clock())
            statuses[known] = [unit.status for unit in some]

    for start in range(0, len(units), _SLICE):
        ask(partial(assess, range(start, min(start + _SLICE, len(units)))))
    failed, least = statuses == Status.FAILED, fleet.forecaster.probabilities[0]
    # A rule may count a smaller chance as a risk, and then the plan lists those that it flags.
    accepted = 1.0 - (fleet.policy.warning.reliability_below or 0.0)
    is_flagged = (statuses > Status.OK) & (accepted < least) & (risks.chance > 0.0)
    listed = np.flatnonzero((risks.chance >= least) | is_flagged)
    lower = np.array([units[at].lower for at in listed.tolist()])
    listed = listed[np.lexsort((lower, -risks.chance[listed].round(4), failed[listed]))]
    summary = {
        "fleet": fleet.name,
        "time_unit": fleet.prior.time_unit,
        "until": iso_time(round(clock().wall + within)),
        "expected_failures": expected_failures(risks),
        "spares": spares(risks),
        "certainty": CERTAINTY,
        "failed": int(failed.sum()),
        "assumed": int(risks.undated[~np.isnan(risks.chance)].sum()),
        "left_out": int(np.isnan(risks.chance).sum()),
        "total": len(listed),
    }
    due = [*zip([units[at] for at in listed.tolist()], risks.chance[listed].tolist(), strict=True)]
    return Plan(summary, due)


def plan_rows(
    fleet: Fleet, due: list[tuple[Unit, float]], ask: Ask, clock: Callable[[], Moment]
) -> list[dict[str, Any]]:
    def rows(some: list[tuple[Unit, float]]) -> list[dict[str, Any]]:
        states = fleet.states([unit for unit, _ in some], clock())
        return [
            {"unit": unit.name, "chance": chance} | {key: state[key] for key in _ROW_KEYS}
            for (unit, chance), state in zip(some, states, strict=True)
        ]

    chunks = (due[start : start + _CHUNK] for start in range(0, len(due), _CHUNK))
    return [row for chunk in chunks for row in ask(partial(rows, chunk))]


class PlanCache:
    """For scrapes, which come too often to plan a large fleet for each."""

    def __init__(self, within: float, clock: Callable[[], Moment]) -> None:
        self._make = partial(make_plan, within=within, clock=clock)
        self._kept: dict[str, tuple[float, dict[str, Any]]] = {}

    def summaries(self, fleets: list[Fleet], ask: Ask) -> list[dict[str, Any]]:
        kept = {}
        for fleet in fleets:
            start = time.monotonic()
            until, summary = self._kept.get(fleet.name, (0.0, {}))
            if start >= until:
                summary = self._make(fleet, ask=ask).summary
                if len(fleet.units) > _SLICE:
                    until = start + _CACHE_FACTOR * (time.monotonic() - start)
            kept[fleet.name] = until, summary
        self._kept = kept
        return [summary for _, summary in kept.values()]
