"""Producers that spread a reading over messages, through a real broker; and `check --listen`."""

import signal
import subprocess
import sys
from contextlib import closing

import pytest
from click.testing import CliRunner

import rig
from rig import wait_for
from sparkplug_wire import metric, payload
from wearcast.cli import main
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store
from wearcast.engine.readings import Moment
from wearcast.engine.unit import Anomaly

FIELDS = rig.LASER_FLEET.replace("{unit}/current", "{unit}/{field}")
SPARKPLUG = rig.LASER_FLEET.replace(
    '"plant/laser/{unit}/current"', '"spBv1.0/plant/+/+/{unit}"\nformat = "sparkplug"'
)
NOW = Moment(2e9, 2e9)
BIRTH = payload(metric("value", 0.5, alias=1), metric("age", 250, alias=2))


@pytest.fixture
def route(make_agent, cleanup):
    """An agent's router, without its process."""

    def make(fleet):
        setup = load_setup(make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}", fleets=fleet).config)
        return Router(cleanup.enter_context(closing(Store(setup.state_path))), setup, NOW)

    return make


def check(agent, *arguments):
    result = CliRunner().invoke(main, ["check", str(agent.config), *arguments])
    return result.exit_code, result.output


def test_a_field_that_was_acknowledged_survives_a_kill(mosquitto, make_agent, connect):
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=FIELDS).start()
    for topic, text in ("a/age", "250"), ("b/value", "1"), ("c/age", "1"), ("c/value", "0"):
        client.publish(f"plant/laser/{topic}", text)
    client.state("c")
    agent.stop(signal.SIGKILL)
    agent.start()
    client.publish("plant/laser/a/value", "0.5")
    client.state("a", age=250, level=0.5)
    wait_for(lambda: agent.metric("rejected_total", reason="missing") == 1)  # b had no age


def test_sparkplug_from_birth_to_death(mosquitto, make_agent, connect):
    client = connect(mosquitto, topic="#")
    agent = make_agent(mosquitto.url, fleets=SPARKPLUG).start()
    client.publish("spBv1.0/plant/DBIRTH/gw/a", BIRTH, qos=0)
    client.state("a", age=250)
    agent.stop(signal.SIGKILL)
    agent.start()
    data = payload(metric(1, 1.0), metric(2, 500))
    for device in "ba":
        client.publish(f"spBv1.0/plant/DDATA/gw/{device}", data, qos=0)
    assert client.state("a", age=500)["level"] == 1
    assert agent.metric("rejected_total", reason="unknown_alias") == 1
    assert "set rebirth = true" in agent.log()
    assert "spBv1.0/plant/NCMD/gw" not in client.latest

    agent.edit("format", "rebirth = true\nformat")
    agent.reload()
    client.publish("spBv1.0/plant/DDATA/gw/b", data, qos=0)
    assert b"Node Control/Rebirth" in wait_for(lambda: client.latest.get("spBv1.0/plant/NCMD/gw"))
    assert "spBv1.0/plant/NCMD/gw" not in connect(mosquitto, topic="#").latest

    client.publish("spBv1.0/plant/NDEATH/gw", payload(metric("bdSeq", 0)))
    client.state("a", stale=True)
    client.publish("spBv1.0/plant/DBIRTH/gw/a", payload(metric("value", 1.0), metric("age", 500)))
    assert client.state("a", stale=False)["anomaly"] is None
    assert [alert["event"] for alert in client.alerts("silence")] == ["raised", "cleared"]


@pytest.mark.parametrize(
    ("fleet", "topics", "anomaly"),
    [
        (SPARKPLUG, ["spBv1.0/plant/DBIRTH/gw/a", "spBv1.0/plant/DDATA/gw/a"], False),
        (SPARKPLUG, ["spBv1.0/plant/DDATA/gw/a", "spBv1.0/plant/DDATA/other/a"], True),
        (FIELDS, ["plant/laser/a/{}"] * 2, False),
        (FIELDS.replace("plant/laser", "+"), ["east/a/{}", "west/a/{}"], True),
    ],
)
def test_only_two_producers_count_as_two_topics(fleet, topics, anomaly, route):
    router = route(fleet)
    for step, topic in enumerate(topics * 2, start=1):
        fields = {"value": step / 2, "age": 250 * step}
        if "{}" in topic:  # the first value waits, so the age's message completes its reading
            for name in reversed(fields) if step % 2 == 0 else fields:
                router.receive(topic.format(name), str(fields[name]).encode(), False, NOW)
        else:
            router.receive(topic, payload(*map(metric, fields, fields.values())), False, NOW)
    router.settle()
    assert (router.fleets["laser"].units["a"].anomaly is Anomaly.TWO_TOPICS) == anomaly


def test_a_death_and_a_birth_in_one_backlog_leave_the_unit_alive(route):
    router = route(SPARKPLUG)
    for kind in "DBIRTH", "DDEATH", "DDEATH", "DBIRTH":
        router.receive(f"spBv1.0/plant/{kind}/gw/a", BIRTH, False, NOW)
    router.settle()
    assert not router.fleets["laser"].units["a"].silent
    assert router.alerts["laser"] == {"silence": 2}


def test_a_plain_fleet_loads_no_protobuf(make_agent):
    code = (
        "import sys, pathlib, wearcast.daemon.service, wearcast.daemon.config.settings as s\n"
        "for config in sys.argv[1:]:\n"
        "    s.load_setup(pathlib.Path(config))\n"
        "    print('google.protobuf' in sys.modules)"
    )
    url = f"mqtt://{rig.HOST}:{rig.free_port()}"
    configs = make_agent(url).config, make_agent(url, "other", fleets=SPARKPLUG).config
    printed = subprocess.check_output([sys.executable, "-c", code, *configs], text=True)
    assert printed.split() == ["False", "True"]


def test_listening_explains_each_topic_and_leaves_the_agent_alone(mosquitto, make_agent, connect):
    client, agent = connect(mosquitto), make_agent(mosquitto.url, mqtt='client_id = "one"').start()
    client.reading("a", 250, 0.5, retain=True)
    client.publish("plant/laser/b/current", '{"age": 1, "val": 2, "x": "\x1b[2J"}', retain=True)
    for topic in "plant/lasers/c/current", "plant/laser/d", "a/b/c/d":
        client.publish(topic, "5", retain=True)
    client.state("a")
    status, output = check(agent, "--listen", "0.5s")
    assert status == 0
    assert output.splitlines()[1:] == [
        "fleet laser: 1 reading from plant/laser/{unit}/current",
        "  plant/laser/b/current, 1 message",
        r'    last payload: {"age": 1, "val": 2, "x": "\x1b[2J"}',
        "    rejected as missing: value 'value' is absent or null",
        "  plant/laser/a/current, 1 message",
        "    unit 'a', value 0.5, age 250.0",
        "topics that match no fleet, the nearest first:",
        "  plant/laser/d, 1 message",
        "    last payload: 5",
        "    it has 3 levels, and plant/laser/{unit}/current has 4",
        "  plant/lasers/c/current, 1 message",
        "    last payload: 5",
        "    level 2 is 'lasers', where plant/laser/{unit}/current has 'laser'",
        "  a/b/c/d, 1 message",
        "    last payload: 5",
        "    level 1 is 'a', where plant/laser/{unit}/current has 'plant'",
    ]
    assert agent.log().count("connected to") == 1


def test_listening_names_a_wrong_metric_and_publishes_nothing(mosquitto, make_agent, connect):
    client = connect(mosquitto, topic="#")
    fleet = SPARKPLUG.replace('"value"', '"Value"\nrebirth = true')
    agent = make_agent(mosquitto.url, fleets=fleet)
    client.publish("spBv1.0/plant/DBIRTH/gw/a", BIRTH, retain=True)
    status, output = check(agent, "--listen", "0.3")
    assert status == 1
    assert "its birth has no metric 'Value'; the nearest are 'value'" in output
    assert list(client.latest) == ["spBv1.0/plant/DBIRTH/gw/a"]
    assert list(agent.folder.iterdir()) == [agent.config]


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--listen", "soon"], '"30 min"'),
        (["--listen", "1s"], "check the URL and that it is running"),
    ],
)
def test_listening_fails_clearly(make_agent, arguments, remedy):
    status, output = check(make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}"), *arguments)
    assert status != 0 and remedy in output


def test_samples_are_tried_in_order(make_agent):
    agent = make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}", fleets=FIELDS)
    age, value = (
        ["--topic", f"plant/laser/a/{name}", "--payload", "2"] for name in ("age", "value")
    )
    assert check(agent, *age, *value)[1].endswith("unit 'a', value 2.0, age 2.0\n")
    status, output = check(agent, *value)
    assert status == 1 and "for unit 'a', age 'age' is absent" in output


def test_check_refuses_a_condition_that_the_agent_only_warns_of(broker, make_agent):
    agent = make_agent(broker.url)
    agent.edit("horizon", 'quality = "`0` < v < `9`"\nhorizon')
    status, output = check(agent)
    assert status != 0 and "fleet[1].quality: comparisons do not chain" in output
    assert "do not chain" in agent.start().log()
