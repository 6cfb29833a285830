import json
import re
import shlex
import stat
import subprocess
import sys
import tomllib

import pytest

import rig
from compose_stack import COMPOSE, DEPLOY, ROOT, Stack, output_of
from sparkplug_wire import metric, payload

DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")


@pytest.fixture
def stack(tmp_path, cleanup):
    return Stack(tmp_path, cleanup)


def health_check(port):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .* CMD (.*)", DOCKERFILE)[1])
    arguments = [word.replace("9464", str(port)) for word in arguments]
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_compose_accepts_the_file(stack):
    output_of("docker-compose", "config", "-q", cwd=stack.folder)


def test_ports_are_on_loopback_and_every_mount_exists(stack):
    for service in COMPOSE["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert source in COMPOSE["volumes"] or any((stack.folder / source).iterdir())


def test_passwords_are_random_private_and_kept(stack):
    secrets = stack.folder / "secrets"

    def passwords():
        return {file: file.read_text() for file in secrets.rglob("*") if file.is_file()}

    first = passwords()
    assert {stack.folder / secret["file"] for secret in COMPOSE["secrets"].values()} < set(first)
    assert len(set(first.values())) == len(first)
    assert all(re.fullmatch("[0-9a-f]{32}", password) for password in first.values())
    assert stat.S_IMODE(secrets.stat().st_mode) == 0o700
    output_of("sh", stack.folder / "make-passwords.sh")
    assert passwords() == first


def test_the_image_gets_what_it_is_built_from_and_nothing_else():
    copies = re.findall(r"(?m)^COPY (?!--from)(.*)", DOCKERFILE)
    copied = {source for line in copies for source in shlex.split(line)[:-1]}
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in ignored
    assert copied == {line[1:] for line in ignored if line.startswith("!")}
    assert all((ROOT / source).exists() for source in copied)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert {"pyproject.toml", project["project"]["readme"]} <= copied
    assert int(re.search(r"(?m)^USER (\d+)$", DOCKERFILE)[1]) > 0


def test_the_acl_gives_each_user_its_part_and_no_more(stack):
    stack.start_broker()
    agent = stack.start_agent()
    sensor, viewer, maintainer = map(stack.connect, ("sensor", "viewer", "maintainer"))
    sensor.reading("1", 3500, 9.49)
    assert viewer.state("1", readings=1)["status"] == "critical"
    rig.wait_for(viewer.alerts)
    statuses = [said for topic, said in viewer.latest.items() if topic.endswith("/status")]
    assert statuses == [b"online"]

    for client in (sensor, viewer):
        client.command("1", "forget")
        client.publish("wearcast/laser/2/state", "{}")
    viewer.reading("2", 500, 1.0)
    sensor.reading("1", 3600, 9.7)
    viewer.state("1", readings=2)
    assert "wearcast/laser/2/state" not in viewer.latest
    assert not sensor.heard
    maintainer.command("1", "reset")
    viewer.state("1", readings=0, status="ok")
    assert agent.metric("mqtt_refusals_total") == 0

    table = stack.folder / "table.csv"
    table.write_text("unit,time,value\n1,0,0\n1,500,1\n")
    url = f"mqtt://{rig.HOST}:{stack.port}"
    anonymous = rig.wearcast("replay", table, "--url", url, "--topic", "plant/{unit}")
    assert "refused us" in anonymous.stderr


def test_readings_outlast_a_restart_of_the_agent_and_of_the_broker(stack):
    stack.start_broker()
    agent = stack.start_agent()
    assert agent.stop() == 0
    sensor, count = stack.connect("sensor"), 1500  # Mosquitto's own limit is 1,000
    for unit in range(count - 1):
        sensor.paho.publish(f"plant/laser/{unit}/current", '{"age": 500, "value": 1}', qos=1)
    sensor.reading("last", 500, 1)
    stack.broker.terminate()
    stack.broker.wait()
    stack.start_broker()
    agent.start()
    rig.wait_for(lambda: agent.metric("readings_total") == count, pause=0.2)


def test_sparkplug_at_qos_0_outlasts_a_restart_of_the_agent(stack):
    stack.start_broker()
    topic = {'"plant/laser/{unit}/current"': '"spBv1.0/plant/+/+/{unit}"\nformat = "sparkplug"'}
    agent = stack.start_agent(changes=topic)
    assert agent.stop() == 0
    sensor, birth = stack.connect("sensor"), payload(metric("value", 0.5), metric("age", 250))
    for unit in range(20):
        sensor.publish(f"spBv1.0/plant/DBIRTH/gw/{unit}", birth, qos=0)
    sensor.publish("plant/done", "")  # once this is confirmed, the broker has had the others
    agent.start()
    rig.wait_for(lambda: agent.metric("readings_total") == 20, pause=0.2)


def test_the_health_check_follows_the_agent(stack):
    stack.start_broker()
    agent = stack.start_agent()
    assert health_check(agent.port).returncode == 0
    stack.broker.kill()
    rig.wait_for(agent.problems)
    unhealthy = health_check(agent.port)
    assert unhealthy.returncode == 1
    assert "broker" in unhealthy.stdout
