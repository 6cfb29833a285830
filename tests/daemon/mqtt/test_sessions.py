"""Brokers that come back with an older session, with none, or with somebody else's."""

import json
import signal
import time
from contextlib import closing

import paho.mqtt.client as paho
import pytest

import rig
from peers import SUBSCRIBE, UNSUBSCRIBE, StrictPeer, packet, publish_packet
from rig import wait_for
from wearcast.daemon.store.receipts import Receipts, Resent

UNDATED = rig.LASER_FLEET.replace('value = "value"\nage = "age"\n', "")
TOPIC = "plant/laser/a/current"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_broker_that_went_back_to_its_last_save(mosquitto, make_agent, connect, protocol):
    client = connect(mosquitto, clean=True)
    agent = make_agent(mosquitto.url, mqtt=f'protocol = "{protocol}"').start()
    for unit in "worse", "gone", "replaced":
        client.reading(unit, 3000, 8)
        client.state(unit, status="warning")
    agent.stop()
    client.reading("replaced", 3250, 8.5)
    client.command("replaced", "reset")
    mosquitto.save()

    agent.start()
    client.command("gone", "forget")
    for reading in ("replaced", 250, 0.5), ("worse", 4000, 10.5), ("new", 4000, 10.5):
        client.reading(*reading)
    client.state("new")
    wait_for(lambda: agent.metric("outbox_depth") == 0)
    before = rig.retained(mosquitto.port)
    time.sleep(1.2)  # until the outbox is empty on disk too
    agent.stop(signal.SIGKILL)
    mosquitto.stop(signal.SIGKILL)
    mosquitto.start()
    assert "wearcast/laser/gone/state" in rig.retained(mosquitto.port)

    agent.start()
    wait_for(lambda: agent.metric("ignored_messages_total", reason="redelivered") == 2)
    wait_for(lambda: rig.retained(mosquitto.port) == before, pause=0.2)
    assert json.loads(before["wearcast/laser/worse/alert/wear"])["severity"] == "failed"
    client.reading("replaced", 500, 1)
    client.state("replaced", age=500, readings=2)


def receipts_of(messages):
    issuer = Receipts()
    return b"".join(issuer.issue(*message, resent=False) for message in messages)


def test_an_old_queue_is_known_although_its_ids_have_come_round():
    messages = [(count % 65535 + 1, b"a", b"%d" % count) for count in range(140_000)]
    resent = Resent(receipts_of(messages))
    assert all(resent.includes(*message) for message in messages[5:100_000])
    assert not resent.includes(messages[100_000][0], b"a", b"new")


def test_a_constant_stream_is_not_taken_for_an_old_queue():
    messages = [(count % 65535 + 1, b"a", b"1") for count in range(70_001)]
    assert not Resent(receipts_of(messages[:-1])).includes(*messages[-1])


def test_a_lost_session_is_reported(start_mosquitto, make_agent):
    broker = start_mosquitto(persistent=False)
    agent = make_agent(broker.url).start()
    agent.stop()
    agent.start()
    assert agent.metric("mqtt_sessions_lost_total") == 0
    assert json.loads(agent.get("/healthz")[1])["warnings"] == []
    broker.stop()
    broker.start()
    wait_for(lambda: agent.metric("mqtt_sessions_lost_total") == 1)
    [warning] = json.loads(agent.get("/healthz")[1])["warnings"]
    assert "lost our session" in warning and warning in agent.log()


def test_a_session_expires(mosquitto, make_agent):
    agent = make_agent(mosquitto.url, mqtt='session_expiry = "1 s"').start()
    agent.stop()
    wait_for(lambda: "Expiring client" in (mosquitto.folder / "log").read_text())
    assert agent.start().metric("mqtt_sessions_lost_total") == 1


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_new_state_inherits_no_subscription(mosquitto, make_agent, connect, protocol):
    old = paho.Client(paho.CallbackAPIVersion.VERSION2, "gateway", clean_session=False)
    old.on_subscribe = lambda *_: old.disconnect()
    old.connect(rig.HOST, mosquitto.port)
    old.subscribe("plant/#", qos=2)
    old.loop_forever()
    client = connect(mosquitto)
    for _ in range(30):
        client.publish("plant/other", "1", qos=2)

    settings = f'client_id = "gateway"\nprotocol = "{protocol}"'
    agent = make_agent(mosquitto.url, fleets=UNDATED, mqtt=settings).start()
    for topic in TOPIC, "plant/other", "plant/laser/last/current":
        client.publish(topic, "1")
    client.state("last")
    assert agent.metric("readings_total") == 2
    assert agent.metric("ignored_messages_total") == agent.metric("mqtt_sessions_lost_total") == 0

    agent.stop(signal.SIGKILL)  # from now on the session is its own
    client.publish(TOPIC, "1.01")
    agent.start()
    client.state("a", readings=2)
    assert agent.log().count("did not begin") == 1


def test_a_message_at_qos_2_gives_its_place_in_the_window_back(peer, make_agent):
    pubrec, pubrel, pubcomp = 5, 0x62, 7
    agent = make_agent(peer.url, fleets=UNDATED).start(healthy=False)
    peer.accept()
    peer.socket.sendall(b"\x34" + publish_packet(9, TOPIC, b"1")[1:])
    peer.serve_until(lambda: pubrec in peer.requests)
    assert agent.metric("readings_total") == 1
    peer.socket.sendall(packet(pubrel, b"\0\x09"))
    peer.serve_until(lambda: pubcomp in peer.requests)
    peer.deliver([(TOPIC, b"1")] * 9)
    assert peer.acknowledged == list(range(1, 10))


def test_a_new_filter_is_in_place_before_the_old_one_goes(peer, make_agent):
    agent = make_agent(peer.url).start(healthy=False)
    peer.accept()
    wait_for(agent.is_healthy)
    agent.edit("plant/laser", "plant/+")
    agent.reload()
    peer.requests.clear()
    peer.accept(session_present=True)
    peer.serve_until(lambda: UNSUBSCRIBE in peer.requests)
    assert peer.requests.index(SUBSCRIBE) < peer.requests.index(UNSUBSCRIBE)


def test_a_message_that_makes_the_broker_hang_up_holds_up_no_other(
    start_mosquitto, make_agent, connect
):
    broker = start_mosquitto(settings="allow_anonymous true\nmax_packet_size 1024")
    client, agent = connect(broker), make_agent(broker.url, mqtt='protocol = "3.1.1"').start()
    for unit in "泵" * 150, "b":
        client.reading(unit, 4000, 10.5)
    client.state("b", status="failed")
    assert client.alerts(unit="b")
    wait_for(lambda: agent.metric("mqtt_refusals_total", request="publish") >= 2)
    assert "it hangs up on it" in "".join(agent.problems())

    broker.stop()
    broker.config.write_text(broker.config.read_text().replace("1024", "9999"))
    broker.start()
    agent.reload()
    wait_for(lambda: client.alerts(unit="泵" * 150))


def test_a_publish_that_is_never_answered_is_sent_again(make_agent):
    impatient = "import wearcast.daemon.mqtt.connection as c\nc.ANSWER_SECONDS = 0.5"
    with closing(StrictPeer(receive_maximum=20)) as peer:
        agent = make_agent(peer.url).start(healthy=False, launcher=rig.patched(impatient))
        peer.accept()
        peer.answer = lambda topic: None if topic.endswith("/wear") else 0
        peer.deliver([(TOPIC, b'{"age": 4000, "value": 10.5}')])
        peer.serve_until(lambda: peer.unanswered)
        wait_for(lambda: "has not answered a publish" in agent.log())
        peer.answer = lambda topic: 0
        peer.published.clear()
        peer.accept(session_present=True)
        peer.serve_until(lambda: "wearcast/laser/a/alert/wear" in dict(peer.published))
