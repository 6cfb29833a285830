"""What MQTT 5 lets each side ask of the other: a window, a packet size, and a refusal."""

import json
from contextlib import closing

import pytest

from peers import NOT_AUTHORIZED, SUCCESS, StrictPeer
from rig import patched, wait_for

WINDOW = 5
MIB = 2**20


@pytest.fixture
def peer():
    with closing(StrictPeer(receive_maximum=WINDOW)) as peer:
        yield peer


def reading(unit, age, value):
    return f"plant/laser/{unit}/current", json.dumps({"age": age, "value": value}).encode()


def severities(peer, unit):
    topic = f"wearcast/laser/{unit}/alert/wear"
    return [json.loads(text)["severity"] for each, text in peer.published if each == topic]


def test_no_more_is_in_flight_than_the_broker_can_receive(peer, make_agent):
    make_agent(peer.url).start(healthy=False)
    peer.answer = lambda topic: None
    peer.accept()
    units = range(2 * WINDOW)
    peer.deliver([reading(unit, 4000, 10.5) for unit in units])
    while not all(severities(peer, unit) for unit in units):
        peer.serve_until(lambda: peer.unanswered)
        peer.serve_waiting(0.2)
        assert len(peer.unanswered) <= WINDOW
        peer.answer_the_rest()


def test_no_later_alert_overtakes_one_that_was_refused(peer, make_agent):
    agent = make_agent(peer.url).start(healthy=False)
    peer.accept()
    peer.answer = lambda topic: NOT_AUTHORIZED if "/a/alert/" in topic else SUCCESS
    peer.deliver([reading("a", 3000, 8)])
    peer.serve_until(lambda: severities(peer, "a"))
    wait_for(lambda: agent.metric("mqtt_refusals_total", request="publish"))

    # Were `failed` to go out now, the warning would be sent again after it, and stay retained.
    peer.answer = lambda topic: SUCCESS
    peer.published.clear()
    peer.deliver([reading("a", 4000, 10.5), reading("b", 4000, 10.5)])
    peer.serve_until(lambda: severities(peer, "b"))
    assert severities(peer, "a")[:1] != ["failed"]

    peer.accept(session_present=True)  # a new connection tries again at once
    peer.serve_until(lambda: "failed" in severities(peer, "a"))
    assert severities(peer, "a")[0] == "warning"


def test_a_removal_that_was_refused_does_not_wipe_a_unit_that_is_back(peer, make_agent):
    quick = "import wearcast.daemon.mqtt.publisher as p\np._RETRY_SECONDS = 1"
    make_agent(peer.url).start(healthy=False, launcher=patched(quick))
    peer.accept()
    peer.answer = lambda topic: SUCCESS if peer.published[-1][1] else NOT_AUTHORIZED
    forget = "wearcast/laser/a/command", b'{"action": "forget"}'
    peer.deliver([reading("a", 250, 0.5), forget, reading("a", 500, 1)])
    peer.serve_until(lambda: b'"age":500' in peer.published[-1][1])
    peer.answer = lambda topic: SUCCESS
    peer.serve_until(lambda: not peer.published[-1][1])
    peer.serve_waiting(0.5)
    assert b'"age":500' in peer.published[-1][1]


def test_the_broker_is_told_to_keep_a_huge_packet_to_itself(mosquitto, make_agent, connect):
    client, agent = connect(mosquitto), make_agent(mosquitto.url, mqtt='protocol = "5"').start()
    for size in MIB, 17 * MIB:
        client.publish("plant/laser/a/current", b" " * size)
    client.reading("a", 250, 0.5)
    client.state("a", readings=1)
    assert agent.metric("rejected_total", reason="oversized") == 1  # the other never came
    assert agent.log().count("connected to") == 1
