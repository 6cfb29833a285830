"""The demo's course: start everything, replay the lasers, and print what a subscriber hears."""

import json
import queue
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from wearcast.cli.demo import lasers
from wearcast.cli.demo.broker import HOST, embedded_broker, free_port
from wearcast.cli.fleet_table import STATUS_COLOURS, header, state_row
from wearcast.daemon.config.writing import write_sample
from wearcast.daemon.logs import printable
from wearcast.daemon.mqtt.clients import json_subscriber
from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.wording import own_command

_TOPIC = "plant/laser/{unit}/current"
_OUTPUTS = ["wearcast/laser/+/state", "wearcast/laser/+/alert/+"]
_PATIENCE = 30.0  # seconds


def run_demo(stay: bool, pause: float) -> None:
    mqtt_port, http_port = free_port(1883), free_port(9464)
    url, page = f"mqtt://{HOST}:{mqtt_port}", f"http://{HOST}:{http_port}/"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wearcast-demo-")))
        stack.enter_context(embedded_broker(mqtt_port))
        broker = Broker(MqttSettings(url=url))
        client, heard = stack.enter_context(json_subscriber(broker, _OUTPUTS))
        config = folder / "wearcast.toml"
        listen = f"{HOST}:{http_port}"
        write_sample(config, url=url, protocol="3.1.1", listen=listen, level="warning")
        agent = stack.enter_context(_agent(config, page))

        click.echo("Five GaAs lasers wear out. Each fails when its current has risen by 10%.")
        click.echo(f"Broker       {url}\nStatus page  {page}\nMetrics      {page}metrics")
        for step, age in enumerate(lasers.AGES):
            click.echo(click.style(f"\nInspection at {age:,} h\n{header()}", bold=True))
            for unit, levels in lasers.LEVELS.items():
                reading = json.dumps({"age": age, "value": levels[step]})
                client.publish(_TOPIC.format(unit=unit), reading, qos=1)
            _print_inspection(heard)
            time.sleep(pause)
        if not stay:
            return

        publish = f"mosquitto_pub -h {HOST} -p {mqtt_port} -q 1"
        click.echo(
            f"\nThe replay is over, and the agent is still running: see {page}\n"
            "Publish a reading of your own with any MQTT client, or replace laser 1:\n"
            f'  {publish} -t {_TOPIC.format(unit="mine")} -m \'{{"age": 1000, "value": 3.1}}\'\n'
            f'  {publish} -t wearcast/laser/1/command -m \'{{"action": "reset"}}\'\n'
            "Or send a whole table, with the columns unit,time,value:\n"
            f"  {own_command()} replay TABLE --url {url} --topic '{_TOPIC}'\n"
            f"Ctrl-C stops the demo.\n\n{header()}"
        )
        while agent.poll() is None:
            with suppress(queue.Empty):
                click.echo(_line(heard.get(timeout=0.5)))
        raise click.ClickException("the agent has stopped")


def _print_inspection(heard: queue.Queue[dict[str, Any]]) -> None:
    """Every laser's new state, and then the alerts that arrived with them."""
    states: dict[str, dict[str, Any]] = {}
    alerts = []
    while not states.keys() >= lasers.LEVELS.keys():
        try:
            message = heard.get(timeout=_PATIENCE)
        except queue.Empty:
            raise click.ClickException("the agent does not answer") from None
        if "event" in message:
            alerts.append(message)
        else:
            states[message["unit"]] = message
    for message in [*(states[unit] for unit in sorted(states)), *alerts]:
        click.echo(_line(message))


def _line(message: dict[str, Any]) -> str:
    if "event" not in message:
        return state_row(message)
    label = click.style(f"ALERT {message['severity']}", STATUS_COLOURS[message["severity"]])
    return f"{label}  {printable(message['message'])}"


@contextmanager
def _agent(config: Path, page: str) -> Iterator[subprocess.Popen[bytes]]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen([sys.executable, "-m", "wearcast", "run", str(config)]) as agent:
        try:
            deadline = time.monotonic() + _PATIENCE
            while True:
                with suppress(OSError), direct.open(f"{page}healthz", timeout=2):
                    break
                if agent.poll() is not None or time.monotonic() > deadline:
                    raise click.ClickException("the agent did not start")
                time.sleep(0.1)
            yield agent
        finally:
            agent.terminate()
