import json
import signal

import pytest

import rig
from rig import wait_for, wearcast
from shared_data import shared_file

TOPIC = "plant/laser/{unit}/current"


def test_laser_replay_with_a_restart_equals_predict(mosquitto, make_agent, connect, tmp_path):
    table = shared_file("data/gaas_laser.csv")
    header, *rows = table.read_text().splitlines()
    client, agent = connect(mosquitto), make_agent(mosquitto.url).start()

    def replay(low, high):
        part = tmp_path / "part.csv"
        chosen = [row for row in rows if low <= float(row.split(",")[1]) < high]
        part.write_text("\n".join([header, *chosen]))
        done = wearcast("replay", part, "--url", mosquitto.url, "--topic", TOPIC)
        assert done.returncode == 0, done.stderr

    replay(0, 2000)
    assert agent.stop() == 0
    replay(2000, 3250)  # these wait in the broker
    agent.start()
    replay(3000, 5000)

    prior = rig.PRIORS / "laser-wiener.json"
    printed = wearcast("predict", prior, table, "--config", agent.config, "--json").stdout
    predicted = [json.loads(line) for line in printed.splitlines()]
    assert len(predicted) == 15
    for expected in predicted:
        unit = expected["unit"]
        state = client.state(unit, readings=17)
        assert state | {"time": None} == expected
        median = agent.metric("remaining_life", unit=unit, bound="median")
        assert median == state["rul"]["median"]
        assert agent.metric("reliability_ratio", unit=unit) == state["reliability"]
        assert agent.metric("level", unit=unit) == state["level"]

    failing = {"101", "106", "110"}
    assert {s["unit"] for s in predicted if s["status"] == "failed"} == failing
    assert agent.metric("units", status="failed") == 3
    assert agent.metric("rejected_total", reason="duplicate") == 15
    for unit in failing:
        alerts = client.alerts(unit=unit)
        assert [alert["severity"] for alert in alerts] == ["warning", "critical", "failed"]
        assert [alert["event"] for alert in alerts] == ["raised", "escalated", "escalated"]
        assert alerts[0]["state"]["age"] <= 3000
    assert not client.alerts("anomaly")


def test_falls_back_to_a_broker_without_mqtt_5(embedded, make_agent, connect):
    client, agent = connect(embedded), make_agent(embedded.url).start()
    client.reading("a", 250, 0.45)
    assert client.state("a")["rul"]["median"] == pytest.approx(4962.58, rel=1e-5)
    assert "MQTT 3.1.1" in agent.log()


def test_bad_values_are_counted_logged_sparingly_and_acknowledged(broker, make_agent, connect):
    client, agent = connect(broker), make_agent(broker.url, mqtt='protocol = "3.1.1"').start()
    bad = {
        "malformed": b"{not json",
        "missing": b'{"age": 1}',
        "non_finite": b'{"age": 1, "value": NaN}',
        "boolean": b'{"age": 1, "value": true}',
        "oversized": b'{"age": 1, "value": 1e99}',
    }
    for payload in list(bad.values()) * 10:  # more than a broker's window
        client.publish("plant/laser/bad/current", payload)
    client.reading("good", 250, 0.5)
    client.state("good")
    for reason in bad:
        assert agent.metric("rejected_total", reason=reason) == 10
    assert agent.metric("units") == 1
    assert agent.log().count("rejected a message") == len(bad)


def test_reset_and_forget(broker, make_agent, connect):
    client, agent = connect(broker), make_agent(broker.url).start()
    client.reading("a", 4000, 10.5)
    client.state("a", status="failed")
    client.command("a", "explode")
    client.command("a", "reset")
    client.state("a", status="ok", readings=0)
    client.reading("a", 250, 0.45)
    assert client.state("a", readings=1)["rul"]["median"] == pytest.approx(4962.58, rel=1e-5)
    assert [alert["event"] for alert in client.alerts()] == ["raised", "cleared"]
    assert agent.metric("ignored_messages_total", reason="bad_command") == 1

    client.command("a", "forget")
    topics = "wearcast/laser/a/state", "wearcast/laser/a/alert/wear"
    wait_for(lambda: not any(client.latest[topic] for topic in topics))
    assert 'unit="a"' not in agent.get("/metrics")[1]
    agent.stop()
    assert agent.start().metric("units") == 0


def test_one_message_feeds_two_fleets_each_with_its_prior(broker, make_agent, connect):
    gamma = rig.LASER_FLEET.replace('"laser"', '"gamma"').replace("-wiener", "-gamma")
    client = connect(broker)
    make_agent(broker.url, fleets=rig.LASER_FLEET + gamma).start()
    client.reading("1", 2500, 6.72)
    assert client.state("1", fleet="gamma")["rul"]["median"] == pytest.approx(1292.527, rel=1e-6)
    assert client.state("1")["rul"]["median"] != pytest.approx(1292.527, rel=1e-3)


def test_silence_then_expiry(broker, make_agent, connect):
    fleet = rig.LASER_FLEET.replace("horizon", 'silence_after = "1 s"\nexpire_after = 4\nhorizon')
    client, agent = connect(broker), make_agent(broker.url, fleets=fleet).start()
    client.reading("a", 250, 0.5)
    client.state("a", stale=True)
    client.reading("a", 500, 1.0)
    wait_for(lambda: len(client.alerts("silence")) >= 2)
    assert [alert["event"] for alert in client.alerts("silence")][:2] == ["raised", "cleared"]
    wait_for(lambda: not client.latest["wearcast/laser/a/alert/silence"])
    assert client.latest["wearcast/laser/a/state"] == b""
    assert agent.metric("units") == 0


def test_status_goes_offline_and_the_id_is_stable(mosquitto, make_agent, connect):
    client, agent = connect(mosquitto, topic="wearcast/agent/#"), make_agent(mosquitto.url).start()
    assert "MQTT 5" in agent.log()
    for how, status, heard in (signal.SIGKILL, -9, 2), (signal.SIGTERM, 0, 4):
        assert agent.stop(how) == status
        wait_for(lambda heard=heard: len(client.heard) == heard)
        agent.start()
    wait_for(lambda: len(client.heard) == 5)
    assert [payload for _, payload in client.heard] == [b"online", b"offline"] * 2 + [b"online"]
    assert len(client.latest) == 1


def test_series_are_capped_most_urgent_first(broker, make_agent, connect):
    client, agent = connect(broker), make_agent(broker.url, http="max_units = 2").start()
    for unit, value in (("slow", 3.0), ("fast", 5.9), ("usual", 4.0), ("brisk", 4.4)):
        client.reading(unit, 2000, value)
        client.state(unit)
    assert [sample.labels["unit"] for sample in agent.samples("level")] == ["fast", "brisk"]
    assert agent.metric("omitted_units") == 2
    assert agent.metric("commit_latency_seconds_count") == 4


def test_awkward_names_stay_text_and_apart(mosquitto, make_agent, connect):
    fleet = rig.LASER_FLEET.replace('"plant/laser/{unit}/current"', '"#"\nunit = "id"')
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=fleet).start()
    names = ["a/b", "a%2Fb", "+", "#", "A", "a", "泵 1"]
    names += ["q\"'); DROP TABLE units;--", "<b>", "x\ny\0"]
    for name in names:
        client.publish("in", {"id": name, "age": 4000, "value": 10.5})
    wait_for(lambda: len(client.alerts()) == len(names))
    assert [alert["state"]["unit"] for alert in client.alerts()] == names
    assert len([topic for topic in client.latest if topic.endswith("/alert/wear")]) == len(names)
    assert all(line.startswith("20") and "\0" not in line for line in agent.log().splitlines())
    # Subscribed to everything, it has heard its own alerts, and made nothing of them.
    assert agent.metric("rejected_total") == 0

    agent.stop()
    assert {sample.labels["unit"] for sample in agent.start().samples("level")} == set(names)
    client.command("a%2Fb", "reset")
    assert client.state("a%2Fb", readings=0)["unit"] == "a/b"
    assert agent.metric("units", status="failed") == len(names) - 1
