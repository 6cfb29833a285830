"""Brokers that speak WebSockets, lack retain or QoS 1, or limit what we may send."""

import json
import select
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import paho.mqtt.client as paho
import pytest
from websockets.sync.server import serve

import rig
from peers import QUOTA_EXCEEDED, StrictPeer, packet
from rig import wait_for
from wearcast.daemon.mqtt.clients import CommandClient
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.errors import InputError
from wearcast.schema import validate

ANYONE = "allow_anonymous true\n"


def broker_at(url, folder=None, **settings):
    return Broker.load(MqttSettings(url=url, **settings), folder)


def complains(agent, words):
    wait_for(lambda: words in agent.log())
    return "password" not in agent.log()


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_websockets_keep_the_guarantee(
    scheme, keys, start_mosquitto, make_agent, connect, tmp_path
):
    port, secure = rig.free_port(), scheme == "wss"
    tls = f"certfile {keys}/broker.pem\nkeyfile {keys}/broker.key\n" * secure
    listener = f"listener {port} {rig.HOST}\nprotocol websockets\nsocket_domain ipv4\n{tls}"
    client = connect(start_mosquitto(settings=ANYONE + listener))
    authority = f'ca_file = "{keys}/ca.pem"' * secure
    agent = make_agent(f"{scheme}://{rig.HOST}:{port}/mqtt", mqtt=authority).start()
    client.publish("plant/laser/big/current", {"age": 1, "value": 0, "note": "x" * 10_000})
    client.state("big", readings=1)

    agent.stop(signal.SIGKILL)
    (tmp_path / "table.csv").write_text(
        "unit,time,value\n" + "".join(f"a,{age},{age / 500}\n" for age in range(1, 51))
    )
    arguments = "--config", agent.config, "--topic", "plant/laser/{unit}/current"
    assert "50 readings" in rig.wearcast("replay", tmp_path / "table.csv", *arguments).stdout
    agent.start()
    assert client.state("a", age=50)["readings"] == 50


def test_a_websocket_answers_pings_and_loses_nothing_to_a_full_socket():
    payloads = [bytes([each]) * 50_000 for each in range(8)]
    received = bytearray()

    def be_a_proxy(websocket):
        websocket.recv()
        websocket.send(packet(0x20, b"\0\0"))
        answered = websocket.ping()
        for frame in websocket:
            received.extend(frame if answered.is_set() else b"")

    with serve(be_a_proxy, rig.HOST, 0) as server, ThreadPoolExecutor() as pool:
        pool.submit(server.serve_forever)
        broker = broker_at(f"ws://{rig.HOST}:{server.socket.getsockname()[1]}")
        connection = Connection(broker.client("a", paho.MQTTv311, durable=False), speaks_5=False)
        try:
            connection.client.connect(*broker.address)
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            connection.flush()
            while connection.socket and select.select([connection.socket], [], [], 0.3)[0]:
                connection.read()
            for payload in payloads:
                connection.publish("a", payload)
            wait_for(lambda: connection.flush() or payloads[-1] in received, 10, pause=0.001)
        finally:
            connection.close()
            server.shutdown()
    assert all(payload in received for payload in payloads)


def test_a_port_without_websockets_is_named(mosquitto):
    with pytest.raises(InputError, match="took no WebSocket; check the scheme"):
        CommandClient(broker_at(mosquitto.url.replace("mqtt:", "ws:")))


def test_a_web_server_in_place_of_the_broker_is_named():
    def answer_twice():  # once for each version of MQTT
        for _ in range(2):
            with server.accept()[0] as connection:
                connection.recv(1024)
                connection.sendall(
                    b"HTTP/1.1 400 Bad Request\r\nServer: nginx\r\n\r\n" + b"x" * 150
                )

    with socket.create_server((rig.HOST, 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(5)
        pool.submit(answer_twice)
        with pytest.raises(InputError, match="check the port"):
            CommandClient(broker_at(f"mqtt://{rig.HOST}:{server.getsockname()[1]}"))


def test_alpn_is_offered(keys, make_agent, cleanup):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys / "broker.pem", keys / "broker.key")
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    peer = cleanup.enter_context(closing(StrictPeer(tls=context)))
    settings = f'ca_file = "{keys}/ca.pem"\nalpn = "x-amzn-mqtt-ca"'
    make_agent(peer.url.replace("mqtt:", "mqtts:"), mqtt=settings).start(healthy=False)
    peer.accept()
    assert peer.socket.selected_alpn_protocol() == "x-amzn-mqtt-ca"


def test_an_authority_without_key_usage_is_trusted(keys, start_mosquitto, monkeypatch):
    def as_in_python_3_13(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    default = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    tls = f"certfile {keys}/plain-broker.pem\nkeyfile {keys}/plain-broker.key"
    url = start_mosquitto(settings=ANYONE + tls).url.replace("mqtt:", "mqtts:")
    with CommandClient(broker_at(url, keys, ca_file="plain-ca.pem")) as client:
        client.publish("a", b"1")
        client.confirm()
    with pytest.raises(InputError, match="not trusted"):
        CommandClient(broker_at(url, keys, ca_file="ca.pem"))


@pytest.mark.parametrize(
    ("limit", "key", "weakness"),
    [
        ("retain_available false", "retain = false", "nothing is retained"),
        ("max_qos 0", "qos = 0", "used at QoS 0"),
    ],
)
def test_a_lesser_broker_is_used_and_its_cost_is_said(
    limit, key, weakness, start_mosquitto, make_agent, connect
):
    broker = start_mosquitto(settings=ANYONE + limit)
    client, agent = connect(broker), make_agent(broker.url, mqtt='protocol = "auto"').start()
    client.reading("a", 4000, 10.5, qos=0)
    client.state("a", status="failed")
    assert [alert["severity"] for alert in client.alerts()] == ["failed"]
    assert complains(agent, weakness)
    wait_for(lambda: agent.metric("outbox_depth") == 0)

    agent.edit('"auto"', '"3.1.1"')  # which cannot announce a limit
    agent.reload()
    assert complains(agent, f"mqtt.{key}")
    agent.edit("[http]", f"{key}\n[http]")
    agent.reload()
    wait_for(agent.is_healthy)
    client.reading("b", 250, 0.5, qos=0)
    client.state("b")


def test_a_message_too_large_waits_and_holds_up_no_other(start_mosquitto, make_agent, connect):
    broker = start_mosquitto(settings=ANYONE + "max_packet_size 1024")
    client, agent = connect(broker), make_agent(broker.url).start()
    for unit in "泵" * 150, "b":
        client.reading(unit, 4000, 10.5)
    wait_for(lambda: client.alerts(unit="b"))
    assert complains(agent, "1,024 bytes at most); raise its maximum packet size")
    assert agent.log().count("connected to") == 1

    broker.stop()
    broker.config.write_text(broker.config.read_text().replace("1024", "9999"))
    broker.start()
    wait_for(lambda: client.alerts(unit="泵" * 150))


def test_two_agents_with_one_id_are_told(mosquitto, make_agent):
    first = make_agent(mosquitto.url, mqtt='client_id = "same"').start()
    make_agent(mosquitto.url, "second", mqtt='client_id = "same"').start(healthy=False)
    assert complains(first, "mqtt.client_id")


def test_an_alert_waits_for_the_answer_to_the_one_before(make_agent, cleanup):
    peer = cleanup.enter_context(closing(StrictPeer(receive_maximum=20)))
    agent = make_agent(peer.url).start(healthy=False)
    peer.accept()
    peer.answer = lambda topic: None if topic.endswith("/wear") else 0
    levels = [{"age": 3000, "value": 8}, {"age": 4000, "value": 10.5}]
    peer.deliver([("plant/laser/a/current", json.dumps(each).encode()) for each in levels])
    peer.serve_until(lambda: peer.unanswered)
    peer.serve_waiting(0.3)
    [warning] = peer.unanswered
    peer.socket.sendall(packet(0x40, warning + bytes([QUOTA_EXCEEDED])))
    assert complains(agent, "(Quota exceeded); raise this client's quota")
    peer.serve_waiting(0.3)
    assert peer.unanswered == [warning]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"url": "ws://host/mqtt?token=secret"}, "wss://host:port/path"),
        ({"url": "ws://host/a b"}, "wss://host:port/path"),
        ({"url": "mqtt://host/mqtt"}, "mqtts://host:port"),
        ({"url": "ws://host", "alpn": "mqtt"}, "need TLS"),
        ({"qos": 2}, "qos: should be less than or equal to 1"),
    ],
)
def test_bad_settings(settings, remedy):
    with pytest.raises(InputError, match=remedy) as error:
        validate(MqttSettings, settings, "site.toml")
    assert "secret" not in str(error.value)
