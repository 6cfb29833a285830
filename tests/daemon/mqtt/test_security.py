"""A broker with mutual TLS, passwords and an ACL."""

import select
import signal
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import paho.mqtt.client as paho
import pytest

import rig
from peers import StrictPeer, packet, publish_packet
from rig import PASSWORD, wait_for
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.fast_paho import Client

ACL = """
user agent
topic read plant/#
topic readwrite wearcast/#
user plant
topic readwrite #
"""


@pytest.fixture
def secure(keys, start_mosquitto, tmp_path):
    (tmp_path / "acl").write_text(ACL)
    broker = start_mosquitto(
        settings=f"cafile {keys}/ca.pem\ncertfile {keys}/broker.pem\nkeyfile {keys}/broker.key\n"
        f"require_certificate true\npassword_file {keys}/users\nacl_file {tmp_path}/acl"
    )
    broker.url = broker.url.replace("mqtt:", "mqtts:")
    return broker


@pytest.fixture
def agent(keys, secure, make_agent):
    settings = f"""
username = "agent"
password_file = "{keys}/password"
ca_file = "{keys}/ca.pem"
cert_file = "{keys}/client.pem"
key_file = "{keys}/client.key"
"""
    return make_agent(secure.url, mqtt=settings + '[log]\nlevel = "debug"')


@pytest.fixture
def client(keys, secure, connect):
    def log_in(paho):
        paho.username_pw_set("plant", PASSWORD)
        paho.tls_set(*(str(keys / name) for name in ("ca.pem", "client.pem", "client.key")))

    return connect(secure, prepare=log_in)


def test_it_works_and_the_password_stays_secret(agent, client, keys, tmp_path):
    agent.edit(f'password_file = "{keys}/password"', 'password_env = "SECRET"')
    agent.start(environment={"SECRET": PASSWORD})
    (tmp_path / "table.csv").write_text(
        "unit,time,value\n" + "".join(f"a,{age},{age / 500}\n" for age in range(500))
    )
    arguments = "--config", agent.config, "--topic", "wearcast/in/{unit}"
    done = rig.wearcast("replay", tmp_path / "table.csv", *arguments, env={"SECRET": PASSWORD})
    assert "500 readings" in done.stdout
    client.reading("a", 4000, 10.5)
    client.state("a", status="failed")
    shown = [agent.log(), *(agent.get(path)[1] for path in ("/metrics", "/healthz", "/"))]
    stored = b"".join(path.read_bytes() for path in agent.folder.glob("state.db*"))
    assert PASSWORD not in "".join(shown) and PASSWORD.encode() not in stored


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("/ca.pem", "/other-ca.pem", "check mqtt.ca_file"),
        ("mqtts://127.0.0.1", "mqtts://localhost", "check the host name"),
        ("/password", "/ca.pem", "check mqtt.username and the password"),
        ("/client.", "/other-ca.", "mqtt.cert_file"),
    ],
)
def test_a_wrong_credential_is_named_and_a_reload_mends_it(agent, old, new, complaint):
    good = agent.config.read_text()
    agent.edit(old, new)
    agent.start(healthy=False)
    wait_for(lambda: complaint in "".join(agent.problems()))
    assert complaint in agent.log()
    agent.config.write_text(good)
    agent.reload()
    wait_for(agent.is_healthy)


def test_what_tls_has_decrypted_is_not_left_waiting_for_the_socket(keys, cleanup):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys / "broker.pem", keys / "broker.key")
    peer = cleanup.enter_context(closing(StrictPeer(tls=context)))
    connection = Connection(Client(paho.CallbackAPIVersion.VERSION2), speaks_5=False)
    connection.client.tls_set(str(keys / "ca.pem"))
    with ThreadPoolExecutor() as pool:
        accepted = pool.submit(peer.accept)
        connection.client.connect(rig.HOST, peer.port)
        cleanup.callback(connection.socket.close)
        connection.client.subscribe("#")
        connection.flush()
        accepted.result()
    while select.select([connection.socket], [], [], 0.2)[0]:
        connection.read()

    # One TLS record, which leaves the socket whole. Its packets are so short that a read ahead
    # ends between two of them, and then only TLS knows that there is more.
    ping_response = packet(0xD0, b"")
    peer.socket.sendall(ping_response * 8000 + publish_packet(1, "a", b"last"))
    while not (messages := connection.read()):
        assert connection.has_buffered() or select.select([connection.socket], [], [], 5)[0]
    assert [message.payload for message in messages] == [b"last"]


def test_refused_alerts_wait_in_order_and_a_full_outbox_holds_readings(
    agent, client, secure, tmp_path
):
    def set_acl(text):
        (tmp_path / "acl").write_text(text)
        before = (secure.folder / "log").read_text().count("Reloading")
        secure.process.send_signal(signal.SIGHUP)
        wait_for(lambda: (secure.folder / "log").read_text().count("Reloading") > before)

    agent.edit("[[fleet]]", "[limits]\noutbox = 2\n[[fleet]]")
    quick = "import wearcast.daemon.mqtt.publisher as p\np._RETRY_SECONDS = 1"
    agent.start(launcher=rig.patched(quick))
    set_acl(ACL.replace("readwrite wearcast", "read wearcast"))
    client.reading("a", 3000, 8)
    client.reading("a", 3500, 9.4)
    wait_for(lambda: len(agent.problems()) == 2)
    assert "refused a publish" in agent.log()
    client.reading("a", 4000, 10.5)
    wait_for(lambda: agent.metric("queue_depth") == 1)
    assert agent.metric("outbox_full_total") == 1

    set_acl(ACL)
    client.state("a", status="failed")
    assert [alert["severity"] for alert in client.alerts()] == ["warning", "critical", "failed"]
    wait_for(agent.is_healthy)


def test_commands_can_be_switched_off(broker, make_agent, connect):
    fleet = rig.LASER_FLEET.replace("plant/laser/{unit}/current", "+/laser/{unit}/+")
    client = connect(broker)
    make_agent(broker.url, fleets=fleet, mqtt="commands = false").start()
    client.reading("a", 250, 0.5)
    client.command("a", "forget")
    client.reading("a", 500, 1)
    assert client.state("a", age=500)["readings"] == 2
