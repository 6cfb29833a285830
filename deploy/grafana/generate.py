"""Writes the dashboards: python deploy/grafana/generate.py [FOLDER]"""

import json
import sys
from pathlib import Path

from panels import Json, dashboard, fixed, graph, is_chosen, override, stat, table, variable, words

FLEET, AGENT = is_chosen("fleet"), is_chosen("instance")
UNIT = f"{FLEET}, {AGENT}, {is_chosen('unit')}"
JOB = f'job="wearcast", {AGENT}'
STATUSES = {"ok": "green", "warning": "yellow", "critical": "orange", "failed": "red"}
STATUS = words(*STATUSES.items())
SILENT = words(("no", "text"), ("yes", "orange"))
WELL = words(("no", "red"), ("yes", "green"))
COLOURED = {"custom.cellOptions": {"type": "color-text"}, "color": fixed("text")}
RATIO: Json = {"unit": "percentunit", "min": 0, "max": 1}
DATE = "time:YYYY-MM-DD"
TO_UNIT = {
    "title": "Show this unit",
    "url": "/d/wearcast-unit?${datasource:queryparam}&${fleet:queryparam}"
    "&var-instance=${__data.fields.Agent:percentencode}&var-unit=${__value.raw:percentencode}",
}
DASHED = {"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}

FLEETS = variable("fleet", "Fleet", "wearcast_fleet_info")
AGENTS_OF_FLEET = variable("instance", "Agent", "wearcast_fleet_info", FLEET, many=True)


def life(bound: str, units: str) -> str:
    return f'wearcast_remaining_life{{{units}, bound="{bound}"}}'


def due(bound: str, units: str) -> str:
    return f'1000 * wearcast_due_timestamp_seconds{{{units}, bound="{bound}"}}'


def with_time_unit(query: str) -> str:
    return f"{query} * on (job, instance, fleet) group_left (time_unit) wearcast_fleet_info"


def rate(counter: str, matchers: str, by: str) -> str:
    return f"sum by ({by}) (rate({counter}{{{matchers}}}[$__rate_interval]))"


def fleet() -> Json:
    chosen = f"{FLEET}, {AGENT}"
    counts = [
        stat(
            status.capitalize(),
            3,
            f'sum(wearcast_units{{{chosen}, status="{status}"}})',
            color=fixed(colour),
        )
        for status, colour in reversed(STATUSES.items())
    ]
    columns = {
        "Status": f"wearcast_status{{{chosen}}}",
        "Life, lower": life("lower", chosen),
        "Life, median": life("median", chosen),
        "Life, upper": life("upper", chosen),
        "Due from": due("lower", chosen),
        "Reliability": f"wearcast_reliability_ratio{{{chosen}}}",
        "Level": f"wearcast_level{{{chosen}}}",
        "Last reading": f"1000 * wearcast_last_reading_timestamp_seconds{{{chosen}}}",
        "Silent": f"wearcast_stale{{{chosen}}}",
    }
    units = table(
        "Units, most urgent first",
        12,
        {"unit": "Unit", "instance": "Agent", "time_unit": "Life in"},
        {heading: with_time_unit(query) for heading, query in columns.items()},
        override("Unit", {"links": [TO_UNIT]}),
        override("Status", {"mappings": STATUS} | COLOURED),
        override("Silent", {"mappings": SILENT} | COLOURED),
        override("Reliability", {"unit": "percentunit", "decimals": 2}),
        override("Due from", {"unit": DATE}),
        override("Last reading", {"unit": "dateTimeFromNow"}),
    )
    units["options"]["sortBy"] = [
        {"displayName": "Status", "desc": True},
        {"displayName": "Life, lower", "desc": False},
    ]
    panels = [
        *counts,
        stat("Silent", 3, f"sum(wearcast_silent_units{{{chosen}}})"),
        stat("Anomalous", 3, f"sum(wearcast_anomalous_units{{{chosen}}})"),
        stat("Not in the table", 3, f"sum(wearcast_omitted_units{{{chosen}}})"),
        # Of every fleet: an agent that is down no longer says which ones it has.
        stat("Agents down", 3, 'sum(1 - up{job="wearcast"})'),
        units,
        graph(
            "Units by status",
            12,
            {"{{status}}": f"sum by (status) (wearcast_units{{{chosen}}})"},
            *(override(status, {"color": fixed(colour)}) for status, colour in STATUSES.items()),
            min=0,
            decimals=0,
        ),
        graph(
            "Shortest remaining life of a working unit, lower bound",
            12,
            {
                "{{time_unit}}": "min by (time_unit) "
                f"({with_time_unit('(' + life('lower', chosen) + ' > 0)')})"
            },
            min=0,
        ),
    ]
    return dashboard("fleet", "fleet", "7d", [FLEETS, AGENTS_OF_FLEET], panels)


def plan() -> Json:
    chosen = f"{FLEET}, {AGENT}"
    expected, spares = (
        f"sum(wearcast_{name}{{{chosen}}})" for name in ("expected_failures", "spares_needed")
    )
    # The period is that of the two metrics above.
    soon = f'wearcast_due_timestamp_seconds{{{chosen}, bound="lower"}} < time() + 30 * 86400'
    dates = {"Due from": "lower", "Likeliest": "median", "At the latest": "upper"}
    columns = {"Status": f"wearcast_status{{{chosen}}}"}
    columns |= {heading: due(bound, chosen) for heading, bound in dates.items()}
    units = table(
        "Units due within 30 days",
        12,
        {"unit": "Unit", "instance": "Agent"},
        {name: f"{query} and on (instance, unit) ({soon})" for name, query in columns.items()},
        override("Unit", {"links": [TO_UNIT]}),
        override("Status", {"mappings": STATUS} | COLOURED),
        *(override(heading, {"unit": DATE}) for heading in dates),
    )
    units["options"]["sortBy"] = [{"displayName": "Due from", "desc": False}]

    def past(title: str, measure: str) -> Json:
        query = f"avg(wearcast_past_forecast_{measure}_ratio{{{chosen}}})"
        return stat(title, 4, query, unit="percentunit", decimals=0, noValue="no failure yet")

    panels = [
        stat("Failures expected in 30 days", 4, expected, decimals=1),
        stat("Spares for 90% certainty", 4, spares),
        stat("Units left out", 4, f"sum(wearcast_unplanned_units{{{chosen}}})"),
        stat("Finished lives", 4, f"sum(wearcast_finished_lives{{{chosen}}})"),
        past("Past error, of life", "error"),
        past("Past intervals that held", "coverage"),
        units,
        graph("The next 30 days", 24, {"expected failures": expected, "spares": spares}, min=0),
    ]
    return dashboard("plan", "plan", "90d", [FLEETS, AGENTS_OF_FLEET], panels)


def unit() -> Json:
    def of_unit(metric: str) -> str:
        return f"{metric}{{{UNIT}}}"

    def of_its_fleet(metric: str) -> str:
        return f"({metric} and on (job, instance, fleet) {of_unit('wearcast_status')})"

    def duration(title: str, query: str) -> Json:
        return stat(title, 3, with_time_unit(query), "{{time_unit}}", noValue="none")

    bounds = ("lower", "median", "upper")
    band = {"custom.lineWidth": 0, "color": fixed("blue")}
    reliability = of_unit("wearcast_reliability_ratio")
    last_reading = f"1000 * {of_unit('wearcast_last_reading_timestamp_seconds')}"
    panels = [
        stat("Status", 3, of_unit("wearcast_status"), mappings=STATUS),
        *(duration(f"Life, {bound}", life(bound, UNIT)) for bound in bounds),
        stat("Reliability", 3, reliability, decimals=2, **RATIO),
        duration("Over a horizon of", of_its_fleet("wearcast_horizon")),
        stat("Last reading", 3, last_reading, unit="dateTimeFromNow"),
        stat("Silent", 3, of_unit("wearcast_stale"), mappings=SILENT),
        *(
            stat(f"Due, {bound}", 8, due(bound, UNIT), unit=DATE, noValue="unknown")
            for bound in bounds
        ),
        graph(
            "Remaining life, in the fleet's time unit",
            24,
            {bound: life(bound, UNIT) for bound in bounds},
            override("lower", band),
            override("median", {"custom.lineWidth": 2, "color": fixed("blue")}),
            override("upper", band | {"custom.fillBelowTo": "lower", "custom.fillOpacity": 20}),
            min=0,
        ),
        graph(
            "Level",
            12,
            {
                "{{signal_name}} {{signal_unit}}": f"{of_unit('wearcast_level')} * on (job, "
                "instance, fleet) group_left (signal_name, signal_unit) wearcast_signal_info",
                "threshold": of_its_fleet("wearcast_threshold"),
            },
            override("threshold", DASHED | {"color": fixed("red")}),
        ),
        graph("Chance to survive the horizon", 12, {"reliability": reliability}, **RATIO),
    ]
    units = variable("unit", "Unit", "wearcast_status", FLEET, AGENT)
    return dashboard("unit", "unit", "30d", [FLEETS, AGENTS_OF_FLEET, units], panels)


def agents() -> Json:
    def of_each(title: str, metric: str, unit: str) -> Json:
        return graph(title, 8, {"{{instance}}": f"{metric}{{{JOB}}}"}, unit=unit, min=0)

    def rates(title: str, counter: str, *labels: str) -> Json:
        legend = " ".join(f"{{{{{label}}}}}" for label in labels)
        return graph(title, 8, {legend: rate(counter, JOB, ", ".join(labels))}, min=0)

    checks = {
        "Answers": "up",
        "Healthy": "wearcast_healthy",
        "Connected": "wearcast_mqtt_connected",
        "Can write": "wearcast_storage_writable",
    }
    overview = table(
        "Agents",
        6,
        {"instance": "Agent"},
        {heading: f"{metric}{{{JOB}}}" for heading, metric in checks.items()}
        | {
            "Started": f"1000 * process_start_time_seconds{{{JOB}}}",
            "Failed reloads": f'wearcast_reloads_total{{{JOB}, result="failed"}}',
            "Failed commits": f"wearcast_commit_failures_total{{{JOB}}}",
        },
        *(override(heading, {"mappings": WELL} | COLOURED) for heading in checks),
        override("Started", {"unit": "dateTimeFromNow"}),
    )
    latencies = rate("wearcast_commit_latency_seconds_bucket", JOB, "instance, le")
    panels = [
        overview,
        rates("Readings accepted a second", "wearcast_readings_total", "fleet"),
        rates("Readings rejected a second", "wearcast_rejected_total", "reason"),
        rates("Messages ignored a second", "wearcast_ignored_messages_total", "reason"),
        graph(
            "Arrival to commit, 99th percentile",
            8,
            {"{{instance}}": f"histogram_quantile(0.99, {latencies})"},
            unit="s",
            min=0,
        ),
        of_each("Messages waiting for a commit", "wearcast_queue_depth", "short"),
        of_each("Alerts waiting in the outbox", "wearcast_outbox_depth", "short"),
        rates("Refusals by the broker a second", "wearcast_mqtt_refusals_total", "request"),
        rates("Cores in use", "process_cpu_seconds_total", "instance"),
        of_each("Memory", "process_resident_memory_bytes", "bytes"),
    ]
    instances = variable("instance", "Agent", "up", 'job="wearcast"', many=True)
    return dashboard("agents", "agent health", "6h", [instances], panels)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("dashboards")
    for build in (fleet, plan, unit, agents):
        (folder / f"{build.__name__}.json").write_text(json.dumps(build(), indent=2) + "\n")
