"""Rows and the journal together give the units exactly, whenever the agent was killed."""

import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import rig
from faulty_disk import COMPILER, FaultyDisk
from release.observe import restore, stored_fleets
from simulation import variant
from wearcast.daemon.committer import Pacing
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store, journal
from wearcast.engine.judging.rules import Rules
from wearcast.engine.readings import Moment
from wearcast.engine.unit import rows
from wearcast.errors import InputError

LASER = rig.LASER_FLEET.replace(str(rig.PRIORS / "laser-wiener.json"), "../prior.json")
FIELDS = LASER.replace('"laser"', '"fields"').replace("laser/{unit}/current", "f/{unit}/{field}")
UNDATED = LASER.replace('"laser"', '"undated"').replace('age = "age"', "max_units = 6")
START = 2e9


class Run:
    """An agent's router and store, without its process. To close it is to kill it."""

    def __init__(self, config, at=START):
        self.config, self.now = config, Moment(at, at)
        setup = load_setup(config)
        self.store = Store(setup.state_path)
        self.router = Router(self.store, setup, self.now)
        self.raised = [json.loads(each.payload) for each in self.router.changes.outbox]
        self.commit()

    def send(self, topic, payload):
        self.now = Moment(self.now.steady + 60, self.now.wall + 60)
        self.router.receive(topic, json.dumps(payload).encode(), False, self.now)
        self.router.settle(journalled=True)

    def readings(self, unit, *pairs):
        for age, value in pairs:
            self.send(f"plant/laser/{unit}/current", {"age": age, "value": value})
            self.commit()

    def commit(self):
        self.router.prepare_commit()
        self.store.commit(self.router.changes, self.now)
        self.router.note_commit()

    def units(self):
        fleets = self.router.fleets
        return {(f, name): rows.pack(u) for f in fleets for name, u in fleets[f].units.items()}

    def again(self):
        self.close()
        return Run(self.config, self.now.steady)

    def close(self):
        self.store.close()


@pytest.fixture
def configure(tmp_path):
    def write(fleets=LASER, name="agent"):
        shutil.copy(rig.PRIORS / "laser-wiener.json", tmp_path / "prior.json")
        return rig.Agent(tmp_path / name, f"mqtt://{rig.HOST}:1", fleets).config

    return write


def count(run, query):
    with closing(sqlite3.connect(run.store.path)) as connection:
        return connection.execute(query).fetchone()[0]


def eventful_messages(dice, number):
    """Wear, with spikes, repeats, new parts and commands."""
    ages, levels = [0] * 8, [0.0] * 8
    for _ in range(number):
        unit, chance = dice.randrange(8), dice.random()
        if chance < 0.02:
            fleet, action = dice.choice(["laser", "undated"]), dice.choice(["reset", "forget"])
            yield f"wearcast/{fleet}/{unit}/command", {"action": action}
        elif levels[unit] > 10.5:
            ages[unit], levels[unit] = 0, 0.0
        elif chance > 0.1:
            ages[unit] += 100
            levels[unit] += dice.gauss(0.2, 0.1)
        reading = {"age": ages[unit], "value": 9999 if chance > 0.98 else levels[unit]}
        yield f"plant/laser/{unit}/current", reading
        yield from ((f"plant/f/{unit}/{field}", value) for field, value in reading.items())


def test_a_kill_at_any_commit_changes_no_bit_and_raises_no_alert(configure, monkeypatch):
    monkeypatch.setattr(journal, "LONGEST", 150)
    monkeypatch.setattr(journal, "_ROWS_A_COMMIT", -2)
    fleets = LASER.replace("horizon", "reset_on_replacement = true\nhorizon") + FIELDS + UNDATED
    dice, replayed = random.Random(0), 0
    calm, rough = Run(configure(fleets, "calm")), Run(configure(fleets, "rough"))
    for message in eventful_messages(dice, 600):
        for run in calm, rough:
            run.send(*message)
        if dice.random() < 0.2:
            calm.commit(), rough.commit()
            if dice.random() < 0.1:
                stored = {unit.name: rows.pack(unit) for unit in rough.store.load.units("laser")}
                assert stored == {n: row for (f, n), row in calm.units().items() if f == "laser"}
                replayed += stored != {
                    u.name: rows.pack(u) for u in rough.store.load.rows("laser", {})
                }
                rough = rough.again()
                assert rough.units() == calm.units() and not rough.raised
    calm.commit(), rough.commit()
    assert replayed > 20
    alerts = "SELECT count(*) FROM outbox"
    assert count(rough, alerts) == count(calm, alerts) > 50
    assert count(rough, "SELECT count(journal) FROM commits") < 2 * journal.LONGEST
    calm.close(), rough.close()


PATH = [(250 * step, 0.5 * step + 0.1 * (step % 2)) for step in range(1, 9)]


@pytest.mark.parametrize("kind", ["wiener-fixed", "gamma"])
def test_a_prior_that_changes_after_a_kill_finds_what_it_would_after_a_stop(
    configure, tmp_path, kind
):
    killed, stopped = Run(configure(name="killed")), Run(configure(name="stopped"))
    for run in killed, stopped:
        run.readings("a", *PATH)
    stopped.router.empty_journal()
    stopped.commit()
    assert [count(run, "SELECT count(*) FROM units") for run in (killed, stopped)] == [0, 1]

    (tmp_path / "prior.json").write_text(variant(kind).to_json())
    for reading in (2250, 4.6), (2500, 5.0):
        killed, stopped = killed.again(), stopped.again()
        assert killed.units() == stopped.units()
        for run in killed, stopped:
            run.readings("a", reading)
    assert killed.router.fleets["laser"].units["a"].path.readings == len(PATH) + 2
    killed.close(), stopped.close()


def test_units_that_are_only_in_the_journal_are_guarded_and_kept(configure):
    run = Run(configure())
    run.readings("a", *PATH)
    before = run.units()
    run.close()
    done = rig.wearcast("run", configure(LASER.replace('age = "age"\n', "")))
    assert "give the fleet a new name" in done.stderr

    configure(LASER.replace('"laser"', '"other"'))
    run = run.again()
    run.router.empty_journal()
    run.commit()
    configure()
    with closing(run.again()) as run:
        assert run.units() == before


def test_a_later_release_repeats_no_alert_and_sends_those_that_are_new(configure, monkeypatch):
    run = Run(configure())
    run.readings("warned", *PATH, (3000, 6.2), (3500, 7.3), (3600, 7.5))
    run.readings("quiet", *PATH)
    assert count(run, "SELECT group_concat(unit) FROM outbox") == "warned"

    def warier(self, snapshots):
        return [[max(verdict, 1) for verdict in row] for row in old(self, snapshots)]

    old = Rules.verdicts
    monkeypatch.setattr(Rules, "verdicts", warier)
    run = run.again()
    assert [(alert["state"]["unit"], alert["event"]) for alert in run.raised] == [
        ("quiet", "raised")
    ]
    with closing(run.again()) as run:
        assert not run.raised
        assert run.router.fleets["laser"].units["quiet"].path.readings == len(PATH)


def test_a_damaged_journal_is_named(configure):
    with closing(Run(configure())) as run:
        run.readings("a", *PATH)
    with closing(sqlite3.connect(run.store.path)) as connection, connection:
        connection.execute("UPDATE commits SET journal = substr(journal, 1, 20)")
    with closing(Store(run.store.path)) as store, pytest.raises(InputError, match="is damaged"):
        store.load.units("laser")


def test_a_reading_takes_far_less_than_a_row(configure):
    with closing(Run(configure())) as run:
        for age in range(1, 11):
            for unit in range(100):
                run.send(f"plant/laser/{unit}/current", {"age": age, "value": age * unit / 5e4})
            run.commit()
        assert count(run, "SELECT count(*) FROM units") == 0
        assert count(run, "SELECT sum(length(journal)) FROM commits") < 50 * 1000


def commits_of(arrivals):
    pacing, waiting, times = Pacing(), [], []
    for arrival in arrivals:
        if (
            waiting
            and (due := max(pacing.due_at(len(waiting), waiting[-1]), waiting[-1])) < arrival
        ):
            pacing.note_commit(due)
            times.append((waiting[0], due))
            waiting = []
        waiting.append(arrival)
    return times


def test_a_steady_stream_waits_half_a_second_and_a_lone_reading_not_at_all():
    steady = commits_of(START + count / 200 for count in range(200 * 60))
    assert len(steady) < 2 * 60 + 10
    assert max(due - first for first, due in steady) <= 0.5
    assert all(due == first for first, due in commits_of(START + count for count in range(60)))


def test_a_full_window_is_not_kept_waiting():
    pacing, round_trip = Pacing(), 0.002
    for count in range(100):
        pacing.note_commit(START + count * round_trip)
    arrival = pacing.committed_at + round_trip
    assert pacing.due_at(20, arrival) - arrival < round_trip / 2


KILLED_UPGRADES = """
import itertools, os, pathlib, shutil, sys
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store
from wearcast.engine.readings import Moment

original = pathlib.Path(sys.argv[1])
setup = load_setup(original / "wearcast.toml")
for write in itertools.count(1, 13):
    folder = shutil.copytree(original, original.with_name(f"killed-{write}"))
    if not os.fork():
        os.environ["KILL_AT_WRITE"] = str(write)
        store, now = Store(folder / "state.db"), Moment(1767225600, 1767225600)
        store.commit(Router(store, setup, now).changes, now)
        store.close()
        os._exit(0)
    if (status := os.wait()[1]) != 9:
        sys.exit(bool(status))
"""


@pytest.mark.skipif(not COMPILER, reason="needs Linux and a C compiler")
def test_a_migration_that_is_killed_in_any_write_loses_nothing(configure, tmp_path):
    config = configure(stored_fleets())
    restore(config.parent)
    environment = os.environ | FaultyDisk(tmp_path).environment
    subprocess.run(
        [sys.executable, "-c", KILLED_UPGRADES, config.parent], env=environment, check=True
    )

    def contents(folder):
        with closing(Run(folder / config.name, at=1767225600)) as run:
            messages = [message[:3] for _, message in run.store.outbox(0, 1000)]
            return run.units(), messages, run.store.receipts(), run.store.setting("id")

    whole, killed = contents(config.parent), list(tmp_path.glob("killed-*"))
    assert len(killed) > 5 and all(whole)
    for folder in killed:
        assert contents(folder) == whole, folder.name
