"""deploy/compose.yaml without containers: its own files, with paths and ports substituted."""

import json
import os
import re
import shutil
import signal
import subprocess
import threading
from contextlib import closing, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

import rig

ROOT = Path(__file__).resolve().parent.parent
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
_PATH = f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin"


def tool(name):
    return shutil.which(name, path=_PATH) or pytest.skip(f"needs {name}")


def output_of(program, *arguments, **options):
    """Run a tool, which must succeed."""
    done = subprocess.run([tool(program), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Stack:
    def __init__(self, folder, cleanup):
        self.folder = folder / "deploy"
        shutil.copytree(DEPLOY, self.folder, ignore=shutil.ignore_patterns("secrets"))
        output_of("sh", self.folder / "make-passwords.sh")
        self.port, self._prometheus_port = rig.free_port(), rig.free_port()
        self._alertmanager_port = rig.free_port()
        self._cleanup = cleanup
        # Without `user root`, a broker started by root could not read its files.
        listener = {"1883 0.0.0.0": f"{self.port} {rig.HOST}\nuser root"}
        self._rewrite("mosquitto", "mosquitto.conf", listener)
        self._rewrite("mosquitto", "start.sh")

    def password(self, user):
        return (self.folder / "secrets/mqtt" / user).read_text()

    def start_broker(self):
        tool("mosquitto")
        tool("mosquitto_passwd")
        self.broker = self._spawn("mosquitto", COMPOSE["services"]["mosquitto"]["command"])
        rig.wait_for(lambda: rig.is_listening(self.port))

    def start_agent(self, name="agent", changes=None, more=""):
        agent = rig.Agent(self.folder / f"{name}-run", "")
        local = {
            "mosquitto:1883": f"{rig.HOST}:{self.port}",
            "0.0.0.0:9464": f"{rig.HOST}:{agent.port}",
            "/usr/share/wearcast/priors": str(rig.PRIORS),
            "/state.db": f"/{name}.db",
        }
        text = (self.folder / "agent/wearcast.toml").read_text() + more
        agent.config.write_text(self._localize("agent", text, local), encoding="utf-8")
        for old, new in (changes or {}).items():
            agent.edit(old, new)
        self._cleanup.callback(agent.stop, signal.SIGKILL)
        return agent.start()

    def start_prometheus(self, *agents):
        targets = ", ".join(f'"{rig.HOST}:{agent.port}"' for agent in agents)
        changes = {'"agent:9464"': targets, "30s": "1s", "25s": "1s"}
        changes["alertmanager:9093"] = f"{rig.HOST}:{self._alertmanager_port}"
        self._rewrite("prometheus", "prometheus.yml", changes)
        flags = COMPOSE["services"]["prometheus"]["command"]
        listen = f"--web.listen-address={rig.HOST}:{self._prometheus_port}"
        self._spawn("prometheus", ["prometheus", *flags, listen])

    def start_alertmanager(self):
        """Returns the list that the notifications to its example receiver will go into."""
        program, received = tool("prometheus-alertmanager"), []

        class Receiver(BaseHTTPRequestHandler):
            def do_POST(self):
                received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

        receiver = self._cleanup.enter_context(HTTPServer((rig.HOST, 0), Receiver))
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        self._cleanup.callback(receiver.shutdown)
        changes = {"127.0.0.1:5001": f"{rig.HOST}:{receiver.server_port}", "30s": "1s"}
        self._rewrite("alertmanager", "alertmanager.yml", changes)
        flags = COMPOSE["services"]["alertmanager"]["command"]
        listen = f"--web.listen-address={rig.HOST}:{self._alertmanager_port}"
        self._spawn("alertmanager", [program, *flags, listen])
        return received

    def ask(self, route, parameters=None):
        """The answer of Prometheus's API, or None while it is starting."""
        with suppress(ConnectionError), closing(self._dial()) as connection:
            connection.request("GET", f"/api/v1/{route}?{urlencode(parameters or {})}")
            response = connection.getresponse()
            body = response.read()
            assert response.status in (200, 503), (parameters, body)
            return json.loads(body)["data"] if response.status == 200 else None

    def query(self, expression):
        return (self.ask("query", {"query": expression}) or {}).get("result", [])

    def connect(self, user, topic="wearcast/#"):
        def log_in(client):
            client.username_pw_set(user, self.password(user))

        client = rig.Client(self.port, topic, log_in)
        self._cleanup.callback(client.close)
        return client

    def _dial(self):
        return HTTPConnection(rig.HOST, self._prometheus_port, timeout=20)

    def _spawn(self, service, command):
        with (self.folder / f"{service}.log").open("a") as log:
            command = [self._localize(service, word) for word in command]
            process = subprocess.Popen(command, stderr=log, env=os.environ | {"PATH": _PATH})
        self._cleanup.callback(process.wait)
        self._cleanup.callback(process.kill)
        return process

    def _rewrite(self, service, name, changes=None):
        file = self.folder / service / name
        file.write_text(self._localize(service, file.read_text(), changes))

    def _localize(self, service, text, changes=None):
        """Turn the container's paths into those of its mounts, so a missing mount fails here."""
        settings, places = COMPOSE["services"][service], dict(changes or {})
        mounts = [volume.split(":")[:2] for volume in settings["volumes"]]
        for source, target in mounts + [("tmp", path) for path in settings.get("tmpfs", [])]:
            folder = self.folder / (source if "/" in source else f"{service}-{source}")
            folder.mkdir(exist_ok=True)
            places[target] = str(folder)
        for secret in settings.get("secrets", []):
            places[f"/run/secrets/{secret}"] = str(self.folder / COMPOSE["secrets"][secret]["file"])
        for old in changes or {}:
            assert old in text, old
        pattern = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
        return re.sub(rf"(?:{pattern})(?![\w.])", lambda found: places[found[0]], text)
