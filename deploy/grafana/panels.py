"""The pieces of Grafana's classic dashboard JSON that Wearcast's dashboards are made of."""

from typing import Any

Json = dict[str, Any]

_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_WIDTH = 24


def is_chosen(label: str) -> str:
    """A matcher for the variable of the same name.

    Grafana's default escaping leaves double quotes alone. Its regex format inside a raw string
    keeps every character as text, except the backquote, which `variable` therefore never offers.
    """
    return f"{label}=~`${{{label}:regex}}`"


def variable(label: str, title: str, metric: str, *matchers: str, many: bool = False) -> Json:
    selector = ", ".join([*matchers, f'{label}!~".*`.*"'])
    return {
        "type": "query",
        "name": label,
        "label": title,
        "datasource": _SOURCE,
        "query": f"label_values({metric}{{{selector}}}, {label})",
        "refresh": 2,  # whenever the time range changes
        "sort": 1,
        "multi": many,
        "includeAll": many,
    } | ({"allValue": ".*", "current": {"text": "All", "value": "$__all"}} if many else {})


def words(*texts_and_colours: tuple[str, str]) -> list[Json]:
    """Shows 0, 1, 2 and so on as words, so that colour is never the only sign."""
    options = {
        str(number): {"index": number, "text": text, "color": colour}
        for number, (text, colour) in enumerate(texts_and_colours)
    }
    return [{"type": "value", "options": options}]


def fixed(colour: str) -> Json:
    return {"mode": "fixed", "fixedColor": colour}


def override(name: str, properties: Json) -> Json:
    return {
        "matcher": {"id": "byName", "options": name},
        "properties": [{"id": key, "value": value} for key, value in properties.items()],
    }


def stat(title: str, width: int, query: str, legend: str = "", **field: Any) -> Json:
    """The present value. Without a series it says so, where a range query would show an old one."""
    panel = _panel("stat", title, width, 4, {legend: query}, {"color": fixed("text")} | field)
    panel["options"] = {
        "reduceOptions": {"calcs": ["lastNotNull"]},
        "graphMode": "none",
        "colorMode": "value",
        "textMode": "value_and_name" if legend else "value",
    }
    return panel


def graph(title: str, width: int, queries: dict[str, str], *overrides: Json, **field: Any) -> Json:
    """`queries` maps each legend to its query."""
    panel = _panel("timeseries", title, width, 8, queries, field, *overrides)
    panel["options"] = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "desc"},
    }
    return panel


def table(
    title: str, height: int, labels: dict[str, str], columns: dict[str, str], *overrides: Json
) -> Json:
    """`labels` maps the labels that name a row to headings, and `columns` headings to queries."""
    queries = {name: f"max by ({', '.join(labels)}) ({query})" for name, query in columns.items()}
    panel = _panel("table", title, _WIDTH, height, queries, {"noValue": "-"}, *overrides)
    headings = dict(labels)
    for target in panel["targets"]:
        target["format"] = "table"
        field = f"Value #{target['refId']}" if len(columns) > 1 else "Value"
        headings[field] = target.pop("legendFormat")
    layout = {
        "excludeByName": {"Time": True},
        "indexByName": {field: place for place, field in enumerate(headings)},
        "renameByName": headings,
    }
    panel["transformations"] = [
        {"id": "merge", "options": {}},
        {"id": "organize", "options": layout},
    ]
    panel["options"] = {"showHeader": True}
    return panel


def dashboard(name: str, title: str, since: str, variables: list[Json], panels: list[Json]) -> Json:
    """Lays the panels out in rows, from left to right."""
    x = y = 0
    for number, panel in enumerate(panels, start=1):
        place = panel["gridPos"]
        panel["id"], place["x"], place["y"] = number, x, y
        x = (x + place["w"]) % _WIDTH
        y += 0 if x else place["h"]
    source = {"type": "datasource", "name": "datasource", "label": "Data source"}
    others = {"type": "dashboards", "title": "Wearcast", "tags": ["wearcast"], "includeVars": True}
    return {
        "uid": f"wearcast-{name}",
        "title": f"Wearcast: {title}",
        "tags": ["wearcast"],
        "schemaVersion": 39,
        "graphTooltip": 1,
        "refresh": "1m",
        "time": {"from": f"now-{since}", "to": "now"},
        "links": [others],
        "templating": {"list": [source | {"query": "prometheus"}, *variables]},
        "panels": panels,
    }


def _panel(
    kind: str,
    title: str,
    width: int,
    height: int,
    queries: dict[str, str],
    field: Json,
    *overrides: Json,
) -> Json:
    over_time = kind == "timeseries"
    targets = [
        {
            "refId": chr(ord("A") + place),
            "expr": query,
            "legendFormat": legend,
            "instant": not over_time,
            "range": over_time,
        }
        for place, (legend, query) in enumerate(queries.items())
    ]
    return {
        "type": kind,
        "title": title,
        "gridPos": {"w": width, "h": height},
        "datasource": _SOURCE,
        "targets": targets,
        "fieldConfig": {"defaults": field, "overrides": list(overrides)},
    }
