"""A plant's whole loop, through the commands and a real broker: guess, run, replace, refit."""

import csv
import io
import json
import shlex
import time

import numpy as np
import pytest
from click.testing import CliRunner

import rig
from shared_data import ROOT
from wearcast.cli import main

FLEET = """
[[fleet]]
name = "pads"
prior = "prior.json"
topic = "pads"
unit = "unit"
value = "value"
age = "age"
timestamp = "ts"
[fleet.warning]
due_within = "14 d"
"""
GUESS = "--initial 12 --threshold 3 --life 40000,80000,160000 --time-unit km --signal-unit mm"
STEP, A_DAY = 2500, 250  # km


def run(*words, fails=False):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 2 * fails, result.stderr
    return result.stderr if fails else result.stdout


class Plant:
    """Pads that last about 50,000 km, and wear ever faster, which the guess does not know."""

    def __init__(self, agent, client):
        self.agent, self.client, self.config = agent, client, agent.config
        self.random, self.sent = np.random.default_rng(0), 0

    def drive(self, unit, share, counter_at=0):
        """Sends a new pad's readings up to a share of its life, and returns the km left."""
        life = self.random.lognormal(np.log(50_000), 0.15)
        ages = np.arange(0, share * life + STEP, STEP)
        for age in ages.tolist():
            level = 12 - 9 * (age / life) ** 1.5 + self.random.normal(0, 0.03)
            ts = time.time() - 86400 * (ages[-1] - age) / A_DAY
            reading = {"unit": unit, "age": counter_at + age, "value": level, "ts": ts}
            self.client.paho.publish("pads", json.dumps(reading), qos=1)
        self.sent += len(ages)
        rig.wait_for(lambda: self.agent.metric("readings_total") == self.sent)
        return life - ages[-1]

    def error(self, left):
        states = map(json.loads, run("status", self.config, "--json", "--limit", 0).splitlines())
        medians = {state["unit"]: state["rul"]["median"] for state in states}
        return np.mean([abs(medians[unit] - truth) for unit, truth in left.items()])


@pytest.fixture
def plant(broker, make_agent, connect):
    agent = make_agent(broker.url, fleets=FLEET)
    run("prior", *GUESS.split(), "-o", agent.folder / "prior.json")
    return Plant(agent.start(), connect(broker))


def test_a_refit_on_the_logbook_beats_the_guess(plant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    agent, config = plant.agent, plant.config
    for number in range(8):
        plant.drive(f"van/{number}", 1.02 if number < 6 else 0.8)
        assert "was reset" in run("reset", config, f"van/{number}")
    for number in range(8):
        plant.drive(f"van/{number}", 0.4, counter_at=80_000 * (number % 2))
    assert agent.metric("finished_lives", outcome="failed") == 6
    assert agent.metric("finished_lives", outcome="replaced") == 2
    assert agent.metric("past_forecast_bias_ratio") > 0.1
    [fleet] = json.loads(agent.get("/api/fleets")[1])["fleets"]
    assert "wearcast export" in fleet["logbook"]["advice"]

    summary, command = run("export", config, "-o", "lives.csv").splitlines()
    assert "8 finished and 8 running lives and 6 failures" in summary
    words = shlex.split(command)
    run(*words[words.index("fit") :], "--method", "mle")

    left = {f"new {number}": plant.drive(f"new {number}", 0.5) for number in range(8)}
    guessed = plant.error(left)
    (tmp_path / "refitted.json").replace(agent.folder / "prior.json")
    agent.reload()
    assert agent.metric("reloads_total", result="ok") == 1
    left = {f"newer {number}": plant.drive(f"newer {number}", 0.5) for number in range(8)}
    assert plant.error(left) < 0.3 * guessed
    assert plant.client.state("newer 0", "pads")["signal_unit"] == "mm"
    assert not agent.samples("past_forecast_error_ratio")  # the new prior has no record yet


def test_the_plan_and_the_status_of_a_fleet_in_service(plant):
    config, failed = plant.config, [f"old-{number}" for number in range(6)]
    for unit, share in {"=1+1": 0.88, "007": 0.2, **dict.fromkeys(failed, 1.02)}.items():
        plant.drive(unit, share)
    plan = json.loads(run("plan", config, "--within", "45d", "--json"))
    assert [row["unit"] for row in plan["units"]] == ["=1+1", *failed]
    assert (plan["spares"], round(plan["expected_failures"])) == (7, 7)
    assert "Spares that suffice with 90% certainty: 7" in run("plan", config, "--within", "45 d")

    def names(text):
        return [row["unit"] for row in csv.DictReader(io.StringIO(text.lstrip("\ufeff")))]

    assert names(run("plan", config, "--csv")) == names(plant.agent.get("/api/plan.csv")[1])
    listed = names(run("status", config, "--csv"))
    assert listed == names(plant.agent.get("/api/units.csv")[1]) == [*failed, "'=1+1", "'007"]
    lines = run("status", config, "--limit", 5).splitlines()
    assert "level (mm)" in lines[1]
    assert [line.split()[0] for line in lines[2:]] == [*failed[:3], "=1+1", "007"]


def test_commands_are_confirmed_and_mistakes_name_the_remedy(plant, tmp_path):
    agent, config, name = plant.agent, plant.config, "-x 'y' $(z)"
    plant.drive(name, 0.5)
    plant.drive("van-1", 0.5)
    shown = json.loads(agent.get("/api/unit?unit=-x+'y'+$(z)")[1])["reset_command"]
    run("reset", "--failed", *shlex.split(shown)[2:])
    assert agent.metric("finished_lives", outcome="failed") == 1
    run(*shlex.split(shown)[1:])  # a second time, of a part that is new
    assert "was forgotten" in run("forget", config, "--", name)
    assert agent.metric("units") == 1

    assert "did you mean 'van-1'?" in run("reset", config, "van", fails=True)
    assert "status --limit 0" in run("forget", config, "truck", fails=True)
    assert "choose from 'pads'" in run("plan", config, "--fleet", "pad", fails=True)
    for period in "30", "-3d", "0d", "99y":
        assert "such as 30d" in run("plan", config, "--within", period, fails=True)
    state = agent.folder / "state.db"
    assert "is the state itself" in run("export", config, "-o", state, fails=True)

    agent.stop()
    for words in ("reset", config, "van-1"), ("forget", config, "van-1"), ("plan", config):
        assert "start the agent" in run(*words, fails=True)
    assert "1 finished and 1 running" in run("export", config, "-o", tmp_path / "lives.csv")
    # Nothing was left waiting at the broker.
    agent.start()
    plant.sent = 0
    plant.drive("van-2", 0.1)
    assert (agent.metric("units"), agent.metric("finished_lives")) == (2, 1)


def test_a_command_that_the_broker_drops_is_not_called_obeyed(
    start_mosquitto, make_agent, connect, tmp_path, monkeypatch
):
    monkeypatch.setattr("wearcast.cli.service.unit_command._PATIENCE", 0.5)
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite pads\ntopic read wearcast/#\nuser fitter\ntopic write #\n")
    broker = start_mosquitto(settings=f"allow_anonymous true\nacl_file {acl}")
    agent = make_agent(broker.url, fleets=FLEET, mqtt='protocol = "3.1.1"')
    run("prior", *GUESS.split(), "-o", agent.folder / "prior.json")
    Plant(agent.start(), connect(broker)).drive("van", 0.3)
    assert "give the --username" in run("reset", agent.config, "van", fails=True)

    monkeypatch.undo()
    (tmp_path / "password").write_text("any\n")
    login = "--username", "fitter", "--password-file", tmp_path / "password"
    assert "was reset" in run("reset", agent.config, "van", *login)


def test_lives_of_several_signals_are_exported_as_they_were_read(
    broker, make_agent, connect, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with (ROOT / "examples/pumps.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["unit"] <= "pump-10"]
    with open("pumps.csv", "w", newline="") as file:  # noqa: PTH123
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    fleet = '[[fleet]]\nname = "pumps"\nprior = "prior.json"\ntopic = "p/{unit}"\nage = "age"'
    agent, signals = make_agent(broker.url, fleets=fleet), ("vibration", "flow", "current")
    columns = "--signals", ",".join(signals), "--conditions", "load", "--failed-column", "failed"
    quick = "--method", "mle", "--model", "wiener"
    run("fit", "pumps.csv", *columns, *quick, "-o", agent.folder / "prior.json")
    agent.start()
    run("replay", "pumps.csv", "--config", agent.config, "--topic", "p/{unit}")
    client, last = connect(broker), {row["unit"]: row for row in rows}
    for unit, row in last.items():
        client.state(unit, "pumps", age=float(row["time"]))
    agent.stop()
    agent.start()
    failed = [unit for unit, row in last.items() if row["failed"] == "1"]
    for unit in failed:
        run("reset", agent.config, unit, "--failed")
    assert 0 < agent.metric("past_forecast_error_ratio") < 0.5

    command = run("export", agent.config, "-o", "lives.csv").splitlines()[-1]
    exported = [*csv.DictReader((tmp_path / "lives.csv").read_text().splitlines())]
    read = {(f"{row['unit']}#1", float(row["time"])): row for row in rows}
    for row in exported:
        source = read[row["unit"], float(row["time"])]
        assert all(float(row[name]) == float(source[name]) for name in (*signals, "load"))
    ends = {row["unit"]: (float(row["time"]), row["failed"]) for row in exported}
    assert ends == {f"{u}#1": (float(row["time"]), row["failed"]) for u, row in last.items()}
    words = shlex.split(command)
    assert f"10 units, of which {len(failed)} failed" in run(*words[words.index("fit") :], *quick)
