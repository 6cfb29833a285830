"""`import`: what the agent finds in its state afterwards, and how live readings carry on."""

import json
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import rig
from wearcast.cli import main
from wearcast.cli.history import import_, stopped_agent
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store, logbook
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.engine.readings import Moment, Reading

HOUR, NOW = 3600, round(time.time())
WEAR = 0.002  # an hour, so that the lasers' threshold of 10 is reached at 5,000 h
CLOCKS = {"age": 'age = "age"', "timestamp": 'timestamp = "ts"', "arrival": ""}
FLEET = f"""
[[fleet]]
name = "laser"
prior = "{rig.PRIORS / "laser-wiener.json"}"
topic = "plant/{{unit}}"
value = "value"
warning.rul_below = 1500
critical.rul_below = 500
"""
EVENTS = "--events", "orders.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure("age")


def configure(clock, keys=""):
    Path("c.toml").write_text(f"{FLEET}{CLOCKS[clock]}\n{keys}")


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def ago(hours):
    return iso_time(NOW - hours * HOUR)


def run(*flags):
    return CliRunner().invoke(main, ["import", "c.toml", "t.csv", *flags], catch_exceptions=False)


def dump():
    with closing(sqlite3.connect("state.db")) as state:
        return list(state.iterdump())


@contextmanager
def started():
    """What an agent has once it has loaded the state."""
    setup = load_setup(Path("c.toml"))
    with closing(Store(setup.state_path)) as store:
        router, [fleet] = Router(store, setup, Moment(NOW, NOW)), setup.fleets

        def state(unit, hours_on=0):
            fleet.settle()
            return fleet.states([fleet.units[unit]], Moment(*[NOW + hours_on * HOUR] * 2))[0]

        yield SimpleNamespace(
            fleet=fleet,
            store=store,
            router=router,
            state=state,
            alerts=[json.loads(message.payload) for _, message in store.outbox(0, 100)],
            new_alerts=router.changes.outbox,
            lives=[life for _, life in store.lives("laser")],
        )


def two_lives(time_of):
    """A failed at the counter 4,100. Its next part was first read at 400 h, and last at 2,000 h."""
    old = [("A", time_of(hours), hours * WEAR) for hours in range(0, 4001, 200)]
    new = [("A", time_of(4100 + age), age * WEAR) for age in range(400, 2001, 200)]
    write("t.csv", "unit,time,value", old + new)
    orders = ("A", time_of(0), "installation"), ("A", time_of(4100), "failure")
    write("orders.csv", "unit,time,event", orders)


@pytest.mark.parametrize("clock", CLOCKS)
def test_live_readings_carry_on_at_the_parts_age(clock):
    configure(clock)
    two_lives(lambda hours: ago(6110 - hours))
    assert "Started 1 unit" in run(*EVENTS).stdout
    with started() as agent:
        assert agent.state("A")["age"] == pytest.approx(2000 if clock == "age" else 2010)
        age = 2200 if clock == "age" else None
        stamp = NOW + 190 * HOUR
        reading = Reading("A", 2200 * WEAR, age, None if clock == "arrival" else stamp)
        agent.fleet.feed(reading, Moment(stamp, stamp))
        state = agent.state("A", 190)
    assert (state["age"], state["readings"]) == (pytest.approx(2200, abs=0.1), 10)
    assert state["rul"]["median"] == pytest.approx(2800, rel=0.1)


def test_a_forecast_has_run_down_since_the_last_row():
    configure("timestamp")
    write("t.csv", "unit,time,value", (("A", ago(4000 - h), h * WEAR) for h in range(0, 2001, 200)))
    assert "no recent row for 'A'" in run().stderr
    with started() as agent:
        assert agent.state("A")["rul"]["median"] == pytest.approx(1000, rel=0.2)
        assert [alert["severity"] for alert in agent.alerts] == [agent.state("A")["status"]]


@pytest.mark.parametrize("by_events", [True, False])
def test_a_machines_counter_runs_on_across_parts(by_events):
    two_lives(lambda hours: hours)
    if not by_events:
        header, *rows = Path("t.csv").read_text().splitlines()
        write("t.csv", f"{header},failed", [*((row, 0) for row in rows), ("A,4100,", 1)])
    run(*(EVENTS if by_events else ("--failed-column", "failed")))
    with started() as agent:
        agent.fleet.feed(Reading("A", 2200 * WEAR, 4100 + 2200), Moment(NOW, NOW))
        assert (agent.state("A")["age"], agent.state("A")["readings"]) == (2200, 10)


def test_dates_beside_a_counter_teach_the_usage():
    rows = (("A", ago(24 * (100 - day)), 8 * day, 8 * day * WEAR) for day in range(101))
    write("t.csv", "unit,date,hours,value", rows)
    run("--time-column", "hours", "--date-column", "date")
    with started() as agent:
        state = agent.state("A")
    days = state["rul"]["median"] / 8
    assert iso_time(NOW + 0.98 * days * 86400) < state["due"]["median"]
    assert state["due"]["median"] < iso_time(NOW + 1.02 * days * 86400)


def test_a_finished_life_is_logged_with_its_true_end():
    configure("timestamp")
    two_lives(lambda hours: ago(6110 - hours))
    run(*EVENTS)
    with started() as agent:
        [ending] = agent.store.endings("laser", "A", 5)
    assert ending == (pytest.approx(NOW - 2010 * HOUR, abs=1), True, pytest.approx(4100))
    CliRunner().invoke(main, ["export", "c.toml", "-o", "lives.csv"], catch_exceptions=False)
    assert "A#1,4100.0,,1" in Path("lives.csv").read_text("utf-8-sig")


def fleet_with_a_past():
    def life(unit, start, hours, failed=0):
        ages = range(100, hours + 1, 100)
        return [(unit, start + age, age * WEAR, failed * (age == hours)) for age in ages]

    rows = life("renewed", 0, 5200, 1) + life("renewed", 5200, 500) + life("gone", 0, 4900, 1)
    rows += life("worn", 0, 4800) + life("broken", 0, 5300) + life("stuck", 0, 1000)
    rows += [("stuck", age, 1000 * WEAR, 0) for age in range(1100, 2500, 100)]
    write("t.csv", "unit,time,value,failed", rows)
    return "--failed-column", "failed"


def test_only_the_alerts_that_stand_are_raised():
    result = run(*fleet_with_a_past())
    with started() as agent:
        raised = {(a["state"]["unit"], a["kind"], a["event"], a["severity"]) for a in agent.alerts}
        assert raised >= {
            ("worn", "wear", "raised", "critical"),
            ("broken", "wear", "raised", "failed"),
            ("stuck", "anomaly", "raised", "warning"),
        }
        assert {unit for unit, *_ in raised} == {"worn", "broken", "stuck"}
        assert f"will be sent: {len(raised)}." in result.stdout
        assert not agent.new_alerts
        assert sorted((life.unit, life.failed) for life in agent.lives) == [
            ("gone", True),
            ("renewed", True),
        ]
        assert "gone" not in agent.fleet.units


@pytest.mark.parametrize("lives_kept", [5000, 1])
def test_a_second_import_changes_nothing(monkeypatch, lives_kept):
    for module in logbook, stopped_agent:
        monkeypatch.setattr(module, "LIVES_KEPT", lives_kept)
    flags = fleet_with_a_past()
    Path("t.csv").write_text(Path("t.csv").read_text() + "\nlast,100,0.2,0\nlast,200,0.4,1")
    run(*flags)
    before = dump()
    assert "nothing was changed" in run(*flags).stdout
    assert dump() == before


def test_a_kill_during_the_commit_loses_nothing():
    write("t.csv", "unit,time,value", [("earlier", 100, 0.2)])
    run()
    before, flags = dump(), fleet_with_a_past()
    dying = rig.patched(
        "import os, sqlite3; connect = sqlite3.connect\n"
        "def traced(*given, **named):\n"
        "    made = connect(*given, **named)\n"
        "    made.set_trace_callback(lambda sql: sql == 'COMMIT' and os.kill(os.getpid(), 9))\n"
        "    return made\n"
        "sqlite3.connect = traced"
    )
    killed = subprocess.run([sys.executable, *dying, "import", "c.toml", "t.csv", *flags])
    assert (killed.returncode, dump()) == (-signal.SIGKILL, before)
    assert "Started 4 units" in run(*flags).stdout
    with started() as agent:
        assert (len(agent.fleet.units), len(agent.lives)) == (5, 2)


def test_units_that_the_agent_has_are_left_as_they_are():
    with started() as agent:  # it is killed with these readings only in its journal
        for age in 100, 200:
            payload = json.dumps({"age": age, "value": age * WEAR}).encode()
            agent.router.receive("plant/live", payload, False, Moment(NOW, NOW))
        agent.router.settle(journalled=True)
        agent.router.prepare_commit()
        agent.store.commit(agent.router.changes, Moment(NOW, NOW))
    write("t.csv", "unit,time,value", [("live", 50, 0.1), ("old", 100, 0.2)])
    assert "has 'live' already" in run().stderr
    with started() as agent:
        assert [agent.state(unit)["age"] for unit in ("live", "old")] == [200, 100]


def test_it_shows_progress(monkeypatch):
    monkeypatch.setattr(import_, "_PROGRESS_EVERY", 15)
    two_lives(lambda hours: hours)
    assert "15 of 30 readings (50%)" in run(*EVENTS).stderr


@pytest.mark.parametrize(
    ("clock", "keys", "row", "flags", "complaint"),
    [
        ("timestamp", "", ("A", 100, 1), "", "has no dates"),
        ("timestamp", "", ("A", ago(-48), 1), "", "would drop live readings"),
        ("age", "", ("A" * 1000, 100, 1), "", "rename it"),
        ("age", "max_units = 1", ("A,1,1\nB", 1, 1), "", "raise its max_units"),
        ("age", "", ("A", 100, 1), "--fleet pumps", "choose from 'laser'"),
        ("age", "", ("A", 100, 1), "--date-column time", "with --time-column"),
        ("age", "", ("A", 100, 1), "--time-unit km", "counts in 'km'"),
        ("timestamp", "", ("A", "01/02/2025", 1), "", "--date-order"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(clock, keys, row, flags, complaint):
    configure(clock, keys)
    write("t.csv", "unit,time,value", [row])
    result = run(*flags.split())
    assert (result.exit_code, complaint in result.stderr) == (2, True), result.output
    with started() as agent:
        assert not agent.fleet.units
