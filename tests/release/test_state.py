"""A state file that the release left opens whole under today's agent, and its units carry on.

make_fixtures.py tells each unit's story. One agent opens the file, and is then restarted for each
round of further readings, so whatever a migration wrote is read back too.
"""

import json
import signal
from contextlib import ExitStack, closing
from itertools import groupby
from types import SimpleNamespace

import pytest

import rig
from release import observe
from release.observe import differences, gone

RECORD = observe.recorded("state.json")
FACTS = "fleet", "unit", "age", "time_unit", "threshold", "readings", "held", "status", "stale"
# A migration may cost a forecast this share. Dense readings can be smoothed in more ways than one.
TOLERANCE, DENSE_TOLERANCE = 0.005, 0.03


@pytest.fixture(scope="module")
def upgrade(tmp_path_factory):
    """All that was seen of the agent, from its first start to its last stop."""
    if not rig.MOSQUITTO:
        pytest.skip("needs Mosquitto, since the embedded broker has no sessions")
    folder, seen = tmp_path_factory.mktemp("upgrade"), SimpleNamespace()
    with ExitStack() as stack:
        broker = rig.Mosquitto(folder)
        stack.callback(broker.stop)
        client = stack.enter_context(closing(rig.Client(broker.port)))
        agent = rig.Agent(folder / "agent", broker.url, observe.stored_fleets())
        stack.callback(agent.stop, signal.SIGKILL)
        # Its last reading is still retained, and must not bring a forgotten unit back.
        client.publish("plant/events/forgotten", {"age": 4500, "value": 10.8}, retain=True)

        observe.restore(agent.folder)
        observe.start_at(agent, RECORD["opened_at"])
        seen.opened = observe.units(agent)
        seen.names = {*observe.metric_names(agent), *observe.route_names(agent)}
        observe.await_outbox(agent)

        observe.carry_on(agent, client, [(int(at), rows) for at, rows in RECORD["rounds"].items()])
        seen.carried_on = observe.units(agent)
        seen.id = observe.get(agent, "/api/fleets")["agent"]
        assert agent.stop() == 0
        rig.wait_for(lambda: client.latest[f"wearcast/agent/{seen.id}/status"] == b"offline")
        seen.heard, seen.latest = client.heard, client.latest
    return seen


def state_differences(name, then, today):
    """A unit that is in doubt keeps its facts, but a later release may widen its forecast."""
    state = then["state"]
    if state and (then["anomaly"] or state["held"] or state["stale"] or name == "dated/leaping"):
        state = {key: state[key] for key in (*FACTS, "level")}
        if state["held"] and today["state"]["age"] > state["age"]:
            del state["age"]  # the release did not let a unit age by a reading that it held
    if state and today["state"] and state.get("time", "?")[:16] == today["state"]["time"][:16]:
        state = state | {"time": today["state"]["time"]}  # an arrival is the same to the minute
    tolerance = DENSE_TOLERANCE if name.endswith("/dense") else TOLERANCE
    return differences(state, today["state"], tolerance)


def test_the_agent_and_its_units_are_the_same(upgrade):
    assert upgrade.id == RECORD["agent"]
    assert upgrade.opened.keys() == upgrade.carried_on.keys() == RECORD["opened"].keys()


@pytest.mark.parametrize("name", RECORD["opened"])
def test_a_unit_opens_whole(upgrade, name):
    then, today = RECORD["opened"][name], upgrade.opened[name]
    assert state_differences(name, then, today) == []
    assert today["anomaly"] == then["anomaly"]
    assert differences(then["history"], today["history"], 1e-6) == []
    assert differences(then["alerts"], today["alerts"], 0) == []


@pytest.mark.parametrize("name", RECORD["carried_on"])
def test_a_unit_carries_on(upgrade, name):
    then, today = RECORD["carried_on"][name], upgrade.carried_on[name]
    assert state_differences(name, then, today) == []
    assert today["anomaly"] == then["anomaly"]
    # A held reading near failure may now be reported, before the jump that it proves to be.
    events = observe.events(today["alerts"])
    assert [event for event, _ in groupby(events)] == [e for e, _ in groupby(then["events"])]
    if then["state"]:
        published = json.loads(upgrade.latest[f"wearcast/{name}/state"])
        assert state_differences(name, then, {"state": published}) == []


def test_unsent_alerts_go_out_whole_and_in_order(upgrade):
    checked = []
    for name, unit in RECORD["opened"].items():
        unsent = [alert for alert in unit["alerts"][::-1] if alert["id"] in RECORD["unsent"]]
        topics = f"wearcast/{name}/alert/"
        heard = [json.loads(text) for topic, text in upgrade.heard if topic.startswith(topics)]
        sent = {alert["id"]: alert for alert in heard if alert["id"] in RECORD["unsent"]}
        assert differences(unsent, list(sent.values()), 0) == []
        checked += sent
    assert checked == RECORD["unsent"]


def test_the_topics_of_a_forgotten_unit_are_still_cleared(upgrade):
    for topic in "state", "alert/wear":
        assert upgrade.latest[f"wearcast/events/forgotten/{topic}"] == b""


def test_no_topic_or_key_of_a_message_has_gone(upgrade):
    assert gone(["topic", "message"], observe.message_names(upgrade.heard)) == []


def test_no_metric_label_route_or_key_of_an_answer_has_gone(upgrade):
    assert gone(["metric", "route", "status"], upgrade.names) == []
