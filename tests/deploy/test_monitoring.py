"""A real Prometheus, with the shipped rules, scrapes two agents that share the fleet `laser`."""

import json
import re
import sys
import time
from contextlib import ExitStack
from fnmatch import fnmatch

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

import rig
from compose_stack import DEPLOY, ROOT, Stack, output_of, tool
from wearcast.cli.demo.lasers import AGES, LEVELS

MANUAL = (ROOT / "docs/monitoring.md").read_text(encoding="utf-8")
DASHBOARDS = {
    file.stem: json.loads(file.read_text()) for file in (DEPLOY / "grafana/dashboards").iterdir()
}
GROUPS = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
RULES = [rule for group in GROUPS for rule in group["rules"]]
ODD_FLEET = 'Tür "A" \\ (x|y)'
ODD_UNITS = ['6" pump', "C:\\new\\", "it's", "a.c", "abc", ".*", "a|b", "[x{2}$^?", "<script>"]
ODD_SETTINGS = f"""
[[fleet]]
name = {json.dumps(ODD_FLEET)}
prior = "/usr/share/wearcast/priors/laser-gamma.json"
topic = "plant/odd/{{unit}}"
value = "value"
age = "age"
timestamp = "ts"
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    tool("prometheus")
    with ExitStack() as cleanup:
        stack = Stack(tmp_path_factory.mktemp("monitoring"), cleanup)
        stack.start_broker()
        stack.agent = stack.start_agent(more=ODD_SETTINGS)
        capped = {"[http]": "[http]\nmax_units = 1", "plant/laser/": "plant/hall2/"}
        stack.capped = stack.start_agent("capped", capped)
        replay_lasers(stack)
        sensor = stack.connect("sensor")
        for unit, level in (("a", 9.5), ("b", 9.6), ("c", 9.7)):
            sensor.publish(f"plant/hall2/{unit}/current", {"age": 3500, "value": level})
        send_dated_units(stack, sensor)
        total = sum(map(len, LEVELS.values())) + 3 + 2 * (len(ODD_UNITS) + 1) + 6
        agents = stack.agent, stack.capped
        rig.wait_for(lambda: sum(agent.metric("readings_total") for agent in agents) == total)
        # Only now, or alerts from halfway through the replay would keep firing.
        stack.notifications = stack.start_alertmanager()
        stack.start_prometheus(*agents)
        rig.wait_for(lambda: stack.query("sum(up) == 2"), pause=0.2)
        # A latency can be worked out only from readings that fall between two scrapes.
        sensor.reading("6", 500, 1.0)
        rig.wait_for(lambda: stack.query('wearcast_status{unit="6"}'), pause=0.2)
        rig.wait_for(lambda: stack.query("count(count_over_time(up[1m]) > 1) == 2"), pause=0.2)
        yield stack


def send_dated_units(stack, sensor):
    """They are due within weeks. One more fails, and is replaced."""
    for unit in (*ODD_UNITS, "back`quote"):
        for days, age, level in (10, 4300, 8.6), (0, 4500, 9.0):
            reading = {"age": age, "value": level, "ts": time.time() - days * 86400}
            sensor.publish(f"plant/odd/{unit}", reading)
    for step in range(1, 7):
        sensor.publish("plant/odd/old", {"age": 850 * step, "value": 1.7 * step, "ts": time.time()})
    maintainer = stack.connect("maintainer")
    for action in "reset", "forget":
        maintainer.command("old", action, ODD_FLEET)
    rig.wait_for(lambda: stack.agent.metric("finished_lives"))


def replay_lasers(stack):
    table, config = stack.folder / "lasers.csv", stack.folder / "sensor.toml"
    rows = (
        f"{unit},{age},{level}\n"
        for unit, levels in LEVELS.items()
        for age, level in zip(AGES, levels, strict=True)
    )
    table.write_text("unit,time,value\n" + "".join(rows))
    login = stack.agent.config.read_text(encoding="utf-8").replace('"wearcast"', '"sensor"')
    config.write_text(login.replace("mqtt/wearcast", "mqtt/sensor"), encoding="utf-8")
    topic = "plant/laser/{unit}/current"
    done = rig.wearcast("replay", table, "--config", config, "--topic", topic)
    assert done.returncode == 0, done.stderr


def interpolate(query, **chosen):
    """As Grafana does: its regex format, and a variable left at All as its `allValue`."""

    def value(found):
        name = chosen.get(found[1])
        return ".*" if name is None else re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", name)

    query = query.replace("$__rate_interval", "1m")
    assert "$" not in re.sub(r"\$\{\w+:regex\}", "", query)
    return re.sub(r"\$\{(\w+):regex\}", value, query)


def queries(name):
    return [target["expr"] for panel in DASHBOARDS[name]["panels"] for target in panel["targets"]]


def offered(stack, dashboard, variable, **chosen):
    variables = {each["name"]: each for each in DASHBOARDS[dashboard]["templating"]["list"]}
    selector, label = re.fullmatch(
        r"label_values\((.*), (\w+)\)", variables[variable]["query"]
    ).groups()
    return set(stack.ask(f"label/{label}/values", {"match[]": interpolate(selector, **chosen)}))


def firing(stack, name):
    def found():
        alerts = stack.ask("alerts")["alerts"]
        return [a for a in alerts if (a["labels"]["alertname"], a["state"]) == (name, "firing")]

    return rig.wait_for(found, pause=0.2)


# One test, so that parallel workers do not each start a stack of their own.
def test_prometheus_watches_running_agents(stack, subtests):
    for check in (
        the_metrics_pass_the_linter,
        the_manual_lists_the_metrics_and_their_labels,
        the_rules_use_metrics_that_exist,
        the_failure_rules_fire_on_the_lasers,
        a_failure_reaches_the_receiver,
        every_dashboard_query_returns_data,
        the_variables_offer_each_name,
        a_name_selects_its_own_unit_only,
    ):
        with subtests.test(check.__name__):
            check(stack)


def the_metrics_pass_the_linter(stack):
    output_of("promtool", "check", "metrics", input=stack.agent.get("/metrics")[1])


def the_manual_lists_the_metrics_and_their_labels(stack):
    rows = re.findall(r"(?m)^\| `((?:wearcast|process)_\w+)(?:\{(.*?)\})?` \|(.*)", MANUAL)
    exported, reasons = {}, set()
    for family in text_string_to_metric_families(stack.agent.get("/metrics")[1]):
        name = family.name + "_total" * (family.type == "counter")
        exported[name] = {label for sample in family.samples for label in sample.labels} - {"le"}
        reasons |= {sample.labels.get("reason") for sample in family.samples} - {None}
    assert {name: set(re.findall(r"\w+", labels)) for name, labels, _ in rows} == exported
    assert not {reason for reason in reasons if f"`{reason}`" not in MANUAL}


def the_rules_use_metrics_that_exist(stack):
    used = {name for rule in RULES for name in re.findall(r"wearcast_\w+", str(rule))}
    assert used <= set(stack.ask("label/__name__/values"))
    loaded = [rule for group in stack.ask("rules")["groups"] for rule in group["rules"]]
    assert [rule.get("lastError") for rule in loaded] == [None] * len(RULES)


def the_failure_rules_fire_on_the_lasers(stack):
    assert [alert["labels"]["unit"] for alert in firing(stack, "WearcastUnitFailed")] == ["1"]
    near = {alert["labels"]["unit"]: alert for alert in firing(stack, "WearcastFailureNear")}
    assert set(near) == {"2", "c"}
    lower = stack.agent.metric("remaining_life", unit="2", bound="lower")
    assert fnmatch(near["2"]["annotations"]["description"], f"* is {lower:.5g} h.")
    (omitted,) = firing(stack, "WearcastOmittedUnitsCritical")
    assert omitted["labels"]["instance"] == f"{rig.HOST}:{stack.capped.port}"
    assert float(omitted["value"]) == 2


def a_failure_reaches_the_receiver(stack):
    def failures():
        alerts = [alert for notification in stack.notifications for alert in notification["alerts"]]
        return [each for each in alerts if each["labels"]["alertname"] == "WearcastUnitFailed"]

    (alert,) = rig.wait_for(failures, pause=0.2)
    assert alert["status"] == "firing"
    assert alert["annotations"]["summary"] == "Unit 1 of laser has reached its threshold."


def every_dashboard_query_returns_data(stack):
    for chosen in (
        {"fleet": "laser", "unit": "2"},
        {"fleet": ODD_FLEET, "unit": ODD_UNITS[0], "instance": f"{rig.HOST}:{stack.agent.port}"},
    ):
        for query in (query for name in DASHBOARDS for query in queries(name)):
            if chosen["fleet"] == "laser" and re.search("_due_|_past_", query):
                continue  # they were replayed, so they have no usage, and none was replaced
            series = stack.query(interpolate(query, **chosen))
            assert any(each["value"][1] != "NaN" for each in series), query


def the_variables_offer_each_name(stack):
    agents = {f"{rig.HOST}:{agent.port}" for agent in (stack.agent, stack.capped)}
    assert offered(stack, "agents", "instance") == agents
    assert offered(stack, "fleet", "instance", fleet="laser") == agents
    assert offered(stack, "fleet", "fleet") == {"laser", ODD_FLEET}
    assert offered(stack, "unit", "unit", fleet=ODD_FLEET) == set(ODD_UNITS)


def a_name_selects_its_own_unit_only(stack):
    for unit in ODD_UNITS:
        for query in queries("unit"):
            (series,) = stack.query(interpolate(query, fleet=ODD_FLEET, unit=unit))
            assert series["metric"].get("unit", unit) == unit


def test_the_rules_pass_their_cases():
    output_of("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    output_of("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")


def test_every_rule_is_in_the_manual_and_has_a_case_that_fires():
    names = {rule["alert"] for rule in RULES}
    documented = re.findall(r"(?m)^\| `(Wearcast\w+)` \| (\w+) \|", MANUAL)
    assert set(documented) == {(rule["alert"], rule["labels"]["severity"]) for rule in RULES}
    tests = yaml.safe_load((DEPLOY / "prometheus/rules.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == names


def test_the_dashboards_are_those_that_the_generator_writes(tmp_path):
    output_of(sys.executable, "-B", DEPLOY / "grafana/generate.py", tmp_path)
    assert {file.stem: json.loads(file.read_text()) for file in tmp_path.iterdir()} == DASHBOARDS


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_panels_fill_the_grid_without_overlap(name):
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in DASHBOARDS[name]["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]
