"""From a historian's export and work orders to a running agent, on a real broker."""

import json
import runpy
import time
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from rig import wait_for
from shared_data import ROOT
from wearcast.cli import main
from wearcast.time_units import DAY

QUICK = "--method mle --model wiener --time-power 1 --signal-power 1 --noise 0"


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_four_commands_lead_to_a_plan(broker, make_agent, connect, tmp_path, monkeypatch):
    example = runpy.run_path(ROOT / "examples/make_historian.py")
    first_day = datetime.now(UTC).date() - timedelta(example["DAYS"])  # so that it ends yesterday
    agent = make_agent(broker.url)
    monkeypatch.chdir(agent.folder)
    agent.config.unlink()
    example["write"](agent.folder, first_day)
    historian, _, true_jobs = example["records"](first_day)
    records, signals = "historian.csv.gz --events work_orders.csv", example["SIGNALS"]

    run(f"fit {records} --signals {','.join(signals)} --time-unit d {QUICK} -o fans.json")
    run("init --prior fans.json --timestamp ts")
    agent.edit("mqtt://127.0.0.1:1883", broker.url)
    agent.edit("127.0.0.1:9464", f"127.0.0.1:{agent.port}")
    run(f"import wearcast.toml {records}")
    client = connect(broker)
    agent.start()

    states = {}
    for name, jobs in true_jobs.items():
        states[name] = client.state(name, "fans")
        fitted = datetime.fromisoformat(f"{first_day + timedelta(int(jobs[-1][1]))} 06:00Z")
        assert states[name]["age"] == pytest.approx((time.time() - fitted.timestamp()) / DAY, abs=3)
    plan = json.loads(run("plan wearcast.toml --within 60d --json").stdout)
    oldest, youngest = (pick(states, key=lambda name: states[name]["age"]) for pick in (max, min))
    due = [row["unit"] for row in plan["units"]]
    assert (oldest in due, youngest in due, plan["left_out"]) == (True, False, 0)
    alerted = {name for name, state in states.items() if state["status"] != "ok"}
    assert alerted
    wait_for(lambda: len(client.alerts()) >= len(alerted))
    assert sorted(alert["state"]["unit"] for alert in client.alerts()) == sorted(alerted)

    before, now = states[youngest], time.time()
    last_row = [row for row in historian if youngest in row][-1].split(",")[2:]
    client.publish(f"plant/fans/{youngest}", dict(zip(signals, last_row, strict=True), ts=now))
    after = client.state(youngest, "fans", readings=before["readings"] + 1)
    assert after["age"] == pytest.approx(before["age"], abs=0.01)
    assert "stop the agent, import" in run(f"import wearcast.toml {records}", 2).stderr
