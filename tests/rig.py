"""Real processes on loopback for tests and benchmarks: a broker, the agent, and a client."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import suppress
from pathlib import Path

import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families

HOST = "127.0.0.1"
PASSWORD = "c0rrect h0rse"
PRIORS = Path(__file__).resolve().parent.parent / "priors"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH')}:/usr/sbin:/usr/local/sbin")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

LASER_FLEET = f"""
[[fleet]]
name = "laser"
prior = "{PRIORS / "laser-wiener.json"}"
topic = "plant/laser/{{unit}}/current"
value = "value"
age = "age"
horizon = 500
[fleet.warning]
rul_below = 1500
[fleet.critical]
rul_below = 500
reliability_below = 0.9
"""


def wait_for(condition, seconds=30, pause=0.02):
    """The first truthy result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {condition}")
        time.sleep(pause)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def wearcast(*arguments, **options):
    """Run the command to its end."""
    command = [sys.executable, "-m", "wearcast", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def patched(code):
    """A launcher for `Agent.start` that runs `code` first."""
    return "-c", f"{code}\nfrom wearcast.cli import main\nmain()"


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true", persistent=True):
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.folder = Path(folder, f"mosquitto-{self.port}")
        self.folder.mkdir()
        self.config = self.folder / "mosquitto.conf"
        self.config.write_text(
            f"user root\nlistener {self.port} {HOST}\nmax_queued_messages 1000000\n"
            f"persistence {str(persistent).lower()}\npersistence_location {self.folder}/\n"
            f"{settings}\n"
        )
        self.start()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self.config], stdout=log, stderr=log)
        wait_for(lambda: is_listening(self.port))

    def stop(self, how=signal.SIGTERM):
        """After SIGKILL, as after a power cut, it starts again from its last save."""
        self.process.send_signal(how)
        self.process.wait(30)

    def save(self):
        file = self.folder / "mosquitto.db"
        file.unlink(missing_ok=True)
        self.process.send_signal(signal.SIGUSR1)
        wait_for(file.exists)


class Agent:
    """`wearcast run`. `fleets` is TOML, and may begin with further top-level tables."""

    def __init__(self, folder, url, fleets=LASER_FLEET, mqtt="", http=""):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.config = self.folder / "wearcast.toml"
        self.port = free_port()
        self.process = None
        self.config.write_text(
            f'[mqtt]\nurl = "{url}"\n{mqtt}\n'
            f'[http]\nlisten = "{HOST}:{self.port}"\n{http}\n{fleets}',
            encoding="utf-8",
        )

    def start(self, healthy=True, environment=None, launcher=("-m", "wearcast")):
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, *launcher, "run", self.config]
            self.process = subprocess.Popen(
                command, stderr=log, env=os.environ | (environment or {})
            )
        if healthy:
            wait_for(lambda: self.process.poll() is not None or self.is_healthy())
            assert self.process.poll() is None, self.log()
        return self

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.process is None:
            return None
        self.process.send_signal(how)
        return self.process.wait(30)

    def edit(self, old, new):
        text = self.config.read_text(encoding="utf-8")
        assert old in text
        self.config.write_text(text.replace(old, new), encoding="utf-8")

    def reload(self):
        before = self.metric("reloads_total")
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.metric("reloads_total") > before)

    def log(self):
        return (self.folder / "log").read_text()

    def get(self, path, **headers):
        """The status and the text of a page."""
        request = urllib.request.Request(f"http://{HOST}:{self.port}{path}", headers=headers)
        try:
            with _DIRECT.open(request, timeout=20) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def problems(self):
        with suppress(OSError):
            return json.loads(self.get("/healthz")[1])["problems"]
        return ["no answer"]

    def is_healthy(self):
        return not self.problems()

    def samples(self, name):
        lines = [line for line in self.get("/metrics")[1].split("\n") if f"wearcast_{name}" in line]
        families = text_string_to_metric_families("\n".join(lines))
        return [s for family in families for s in family.samples if s.name == f"wearcast_{name}"]

    def metric(self, name, **labels):
        """The sum over the series that have these labels. There must be one, or a typo is a 0."""
        values = [s.value for s in self.samples(name) if labels.items() <= s.labels.items()]
        if not values:
            raise LookupError(f"the agent exports no wearcast_{name} with the labels {labels}")
        return sum(values)


class Client:
    """Publishes readings, and keeps what it hears. Its session outlives a broker's restart."""

    def __init__(self, port, topic="wearcast/#", prepare=lambda client: None, clean=False):
        self.heard = []  # (topic, payload)
        self.latest = {}
        self._subscribed = False
        name = f"test-{uuid.uuid4().hex[:12]}"
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=clean)
        self.paho.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.paho.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self.paho.on_message = self._hear
        self.paho.reconnect_delay_set(0.1, 0.5)
        prepare(self.paho)
        self.paho.connect(HOST, port)
        self.paho.loop_start()
        wait_for(lambda: self._subscribed)

    def _hear(self, _, __, message):
        self.heard.append((message.topic, bytes(message.payload)))
        self.latest[message.topic] = bytes(message.payload)

    def publish(self, topic, payload, retain=False, qos=1):
        wait_for(self.paho.is_connected)
        content = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        sent = self.paho.publish(topic, content, qos=qos, retain=retain)
        sent.wait_for_publish(20)

    def reading(self, unit, age, value, **options):
        self.publish(f"plant/laser/{unit}/current", {"age": age, "value": value}, **options)

    def command(self, unit, action, fleet="laser", **options):
        self.publish(f"wearcast/{fleet}/{unit}/command", {"action": action}, **options)

    def state(self, unit, fleet="laser", seconds=30, **expected):
        """Waits until the unit's newest state has the expected entries."""

        def matching():
            state = json.loads(self.latest.get(f"wearcast/{fleet}/{unit}/state") or "{}")
            return state if expected.items() <= state.items() else None

        return wait_for(matching, seconds)

    def alerts(self, kind="wear", unit=None):
        """The distinct events heard, in order."""
        events = (json.loads(p) for t, p in list(self.heard) if t.endswith(f"/alert/{kind}") and p)
        distinct = {event["id"]: event for event in events}
        return [event for event in distinct.values() if unit in (None, event["state"]["unit"])]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


def retained(port, topic="wearcast/#"):
    """What a subscriber who comes now is given, by topic."""
    end = f"end/{uuid.uuid4().hex}"
    client = Client(port, [(topic, 1), (end, 1)], clean=True)
    try:
        client.publish(end, "end")  # it queues behind the retained messages
        wait_for(lambda: end in client.latest)
    finally:
        client.close()
    return {topic: payload for topic, payload in client.latest.items() if topic != end}
