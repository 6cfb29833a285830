"""`replay` through a real broker, which drops what it cannot deliver."""

import pytest
from click.testing import CliRunner

import rig
from shared_data import shared_file
from wearcast.cli import main
from wearcast.cli.offline import paced_sending

TOPIC = "plant/laser/{unit}/current"
# An agent that takes 1,000 readings a second at most, so that a flood overflows its queue.
SLOW = rig.patched(
    "import time; from wearcast.daemon.router import Router; receive = Router.receive\n"
    "Router.receive = lambda *given: (time.sleep(0.001), receive(*given))"
)


def replay(table, agent, *flags):
    return CliRunner().invoke(main, ["replay", str(table), "--config", str(agent.config), *flags])


@pytest.fixture
def table(tmp_path):
    rows = (f"L{unit},{10 * step},{step / 50}\n" for unit in range(20) for step in range(50))
    (tmp_path / "t.csv").write_text("unit,time,value\n" + "".join(rows))
    return tmp_path / "t.csv"


def test_a_slow_agent_gets_every_row(start_mosquitto, make_agent, table):
    broker = start_mosquitto(settings="allow_anonymous true\nmax_queued_messages 500")
    agent = make_agent(broker.url, mqtt='protocol = "3.1.1"').start(launcher=SLOW)
    result = replay(table, agent, "--topic", TOPIC, "--rate", "100000")
    assert "The agent took 1,000 readings." in result.stdout, result.output
    assert agent.metric("readings_total") == 1000


def test_rows_that_the_broker_swallows_are_reported(
    start_mosquitto, make_agent, table, tmp_path, monkeypatch
):
    (tmp_path / "acl").write_text("topic read plant/#\ntopic readwrite wearcast/#\n")
    broker = start_mosquitto(settings=f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")
    agent = make_agent(broker.url, mqtt='protocol = "3.1.1"').start()  # which hides a refusal
    monkeypatch.setattr(paced_sending, "_PATIENCE", 0.0)
    result = replay(table, agent, "--topic", TOPIC)
    assert (result.exit_code, "did not get 500 of them" in result.stderr) == (2, True)


def test_it_says_when_nobody_listens(mosquitto, tmp_path):
    (tmp_path / "t.csv").write_text("unit,time,value\na,250,0.5\n")
    words = ["replay", str(tmp_path / "t.csv"), "--url", mosquitto.url, "--topic", TOPIC]
    assert "no subscriber for 1 message" in CliRunner().invoke(main, words).stderr


def test_a_battery_history_reaches_a_zigbee_fleet(broker, make_agent, tmp_path):
    history = shared_file("failing/cases/battery-history/history.csv")
    agent = make_agent(broker.url, fleets="")
    guess = "--initial 100 --threshold 10 --life 200,400,800 --time-unit d -o"
    CliRunner().invoke(main, ["prior", *guess.split(), str(tmp_path / "cells.json")])
    words = ["init", str(agent.config), "--prior", str(tmp_path / "cells.json")]
    CliRunner().invoke(main, [*words, "--recipe", "zigbee2mqtt"])
    agent.edit('"voltage"', '"battery"')
    result = replay(history, agent.start(), "--topic", "zigbee2mqtt/{unit}", "--rate", "100000")
    assert f"The agent took {agent.metric('readings_total'):,.0f} readings." in result.stdout
    assert agent.metric("units") == 30
    assert agent.metric("commit_latency_seconds_count") == 2657
