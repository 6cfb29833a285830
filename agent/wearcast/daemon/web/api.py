"""The JSON routes behind the status page and `wearcast status`. See docs/status-page.md.

A route runs on a client's thread. It copies what it needs in short tasks on the agent's thread,
and ranks, draws and serialises on its own.
"""

import json
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from wearcast import __version__
from wearcast.daemon.agent import Agent
from wearcast.daemon.store import StorageError
from wearcast.daemon.tasks import BusyError
from wearcast.daemon.web.asking import Ask, under_one_setup
from wearcast.daemon.web.logbook import lives_of, logbook_of, reset_command
from wearcast.daemon.web.plans import make_plan, plan_rows, seconds_of
from wearcast.daemon.web.unit_index import GROUPS, UnitIndex, index_units
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.engine.forecasting.outlook import Fan, Survival, outlook
from wearcast.engine.readings import Moment
from wearcast.engine.unit import ANOMALY_NAMES, Snapshot, Status, Unit
from wearcast.models.verdict import verdict_of
from wearcast.spreadsheet import plan_csv, states_csv

MOST_ROWS = 1000
_DEFAULT_ROWS = 50
_ALL = 10**9
_TIMEOUT = 5.0  # seconds for a request's turn, and for each of its tasks
_CHUNK = 200  # states forecast in one task

Content = dict[str, Any]
Query = dict[str, str]


class RequestError(Exception):
    def __init__(self, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class Api:
    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._turn = threading.Lock()

    def answer(self, route: str, query_text: str) -> Content | str:
        """Text is CSV. Raises RequestError or BusyError."""
        if route not in _ROUTES:
            known = ", ".join(f"/api/{name}" for name in _ROUTES)
            raise RequestError(f"no such route; there are {known}", HTTPStatus.NOT_FOUND)
        respond, keys = _ROUTES[route]
        query = dict(parse_qsl(query_text))
        if unknown := query.keys() - keys:
            takes = ", ".join(keys) or "none"
            raise RequestError(f"unknown parameter {min(unknown)!r}; this route takes {takes}")

        def work(ask: Ask) -> Content | str:
            return respond(_Request(self._agent, ask), query)

        # One at a time, so that no crowd of viewers fills the queue that scrapes need too.
        if not self._turn.acquire(timeout=_TIMEOUT):
            raise BusyError
        try:
            return under_one_setup(self._agent, work, _TIMEOUT)
        finally:
            self._turn.release()


class _Request:
    def __init__(self, agent: Agent, ask: Ask) -> None:
        self._agent, self._ask = agent, ask

    def fleets(self, _: Query) -> Content:
        agent = self._agent
        name, fleets = self._ask(lambda: (agent.id, list(agent.router.fleets.values())))
        return {
            "agent": name,
            "version": __version__,
            "time": iso_time(time.time()),
            "problems": agent.problems(),
            "fleets": [
                _summary(fleet, index_units(fleet, self._ask))
                | {"logbook": self._ask(partial(logbook_of, agent, fleet))}
                for fleet in fleets
            ],
        }

    def units(self, query: Query) -> Content:
        offset, limit = _count(query, "offset", 0), _count(query, "limit", _DEFAULT_ROWS, MOST_ROWS)
        return self._listing(query, offset, limit)

    def units_csv(self, query: Query) -> str:
        rows = self._listing(query, 0, _ALL)["units"]
        return states_csv(row["state"] for row in rows if row["state"])

    def plan(self, query: Query) -> Content:
        offset, limit = _count(query, "offset", 0), _count(query, "limit", _ALL)
        try:
            within = seconds_of(query.get("within", "30d"))
        except ValueError as error:
            raise RequestError(f"within: {error}") from None
        fleet, clock = self._fleet(query), self._agent.clock.now
        plan = make_plan(fleet, within, self._ask, clock)
        rows = plan_rows(fleet, plan.due[offset : offset + limit], self._ask, clock)
        return plan.summary | {"units": rows}

    def plan_csv(self, query: Query) -> str:
        return plan_csv(self.plan(query))

    def unit(self, query: Query) -> Content:
        if "unit" not in query:
            raise RequestError("unit: name the unit, as in /api/unit?fleet=laser&unit=1")
        fleet, name = self._fleet(query), query["unit"]

        def copy() -> tuple[Content, list[float], list[bytes] | None, Snapshot, Status]:
            unit, now = fleet.units.get(name), self._agent.clock.now()
            if unit is None:
                message = f"fleet {fleet.name!r} has no unit {name!r}"
                raise RequestError(message, HTTPStatus.NOT_FOUND)
            alerts = lives = None
            with suppress(StorageError):  # a failing disk is no reason to hide the forecast
                alerts = self._agent.store.alerts(fleet.name, name)
                lives = lives_of(self._agent, fleet, name)
            [row] = _rows(fleet, [unit], now)
            row |= {"lives": lives, "reset_command": reset_command(self._agent, fleet, name)}
            return row, unit.path.history.tolist(), alerts, fleet.snapshot(unit, now), unit.status

        row, history, alerts, snapshot, status = self._ask(copy)
        future = outlook(fleet.prior, fleet.forecaster, snapshot, status) if row["state"] else None
        return {
            **row,
            "history": {"age": history[::2], "level": history[1::2]},
            "fan": future and _columns(future.fan),
            "survival": future and _columns(future.survival),
            "alerts": alerts and [json.loads(alert) for alert in alerts],
        }

    def _listing(self, query: Query, offset: int, limit: int) -> Content:
        group = query.get("group")
        if group not in (None, *GROUPS):
            raise RequestError(f"group: write one of {', '.join(GROUPS)}")
        fleet = self._fleet(query)
        index = index_units(fleet, self._ask)
        failed_first = _count(query, "failed_first", _ALL)
        ranking = index.ranking(query.get("search", ""), group, failed_first)
        names = [index.names[place] for place in ranking[offset : offset + limit]]
        rows: list[Content] = []
        for start in range(0, len(names), _CHUNK):
            rows += self._ask(partial(self._rows_of, fleet, names[start : start + _CHUNK]))
        return {"total": len(ranking), "units": rows}

    def _fleet(self, query: Query) -> Fleet:
        fleets: dict[str, Fleet] = self._ask(lambda: dict(self._agent.router.fleets))
        if "fleet" not in query and len(fleets) == 1:
            return next(iter(fleets.values()))
        if query.get("fleet") not in fleets:
            status = HTTPStatus.NOT_FOUND if "fleet" in query else HTTPStatus.BAD_REQUEST
            raise RequestError(f"fleet: write one of {', '.join(map(repr, fleets))}", status)
        return fleets[query["fleet"]]

    def _rows_of(self, fleet: Fleet, names: Sequence[str]) -> list[Content]:
        units = [fleet.units[name] for name in names if name in fleet.units]
        return _rows(fleet, units, self._agent.clock.now())


_ROUTES: dict[str, tuple[Callable[[_Request, Query], Content | str], tuple[str, ...]]] = {
    "fleets": (_Request.fleets, ()),
    "units": (_Request.units, ("fleet", "search", "group", "failed_first", "offset", "limit")),
    "units.csv": (_Request.units_csv, ("fleet", "search", "group")),
    "unit": (_Request.unit, ("fleet", "unit")),
    "plan": (_Request.plan, ("fleet", "within", "offset", "limit")),
    "plan.csv": (_Request.plan_csv, ("fleet", "within")),
}


def _summary(fleet: Fleet, index: UnitIndex) -> Content:
    verdict = verdict_of(fleet.prior)
    return {
        "name": fleet.name,
        "model": fleet.prior.kind,
        "verdict": {"word": verdict.word, "reason": verdict.reason} if verdict else None,
        "time_unit": fleet.prior.time_unit,
        "signal_name": fleet.forecaster.signal_name,
        "signal_unit": fleet.forecaster.signal_unit,
        "direction": "rising" if fleet.prior.sign > 0 else "falling",
        "threshold": fleet.prior.known_threshold,
        "horizon": fleet.forecaster.horizon,
        "coverage": fleet.policy.coverage,
        "warning": fleet.policy.warning.model_dump(exclude_none=True),
        "critical": fleet.policy.critical.model_dump(exclude_none=True),
        "units": len(index.names),
        "counts": index.counts(),
    }


def _rows(fleet: Fleet, units: Sequence[Unit], now: Moment) -> list[Content]:
    known = [unit for unit in units if unit.time is not None]
    states = dict(zip(known, fleet.states(known, now), strict=True))
    return [
        {
            "unit": unit.name,
            "state": states.get(unit),
            "anomaly": states[unit]["anomaly"] if unit in states else ANOMALY_NAMES[unit.anomaly],
            "quiet_seconds": round(max(now.steady - unit.heard, 0.0), 3),
        }
        for unit in units
    ]


def _columns(curves: Fan | Survival) -> Content:
    return {
        key: [number if math.isfinite(number) else None for number in column.tolist()]
        for key, column in curves._asdict().items()
        if column is not None
    }


def _count(query: Query, key: str, default: int, most: int = _ALL) -> int:
    text = query.get(key, str(default))
    if not (text.isdecimal() and len(text) <= len(str(_ALL)) and int(text) <= most):
        raise RequestError(f"{key}: write a whole number from 0 to {most}")
    return int(text)
