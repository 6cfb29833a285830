"""Windows, packet ids, redelivery, retained messages and sessions."""

import json
import random
import select
import signal
from concurrent.futures import ThreadPoolExecutor

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

import rig
from peers import publish_packet
from rig import wait_for
from wearcast.daemon.mqtt.connection import BATCH, Connection
from wearcast.daemon.mqtt.fast_paho import Client
from wearcast.daemon.store.receipts import Receipts

UNDATED = rig.LASER_FLEET.replace('value = "value"\nage = "age"\n', "")
TOPIC = "plant/laser/a/current"


def test_no_bytes_stall_a_strict_window_or_reach_the_output(peer, make_agent):
    agent = make_agent(peer.url, fleets=rig.LASER_FLEET).start(healthy=False)
    peer.accept()
    dice = random.Random(5)
    numbers = ["0", "-1", "1e30", "1e-320", "1e999", "NaN", "true", '"3"', "[]", "250", "9.5"]
    topics = [TOPIC, "other", "wearcast/laser/a/command", "wearcast/laser/%FF/command"]
    messages = []
    for _ in range(1500):
        topic = dice.choice([*topics, b"plant/laser/%b/current" % dice.randbytes(2)])
        reading = f'{{"age": {dice.choice(numbers)}, "value": {dice.choice(numbers)}}}'.encode()
        junk = [dice.randbytes(dice.randrange(40)), b"[" * 5000, b'{"action": "reset"}', b"7"]
        messages.append((topic, dice.choice([reading, reading, *junk])))
    messages.append((TOPIC, b" " * 300_000))
    peer.deliver(messages)
    assert peer.acknowledged == list(range(1, len(messages) + 1))
    peer.serve_waiting(0.5)
    outputs = [payload for topic, payload in peer.published if not topic.endswith("/status")]
    assert len(outputs) > 3
    for payload in outputs:
        json.loads(payload, parse_constant=pytest.fail)
    assert "NaN" not in agent.get("/metrics")[1]
    assert agent.is_healthy()
    assert agent.metric("ignored_messages_total", reason="unusable") == 0


@pytest.mark.parametrize("crash", [True, False])
def test_a_redelivery_is_no_new_reading_and_no_second_reset(peer, make_agent, crash):
    agent = make_agent(peer.url, fleets=UNDATED).start(healthy=False)
    peer.accept()
    command = "wearcast/laser/a/command", b'{"action": "reset"}'
    messages = [(TOPIC, b"5"), command, (TOPIC, b"0.1"), (TOPIC, b"0.1")]
    peer.deliver(messages)
    if crash:
        agent.stop(signal.SIGKILL)
        agent.start(healthy=False)

    # As if no acknowledgement had arrived, and a fifth message had been lost on its way.
    peer.accept(session_present=True)
    for packet_id, message in enumerate([*messages, (TOPIC, b"0.1")], start=1):
        peer.socket.sendall(publish_packet(packet_id, *message, resent=True))
    peer.socket.sendall(publish_packet(3, TOPIC, b"0.1"))  # a reused id, on a new message
    peer.await_acknowledgements(6)
    peer.serve_waiting(0.3)
    assert peer.acknowledged == [1, 2, 3, 4, 5, 3]
    assert json.loads(dict(peer.published)["wearcast/laser/a/state"])["readings"] == 4
    assert agent.metric("ignored_messages_total", reason="redelivered") == 4


def test_what_was_read_ahead_is_not_left_waiting_for_the_socket(peer):
    connection = Connection(Client(paho.CallbackAPIVersion.VERSION2), speaks_5=False)
    ids = list(range(1, BATCH + 10))
    with ThreadPoolExecutor() as pool:
        accepted = pool.submit(peer.accept)
        connection.client.connect(rig.HOST, peer.port)
        connection.client.subscribe("#")
        connection.flush()
        accepted.result()
    # Their lengths take one, two or three bytes, and some straddle the end of a read.
    payloads = [b"1" * size for size in [122, 123, 300, 17000] + [0, 1] * BATCH][: len(ids)]
    peer.socket.sendall(b"".join(map(publish_packet, ids, "a" * len(ids), payloads)))
    messages = []
    while len(messages) < len(ids):
        assert connection.has_buffered() or select.select([connection.socket], [], [], 10)[0]
        messages += connection.read()
    assert not connection.has_buffered()
    assert [message.payload for message in messages] == payloads
    connection.acknowledge(messages)
    connection.flush()
    peer.await_acknowledgements(len(ids))
    assert peer.acknowledged == ids
    connection.socket.close()


def test_a_receipt_expires_before_its_id_comes_round_again():
    receipts = Receipts()
    for packet_id in range(1, 65536):
        receipts.issue(packet_id, b"topic", b"1", resent=False)
    assert receipts.issue(65000, b"topic", b"1", resent=True) is None
    assert receipts.issue(1, b"topic", b"1", resent=True)


def test_a_refused_subscription_and_a_bad_packet_are_survived(peer, make_agent):
    agent = make_agent(peer.url).start(healthy=False)
    peer.accept(refused=b"")
    wait_for(lambda: "refused the subscription" in "".join(agent.problems()))
    assert agent.metric("mqtt_refusals_total", request="subscribe") == 2
    peer.socket.sendall(b"\x32\x01\x00")
    peer.accept()
    wait_for(agent.is_healthy)


def test_silence_is_noticed_although_commands_were_refused(peer, make_agent):
    fleet = rig.LASER_FLEET.replace("horizon", "silence_after = 0.1\nhorizon")
    agent = make_agent(peer.url, fleets=fleet).start(healthy=False)
    peer.accept(refused=b"/command")
    peer.deliver([(TOPIC, b'{"age": 250, "value": 0.5}')])
    wait_for(lambda: agent.metric("alerts_total", kind="silence"), 10)


def test_a_broker_that_falls_mute_is_left(peer, make_agent):
    agent = make_agent(peer.url, mqtt="keepalive = 1").start(healthy=False)
    peer.accept()
    wait_for(lambda: "Keep alive" in agent.log())
    assert not agent.is_healthy()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("fleet", [UNDATED, rig.LASER_FLEET], ids=["undated", "aged"])
def test_retained_messages_count_once(mosquitto, make_agent, connect, fleet, protocol):
    client = connect(mosquitto)

    def send(unit, age, value, **options):
        payload = str(value) if fleet is UNDATED else {"age": age, "value": value}
        client.publish(f"plant/laser/{unit}/current", payload, **options)

    for unit in "kept", "reset", "gone":
        send(unit, 2000, 4, retain=True)
    agent = make_agent(mosquitto.url, fleets=fleet, mqtt=f'protocol = "{protocol}"').start()
    client.state("gone", readings=1)
    client.command("reset", "reset", retain=True)
    client.command("gone", "forget")
    send("reset", 250, 0.5)
    client.state("reset", level=0.5)

    agent.stop()
    agent.start()
    wait_for(lambda: agent.metric("rejected_total", reason="retained") == 3)
    assert agent.metric("readings_total") == 0
    assert {s.labels["unit"]: s.value for s in agent.samples("level")} == {"kept": 4, "reset": 0.5}


def test_overlapping_filters_deliver_once_and_dropped_ones_not_at_all(
    mosquitto, make_agent, connect
):
    other = UNDATED.replace('"laser"', '"other"').replace("laser/{unit}/current", "+/a/{unit}")
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=UNDATED + other).start()
    client.publish(TOPIC, "1")
    client.publish("plant/laser/last/current", "1")
    client.state("last")
    assert agent.metric("readings_total", fleet="other") == 1
    assert agent.metric("readings_total", fleet="laser") == 2

    agent.stop()
    agent.edit("plant/", "works/")
    agent.start()
    client.publish(TOPIC, "1")
    client.publish("works/laser/a/current", "1")
    client.state("a", readings=2)
    assert agent.metric("ignored_messages_total", reason="unmatched") == 0


def test_two_agents_share_a_fleet_name(mosquitto, make_agent, connect):
    client = connect(mosquitto)
    fleets = {hall: rig.LASER_FLEET.replace("plant/", f"{hall}/") for hall in ("east", "west")}
    east, west = (make_agent(mosquitto.url, hall, fleets=fleets[hall]).start() for hall in fleets)
    client.publish("east/laser/e/current", {"age": 4000, "value": 10.5})
    client.publish("west/laser/w/current", {"age": 4000, "value": 10.5})
    client.state("e")
    client.state("w")
    client.command("e", "forget")
    wait_for(lambda: not client.latest["wearcast/laser/e/alert/wear"])
    east.stop()
    east.start()
    assert (east.metric("units"), west.metric("units", status="failed")) == (0, 1)
    assert client.state("w")["status"] == "failed"
    assert [payload for _, payload in client.heard].count(b"") == 2
    assert west.log().count("connected to") == 1


def test_readings_with_mqtt_5_properties(mosquitto, make_agent, connect):
    client = connect(mosquitto)
    make_agent(mosquitto.url).start()
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = "note", "x" * 20_000  # its length takes three bytes
    producer = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    producer.connect(rig.HOST, mosquitto.port)
    producer.loop_start()
    for qos in 0, 1, 2:
        for age, extra in (1, properties), (2, None):
            message = f"plant/laser/{qos}/current", f'{{"age": {age}, "value": 0}}', qos
            producer.publish(*message, properties=extra).wait_for_publish(10)
    producer.disconnect()
    producer.loop_stop()
    assert [client.state(qos, age=2)["readings"] for qos in (0, 1, 2)] == [2, 2, 2]
