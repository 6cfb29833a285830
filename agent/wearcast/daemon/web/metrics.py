"""The Prometheus metrics, worked out at scrape time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import accumulate, chain
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from wearcast import __version__
from wearcast.daemon import payloads
from wearcast.daemon.agent import Agent
from wearcast.daemon.mqtt.inbox import LATENCY_BOUNDS
from wearcast.daemon.router import IGNORED
from wearcast.daemon.web.asking import Ask, under_one_setup
from wearcast.daemon.web.logbook import outcomes_of
from wearcast.daemon.web.plans import PlanCache
from wearcast.engine.fleet import REASONS, Fleet
from wearcast.engine.forecasting.dates import BOUNDS
from wearcast.engine.forecasting.forecaster import State
from wearcast.engine.judging.alerts import KINDS
from wearcast.engine.unit import STATUS_NAMES, Status
from wearcast.time_units import DAY

_REASONS = sorted({*payloads.REASONS, *REASONS, "retained"})
_REQUESTS = ("connect", "subscribe", "publish")  # that a broker can refuse
_TIMEOUT = 10.0  # seconds for each task on the agent's thread
_PLAN_SECONDS = 30 * DAY

Rows = Iterable[tuple[tuple[str, ...], float | None]]  # label values, and a value if there is one
_Shown = dict[tuple[str, str], State]  # by their labels, with numbers for the status and the time


class Metrics:
    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._plans = PlanCache(_PLAN_SECONDS, agent.clock.now)
        self._registry = CollectorRegistry(auto_describe=False)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        return under_one_setup(self._agent, self._gather, _TIMEOUT)

    def _gather(self, ask: Ask) -> Iterator[Metric]:
        agent = self._agent
        plans = self._plans.summaries(ask(lambda: list(agent.router.fleets.values())), ask)
        parts = _of_fleets, _of_logbooks, _of_agent
        shown, families = ask(lambda: (_most_urgent(agent), [list(part(agent)) for part in parts]))
        return chain(_of_units(shown), *families, _of_plans(plans))


def _family(name: str, about: str, labels: str, rows: Rows) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"wearcast_{name}", about, labels=labels.split())
    for label_values, value in rows:
        if value is not None:
            family.add_metric(label_values, value)
    return family


def _single(name: str, about: str, value: float) -> Metric:
    return _family(name, about, "", [((), value)])


def _most_urgent(agent: Agent) -> _Shown:
    now, most = agent.clock.now(), agent.setup.config.http.max_units
    shown = {}
    for fleet in agent.router.fleets.values():
        units = [unit for unit in fleet.most_urgent(most) if unit.time is not None]
        for unit, state in zip(units, fleet.states(units, now), strict=True):
            state.update(status=unit.status, time=unit.time if state["readings"] else None)
            shown[fleet.name, unit.name] = state
    return shown


def _of_units(states: _Shown) -> Iterator[Metric]:
    """One at a time, since together they take megabytes."""

    def of_state(name: str, about: str, key: str) -> Metric:
        return _family(name, about, "fleet unit", ((at, each[key]) for at, each in states.items()))

    yield _family(
        "remaining_life",
        "Remaining useful life in the fleet's time unit. Absent if the unit may never fail.",
        "fleet unit bound",
        (((*at, bound), state["rul"][bound]) for at, state in states.items() for bound in BOUNDS),
    )
    yield _family(
        "due_timestamp_seconds",
        "When the unit is due, at its recent usage. Absent while that is unknown.",
        "fleet unit bound",
        (
            ((*at, bound), date and datetime.fromisoformat(date).timestamp())
            for at, state in states.items()
            for bound, date in (state["due"] or {}).items()
        ),
    )
    yield of_state("reliability_ratio", "Chance to survive the horizon.", "reliability")
    yield of_state("level", "The unit's level.", "level")
    yield of_state("status", "0 ok, 1 warning, 2 critical, 3 failed.", "status")
    yield of_state("stale", "1 while the unit's silence alert stands.", "stale")
    yield of_state("last_reading_timestamp_seconds", "Time of the last accepted reading.", "time")


def _of_fleets(agent: Agent) -> Iterator[Metric]:
    fleets, most = agent.router.fleets.items(), agent.setup.config.http.max_units

    def of_fleet(name: str, about: str, measure: Callable[[Fleet], float | None]) -> Metric:
        return _family(name, about, "fleet", (((at,), measure(fleet)) for at, fleet in fleets))

    yield _family(
        "fleet_info",
        "The fleet's time unit and model.",
        "fleet time_unit model",
        (((name, fleet.prior.time_unit, fleet.prior.kind), 1) for name, fleet in fleets),
    )
    yield _family(
        "signal_info",
        "What the fleet's level is called and measured in.",
        "fleet signal_name signal_unit",
        (
            ((name, each.forecaster.signal_name or "level", each.forecaster.signal_unit or ""), 1)
            for name, each in fleets
        ),
    )
    yield _family(
        "units",
        "Units by status.",
        "fleet status",
        (((name, word), count) for name, fleet in fleets for word, count in _count_statuses(fleet)),
    )
    yield of_fleet(
        "threshold", "The level at which a unit fails.", lambda fleet: fleet.prior.known_threshold
    )
    yield of_fleet(
        "horizon", "The time that reliability looks ahead.", lambda fleet: fleet.forecaster.horizon
    )
    yield of_fleet("silent_units", "Units whose silence alert stands.", _count_silent)
    yield of_fleet("anomalous_units", "Units whose anomaly alert stands.", _count_anomalous)
    yield of_fleet(
        "omitted_units",
        "Units without series of their own.",
        lambda fleet: max(len(fleet.units) - most, 0),
    )
    yield of_fleet("readings_total", "Accepted readings.", lambda fleet: fleet.tally["accepted"])
    yield _family(
        "rejected_total",
        "Readings that changed no forecast, by reason.",
        "fleet reason",
        (((name, reason), fleet.tally[reason]) for name, fleet in fleets for reason in _REASONS),
    )
    yield _family(
        "alerts_total",
        "Alert events.",
        "fleet kind",
        (((name, kind), agent.router.alerts[name][kind]) for name, _ in fleets for kind in KINDS),
    )


def _count_statuses(fleet: Fleet) -> list[tuple[str, int]]:
    counts = Counter([unit.status for unit in fleet.units.values()])
    return [(STATUS_NAMES[status], counts[status]) for status in Status]


def _count_silent(fleet: Fleet) -> int:
    return sum([unit.silent for unit in fleet.units.values()])


def _count_anomalous(fleet: Fleet) -> int:
    return len([unit for unit in fleet.units.values() if unit.anomaly])


def _of_plans(plans: list[dict[str, Any]]) -> Iterator[Metric]:
    for name, about, key in (
        ("expected_failures", "In the next 30 days, with the failed units.", "expected_failures"),
        ("spares_needed", "Spares that suffice for 30 days with 90% certainty.", "spares"),
        ("unplanned_units", "Units of unknown usage or level, left out of the plan.", "left_out"),
    ):
        yield _family(name, about, "fleet", (((plan["fleet"],), plan[key]) for plan in plans))


def _of_logbooks(agent: Agent) -> Iterator[Metric]:
    fleets = agent.router.fleets.values()
    kept = [(fleet.name, each._asdict()) for fleet in fleets if (each := outcomes_of(agent, fleet))]
    yield _family(
        "finished_lives",
        "Lives in the logbook, by how they ended.",
        "fleet outcome",
        (((name, end), each[end]) for name, each in kept for end in ("failed", "replaced")),
    )
    for measure, about in (
        ("error", "Mean error of the forecasts for parts that failed, as a share of life."),
        ("bias", "That error with its sign: positive if they promised too much."),
        ("coverage", "Share of their intervals that held the true life."),
    ):
        rows = (((name,), each[measure]) for name, each in kept)
        yield _family(f"past_forecast_{measure}_ratio", about, "fleet", rows)


def _of_agent(agent: Agent) -> Iterator[Metric]:
    counts, inbox, session, store = agent.counts, agent.inbox, agent.session, agent.store
    yield _family("build_info", "The agent's version.", "version", [((__version__,), 1)])
    yield _single("healthy", "1 while /healthz reports no problem.", not agent.problems())
    yield _single("mqtt_connected", "1 while connected to the broker.", bool(session.connection))
    yield _single(
        "mqtt_sessions_lost_total", "Times that the broker had lost the session.", session.losses
    )
    yield _single("intake_stalled", "1 while messages have waited for long.", bool(agent.stall()))
    yield _single("storage_writable", "0 while commits fail.", not agent.committer.problem)
    yield _single("commit_failures_total", "Commits that failed.", agent.committer.failures)
    waiting = store.outbox_depth - len(store.delivered)
    yield _single("outbox_depth", "Alerts that the broker has not confirmed.", waiting)
    yield _single(
        "outbox_full_total",
        "Times that a full outbox held up readings.",
        agent.committer.times_full,
    )
    yield _single("queue_depth", "Messages received and not yet committed.", inbox.depth)
    yield _family(
        "ignored_messages_total",
        "Messages that reached no fleet, by reason.",
        "reason",
        (((reason,), agent.router.ignored[reason]) for reason in IGNORED),
    )
    yield _family(
        "mqtt_refusals_total",
        "Requests that the broker refused.",
        "request",
        (((request,), session.refusals[request]) for request in _REQUESTS),
    )
    yield _family(
        "reloads_total",
        "Reloads of the configuration.",
        "result",
        (((result,), counts[f"reload_{result}"]) for result in ("ok", "failed")),
    )
    bounds = (*map(str, LATENCY_BOUNDS), "+Inf")
    yield HistogramMetricFamily(
        "wearcast_commit_latency_seconds",
        "Time from a message's arrival to its commit.",
        buckets=list(zip(bounds, accumulate(inbox.latency_counts), strict=True)),
        sum_value=inbox.latency_sum,
    )
