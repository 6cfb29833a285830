"""A state file that a release left opens whole under today's agent, and its units carry on.

The make_*.py scripts tell each unit's story. One agent opens the file, and is then restarted for
each round of further readings, so whatever a migration wrote is read back too.
"""

import json
import signal
from contextlib import ExitStack, closing
from datetime import datetime
from itertools import groupby
from types import SimpleNamespace

import pytest

import rig
from release import observe
from release.observe import differences, gone

FACTS = "fleet", "unit", "age", "time_unit", "threshold", "readings", "held", "status", "stale"
# A migration may cost a forecast this share. Dense readings can be smoothed in more ways than one.
TOLERANCE, DENSE_TOLERANCE = 0.005, 0.03
# Seconds. A round's readings arrive some time after its clock is set, but within a test's timeout.
ARRIVAL = 600


@pytest.fixture(scope="module")
def record(release):
    return observe.recorded(release, "state.json")


@pytest.fixture(scope="module")
def upgrade(release, record, tmp_path_factory):
    """All that was seen of the agent, from its first start to its last stop."""
    if not rig.MOSQUITTO:
        pytest.skip("needs Mosquitto, since the embedded broker has no sessions")
    folder, seen = tmp_path_factory.mktemp("upgrade"), SimpleNamespace()
    with ExitStack() as stack:
        broker = rig.Mosquitto(folder)
        stack.callback(broker.stop)
        client = stack.enter_context(closing(rig.Client(broker.port)))
        agent = rig.Agent(folder / "agent", broker.url, observe.stored_fleets(release))
        stack.callback(agent.stop, signal.SIGKILL)
        # Its last reading is still retained, and must not bring a forgotten unit back.
        client.publish("plant/events/forgotten", {"age": 4500, "value": 10.8}, retain=True)

        observe.restore(agent.folder, release)
        observe.start_at(agent, record["opened_at"])
        for reading in record.get("overdue", ()):
            observe.await_age(agent, *reading)
        seen.opened = observe.units(agent)
        seen.logbooks = observe.logbooks(agent, record.get("logbooks", ()))
        seen.names = observe.agent_names(release, agent)
        observe.await_outbox(agent)

        observe.carry_on(agent, client, [(int(at), rows) for at, rows in record["rounds"].items()])
        seen.carried_on = observe.units(agent)
        seen.id = observe.get(agent, "/api/fleets")["agent"]
        assert agent.stop() == 0
        rig.wait_for(lambda: client.latest[f"wearcast/agent/{seen.id}/status"] == b"offline")
        seen.heard, seen.latest = client.heard, client.latest
    return seen


def is_about(then, today, since, tolerance):
    """Are two times the same, but for an arrival's delay and a share of the way from `since`?"""
    if not (then and today):
        return False
    then, today, since = (datetime.fromisoformat(each).timestamp() for each in (then, today, since))
    return abs(today - then) <= ARRIVAL + tolerance * abs(then - since)


def with_todays_times(then, today, tolerance):
    """The release's state, with each of today's times that is as good as its own."""
    now = then.get("time")
    if is_about(now, today["time"], now, 0):
        then = then | {"time": today["time"]}
    if then.get("due") and (due := today.get("due")):
        same = [key for key, at in then["due"].items() if is_about(at, due[key], now, tolerance)]
        then = then | {"due": then["due"] | {key: due[key] for key in same}}
    return then


def lives_differences(then, today):
    """Of a unit's finished lives, if the release kept any. One ends when its command arrives."""
    if "lives" not in then:
        return []
    lives = [dict(life) for life in then["lives"]]
    for life, other in zip(lives, today["lives"], strict=False):
        if is_about(life["ended"], other["ended"], life["ended"], 0):
            life["ended"] = other["ended"]
    return differences(lives, today["lives"], TOLERANCE)


def state_differences(name, then, today):
    """A unit that is in doubt keeps its facts, but a later release may widen its forecast."""
    state = then["state"]
    if state and (then["anomaly"] or state["held"] or state["stale"] or name == "dated/leaping"):
        state = {key: state[key] for key in (*FACTS, "level")}
        if state["held"] and today["state"]["age"] > state["age"]:
            del state["age"]  # the release did not let a unit age by a reading that it held
    tolerance = DENSE_TOLERANCE if name.endswith("/dense") else TOLERANCE
    if state and today["state"]:
        state = with_todays_times(state, today["state"], tolerance)
    return differences(state, today["state"], tolerance)


def test_the_agent_and_its_units_are_the_same(record, upgrade):
    assert upgrade.id == record["agent"]
    assert upgrade.opened.keys() == upgrade.carried_on.keys() == record["opened"].keys()


def test_each_unit_opens_whole(record, upgrade, subtests):
    for name in record["opened"]:
        with subtests.test(name):
            then, today = record["opened"][name], upgrade.opened[name]
            assert state_differences(name, then, today) == []
            assert lives_differences(then, today) == []
            assert differences(then["history"], today["history"], 1e-6) == []
            alerts, anomalies = today["alerts"], {then["anomaly"]}
            if then["state"] and then["state"]["held"]:
                # The agent's first sweep may have come, and found the reading long unconfirmed.
                anomalies.add("unconfirmed")
                if len(alerts) > len(then["alerts"]):
                    newest, *alerts = alerts
                    assert newest["state"]["anomaly"] == "unconfirmed"
            assert today["anomaly"] in anomalies
            assert differences(then["alerts"], alerts, 0) == []


def test_each_unit_carries_on(record, upgrade, subtests):
    for name in record["carried_on"]:
        with subtests.test(name):
            then, today = record["carried_on"][name], upgrade.carried_on[name]
            assert state_differences(name, then, today) == []
            assert today["anomaly"] == then["anomaly"]
            assert lives_differences(then, today) == []
            # A held reading near failure may now be reported, before the jump that it proves to be.
            events = observe.events(today["alerts"])
            assert [event for event, _ in groupby(events)] == [
                e for e, _ in groupby(then["events"])
            ]
            if then["state"]:
                published = json.loads(upgrade.latest[f"wearcast/{name}/state"])
                assert state_differences(name, then, {"state": published}) == []


def test_each_logbook_opens_whole(record, upgrade, subtests):
    for fleet in record.get("logbooks", ()):
        with subtests.test(fleet):
            then, today = record["logbooks"][fleet], upgrade.logbooks[fleet]
            assert today["lives"].keys() == then["lives"].keys()
            assert differences(then["lives"], today["lives"], 1e-6) == []
            # Advice may be reworded.
            advice, summary = then["summary"]["advice"], then["summary"] | {"advice": None}
            assert differences(summary, today["summary"] | {"advice": None}, 1e-6) == []
            assert bool(today["summary"]["advice"]) == bool(advice)


def test_unsent_alerts_go_out_whole_and_in_order(record, upgrade):
    checked = []
    for name, unit in record["opened"].items():
        unsent = [alert for alert in unit["alerts"][::-1] if alert["id"] in record["unsent"]]
        topics = f"wearcast/{name}/alert/"
        heard = [json.loads(text) for topic, text in upgrade.heard if topic.startswith(topics)]
        sent = {alert["id"]: alert for alert in heard if alert["id"] in record["unsent"]}
        assert differences(unsent, list(sent.values()), 0) == []
        checked += sent
    assert checked == record["unsent"]


def test_the_topics_of_a_forgotten_unit_are_still_cleared(upgrade):
    for topic in "state", "alert/wear":
        assert upgrade.latest[f"wearcast/events/forgotten/{topic}"] == b""


def test_no_topic_or_key_of_a_message_has_gone(release, upgrade):
    assert gone(release, ["topic", "message"], observe.message_names(upgrade.heard)) == []


def test_no_metric_label_route_or_key_of_an_answer_has_gone(release, upgrade):
    commands = {probe.split()[0] for probe in observe.probes(release, "ask")}
    assert gone(release, ["metric", "route", *commands], upgrade.names) == []
