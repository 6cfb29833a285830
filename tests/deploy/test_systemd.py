"""The unit file, and the agent's side of systemd's protocols. No systemd runs here."""

import json
import re
import signal
import socket
import subprocess
import sys
import uuid
from datetime import datetime

import pytest

import rig
from compose_stack import DEPLOY, ROOT, output_of
from wearcast.daemon.config.settings import load_setup

UNIT = DEPLOY / "systemd/wearcast.service"


@pytest.fixture
def lonely_agent(make_agent, cleanup):
    """An agent whose broker never comes up."""
    unheard = cleanup.enter_context(socket.socket())
    unheard.bind((rig.HOST, 0))
    return make_agent(f"mqtt://{rig.HOST}:{unheard.getsockname()[1]}")


def installed(text, config):
    return text.replace("/opt/wearcast/bin/wearcast", f"{sys.executable} -m wearcast").replace(
        "/etc/wearcast/wearcast.toml", str(config)
    )


def reload_as_systemd_would(agent):
    for line in re.findall(r"(?m)^ExecReload=(.*)", installed(UNIT.read_text(), agent.config)):
        command = line.replace("${MAINPID}", str(agent.process.pid))
        if subprocess.run(command, shell=True, capture_output=True).returncode:
            return False
    return True


def test_the_unit_verifies(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(installed(UNIT.read_text(), "/etc/wearcast/wearcast.toml"))
    output_of("systemd-analyze", "verify", "--recursive-errors=no", unit)


def test_the_units_exposure_is_under_3():
    output_of("systemd-analyze", "security", "--offline=true", "--threshold=29", UNIT)


def test_the_manuals_configuration_keeps_its_state_where_the_unit_may_write(tmp_path):
    manual = (ROOT / "docs/operations.md").read_text(encoding="utf-8")
    steps = re.findall(r"(?m)^sudo (\S+ init .*|sed .*)", manual)
    config = tmp_path / "wearcast.toml"
    output_of("sh", "-ec", installed("\n".join(steps), config))
    folder = re.search(r"(?m)^StateDirectory=(.*)", UNIT.read_text())[1]
    assert str(load_setup(config).state_path.parent) == f"/var/lib/{folder}"


@pytest.mark.skipif(sys.platform != "linux", reason="needs abstract sockets")
@pytest.mark.parametrize("abstract", [False, True])
def test_the_agent_reports_each_stage(lonely_agent, cleanup, tmp_path_factory, abstract):
    name = f"@{uuid.uuid4()}" if abstract else str(tmp_path_factory.mktemp("sd") / "notify")
    manager = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind("\0" + name[1:] if abstract else name)
    manager.settimeout(30)

    def hear():
        return manager.recv(4096).decode()

    def next_stage():
        return next(said for said in iter(hear, None) if said != "WATCHDOG=1")

    agent = lonely_agent.start(healthy=False, environment={"NOTIFY_SOCKET": name})
    assert hear() == "READY=1"
    assert agent.get("/healthz")[0] == 503
    if not abstract:
        assert [hear(), hear()] == ["WATCHDOG=1"] * 2
        assert reload_as_systemd_would(agent)
        assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", next_stage())
        assert next_stage() == "READY=1"
        agent.edit("horizon", "horizn")
        assert not reload_as_systemd_would(agent)
        agent.process.send_signal(signal.SIGHUP)
        assert next_stage().startswith("RELOADING=1")
        assert next_stage() == "READY=1"  # or systemd would time the reload out
    assert agent.stop() == 0
    assert next_stage() == "STOPPING=1"


def log_of(agent, on_journal):
    """The lines of a start and a stop, with JOURNAL_STREAM naming this log or another."""
    (agent.folder / "log").touch()
    stream = (agent.folder / "log").stat()
    named = f"{stream.st_dev}:{stream.st_ino + (not on_journal)}"
    agent.start(healthy=False, environment={"JOURNAL_STREAM": named})
    rig.wait_for(lambda: "not connected" in agent.log())
    agent.stop()
    return agent.log().splitlines()


def test_the_journal_gets_priorities_and_no_times(lonely_agent):
    lines = log_of(lonely_agent, on_journal=True)
    assert lines[0].startswith("<6>wearcast ")
    assert any(line.startswith("<4>not connected") for line in lines)


def test_an_inherited_journal_variable_is_ignored(lonely_agent):
    lines = log_of(lonely_agent, on_journal=False)
    assert re.match(r"\d{4}-\S+Z info +wearcast ", lines[0])


def test_json_logs_stay_json_on_the_journal(lonely_agent):
    lonely_agent.edit("[http]", '[log]\nformat = "json"\n[http]')
    entries = [json.loads(line) for line in log_of(lonely_agent, on_journal=True)]
    assert {entry["level"] for entry in entries} == {"info", "warning"}
    assert all(datetime.fromisoformat(entry["time"]).tzinfo for entry in entries)
    assert entries[-1]["message"] == "stopped"
