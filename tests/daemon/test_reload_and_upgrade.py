"""Reloads, refitted priors, upgrades and backups."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import rig
import wearcast
from release.observe import restore
from rig import wait_for
from simulation import variant
from wearcast.daemon.store import database

READINGS = [(250 * step, round(0.55 * step + 0.1 * (step % 2), 2)) for step in range(1, 9)]


def median_under(prior, readings=READINGS):
    unit = wearcast.Unit(prior)
    for reading in readings:
        unit.feed(*reading)
    return pytest.approx(unit.forecast().median)


@pytest.fixture
def running(broker, make_agent, connect, tmp_path):
    shutil.copy(rig.PRIORS / "laser-wiener.json", tmp_path / "prior.json")
    fleet = rig.LASER_FLEET.replace(str(rig.PRIORS / "laser-wiener.json"), "../prior.json")
    client, agent = connect(broker), make_agent(broker.url, fleets=fleet).start()
    for reading in READINGS:
        client.reading("a", *reading)
    client.state("a", readings=len(READINGS))
    return client, agent


def test_a_refitted_prior_takes_over_what_units_have_learnt(running, tmp_path):
    _, agent = running
    for prior, relearnt in (
        (variant("wiener-fixed"), 0),
        (variant("gamma"), 1),
        (variant("noisy", time_scale={"power": 1.02}), 2),
    ):
        (tmp_path / "prior.json").write_text(prior.to_json())
        agent.reload()
        assert agent.metric("remaining_life", bound="median") == median_under(prior)
        assert agent.log().count("relearnt") == relearnt
    assert agent.metric("readings_total") == len(READINGS)

    agent.stop()
    (tmp_path / "prior.json").write_text(variant("gamma-shape").to_json())
    median = agent.start().metric("remaining_life", bound="median")
    assert median == median_under(variant("gamma-shape"))


def test_new_rules_and_topics_apply_at_once(running):
    client, agent = running
    agent.edit("rul_below = 1500", "rul_below = 3000")
    agent.edit("plant/laser", "works/laser")
    agent.reload()
    client.state("a", status="warning")
    assert [alert["event"] for alert in client.alerts()] == ["raised"]
    wait_for(agent.is_healthy)
    client.publish("works/laser/a/current", {"age": 2250, "value": 5})
    client.state("a", age=2250)


def test_a_bad_reload_keeps_the_old_configuration(running, tmp_path, wiener_prior):
    client, agent = running
    good = agent.config.read_text()
    for old, new, complaint in (
        ("horizon", "horizont", "did you mean 'horizon'"),
        ("../prior.json", "nowhere.json", "cannot read it"),
        ('age = "age"', "", "give the fleet a new name"),
        ("[mqtt]", 'state = "other.db"\n[mqtt]', "needs a restart"),
    ):
        agent.config.write_text(good.replace(old, new))
        agent.reload()
        assert complaint in agent.log()
    agent.config.write_text(good)
    (tmp_path / "prior.json").write_text(variant("wiener", time_unit="d").to_json())
    agent.reload()
    assert agent.metric("reloads_total", result="failed") == 5
    client.reading("a", 2250, 5)
    expected = median_under(wiener_prior, [*READINGS, (2250, 5)])
    assert client.state("a", age=2250)["rul"]["median"] == expected


def test_a_bad_verdict_is_logged_at_the_start_and_at_each_reload(broker, make_agent, tmp_path):
    def judge(word):
        verdict = {"word": word, "reason": "it errs by 90%s\nforged"}
        (tmp_path / "prior.json").write_text(variant("wiener", fit={"verdict": verdict}).to_json())

    judge("do not use")
    fleet = rig.LASER_FLEET.replace(str(rig.PRIORS / "laser-wiener.json"), "../prior.json")
    agent = make_agent(broker.url, fleets=fleet).start()
    for word in "do not use", "fit for use", "no better than age":
        judge(word)
        agent.reload()
    logged = [line.split(" ", 1)[1] for line in agent.log().splitlines() if "prior's" in line]
    assert logged == [
        f'warning fleet laser: the prior\'s verdict is "{word}": it errs by 90%s\\nforged'
        for word in ("do not use", "do not use", "no better than age")
    ]


def test_a_fleet_that_is_taken_out_comes_back_whole(running):
    _, agent = running
    before = agent.metric("remaining_life")
    agent.edit('"laser"', '"other"')
    agent.reload()
    assert agent.metric("units") == 0 and not agent.samples("remaining_life")
    agent.edit('"other"', '"laser"')
    agent.reload()
    assert agent.metric("remaining_life") == before


def test_a_backup_of_a_running_agent_restores(running, tmp_path):
    client, agent = running
    before = agent.metric("remaining_life")
    assert rig.wearcast("backup", agent.config, tmp_path / "copy.db").returncode == 0
    assert rig.wearcast("backup", agent.config, agent.folder / "state.db").returncode == 2
    client.command("a", "forget")
    wait_for(lambda: agent.metric("units") == 0)
    agent.stop()
    for path in agent.folder.glob("state.db*"):
        path.unlink()
    (tmp_path / "copy.db").rename(agent.folder / "state.db")
    assert agent.start().metric("remaining_life") == before


def test_a_migration_is_all_or_nothing(tmp_path, monkeypatch):
    path, released = restore(tmp_path), database.MIGRATIONS
    step = "ALTER TABLE units ADD COLUMN colour TEXT DEFAULT 'red'"
    monkeypatch.setattr(database, "MIGRATIONS", (*released, f"{step}; SELECT nonsense"))
    with pytest.raises(wearcast.InputError):
        database.open_upgraded(path)
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (len(released),)

    monkeypatch.setattr(database, "MIGRATIONS", (*released, step))
    with closing(database.open_upgraded(path)) as connection:
        assert connection.execute("SELECT DISTINCT colour FROM units").fetchall() == [("red",)]
        assert connection.execute("PRAGMA user_version").fetchone() == (len(released) + 1,)
