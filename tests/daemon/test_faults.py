"""Disks, databases, brokers, threads and clocks that fail."""

import json
import resource
import signal
import sqlite3
import time
from contextlib import closing

import pytest

import rig
from faulty_disk import COMPILER, FaultyDisk
from peers import publish_packet
from release.observe import restore, stored_fleets
from rig import patched, wait_for, wearcast
from wearcast.daemon.clock import SteadyClock
from wearcast.engine.readings import Moment

needs_prlimit = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")


def limit_files(agent, size):
    """To SQLite, a limit of 0 is a disk that takes no write at all."""
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@needs_prlimit
@pytest.mark.parametrize("ending", ["heals", "overflows", "is killed"])
def test_an_unwritable_disk_holds_acknowledgements_back(mosquitto, make_agent, connect, ending):
    limits = "[limits]\nqueue = 5\n" if ending == "overflows" else ""
    undated = rig.LASER_FLEET.replace('age = "age"\n', "")
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=limits + undated).start()
    client.reading("a", 0, 9.9)
    client.state("a")
    limit_files(agent, 0)
    for _ in range(2):  # in two bursts, since a first batch is queued whole
        for _ in range(20):
            client.reading("a", 0, 10.05)
        wait_for(lambda: "cannot write" in "".join(agent.problems()))
    assert agent.get("/healthz")[0] == 503
    assert agent.metric("storage_writable") == 0 < agent.metric("queue_depth")
    assert client.state("a")["readings"] == 1
    if ending == "overflows":
        wait_for(lambda: agent.metric("ignored_messages_total", reason="queue_full"))

    if ending == "is killed":
        agent.stop(signal.SIGKILL)
        agent.start()
    else:
        limit_files(agent, resource.RLIM_INFINITY)
    client.reading("a", 0, 10.06)
    assert client.state("a", level=10.06)["readings"] == 42
    assert [alert["severity"] for alert in client.alerts()] == ["critical", "failed"]
    wait_for(agent.is_healthy)


@pytest.mark.skipif(not COMPILER, reason="needs Linux and a C compiler")
def test_a_commit_whose_sync_failed_is_stored_once(mosquitto, make_agent, connect, tmp_path):
    disk, client, agent = FaultyDisk(tmp_path), connect(mosquitto), make_agent(mosquitto.url)
    impatient = patched("import wearcast.daemon.agent as a\na._STALLED_SECONDS = 2")
    agent.start(environment=disk.environment, launcher=impatient)
    with disk.failing("syncs"):
        client.reading("a", 4000, 10.5)
        wait_for(lambda: "the intake has stalled" in agent.log())
        assert "the intake has stalled" in "".join(agent.problems())
        assert agent.metric("intake_stalled") == 1 < agent.metric("commit_failures_total")
        assert not client.alerts()
    client.state("a", status="failed")
    wait_for(lambda: agent.is_healthy() and agent.metric("outbox_depth") == 0)
    assert [topic for topic, _ in client.heard].count("wearcast/laser/a/alert/wear") == 1
    assert len(json.loads(agent.get("/api/unit?unit=a")[1])["alerts"]) == 1
    assert agent.metric("intake_stalled") == 0


def test_a_steady_stream_shares_its_commits_and_its_syncs(peer, make_agent):
    agent = make_agent(peer.url).start(healthy=False)
    peer.accept()
    for count in range(1, 301):
        reading = b'{"age": %d, "value": 0}' % count
        peer.socket.sendall(publish_packet(count, f"plant/laser/{count % 9}/current", reading))
        time.sleep(0.005)
    peer.await_acknowledgements(300)
    agent.stop(signal.SIGKILL)
    with closing(sqlite3.connect(agent.folder / "state.db")) as connection:
        query = "SELECT count(*) FROM commits WHERE length(receipts)"
        assert connection.execute(query).fetchone()[0] < 100
    agent.start(healthy=False)
    peer.accept(session_present=True)
    units = json.loads(agent.get("/api/units")[1])["units"]
    assert sum(unit["state"]["readings"] for unit in units) == 300


def test_alerts_outlast_an_outage_in_order(mosquitto, make_agent, connect, tmp_path):
    prior = (rig.PRIORS / "laser-wiener.json").read_text().replace('"h"', '"ms"')
    (tmp_path / "quick.json").write_text(prior)  # lives 5 s, and runs down with the clock
    fleet = rig.LASER_FLEET.replace(str(rig.PRIORS / "laser-wiener.json"), "../quick.json")
    fleet = fleet.replace('age = "age"', "silence_after = 3600").replace("= 1500", "= 2200")
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=fleet).start()
    client.reading("a", 0, 0)
    client.state("a")
    mosquitto.stop()
    wait_for(lambda: agent.metric("units", status="critical"))
    assert agent.metric("mqtt_connected") == 0 < agent.metric("outbox_depth")
    agent.stop(signal.SIGKILL)
    mosquitto.start()
    agent.start()
    wait_for(lambda: len(client.alerts()) == 2)
    assert [alert["severity"] for alert in client.alerts()] == ["warning", "critical"]
    wait_for(lambda: agent.metric("outbox_depth") == 0)


def test_a_broker_that_lost_everything_gets_it_back(start_mosquitto, make_agent, connect):
    broker = start_mosquitto(persistent=False)
    client, agent = connect(broker), make_agent(broker.url).start()
    client.reading("a", 3000, 8)
    client.reading("a", 4000, 10.5)
    before = client.state("a", status="failed")
    wait_for(lambda: agent.metric("outbox_depth") == 0)
    broker.stop()
    broker.start()
    wait_for(lambda: agent.log().count("connected to mqtt") == 2)
    late = connect(broker)
    assert late.state("a") == before
    assert wait_for(late.alerts) == client.alerts()[-1:]
    late.reading("b", 250, 0.5)
    late.state("b")


def damage(path):
    content = bytearray(path.read_bytes())
    content[4096:12288] = b"\xff" * 8192
    path.write_bytes(content)


def run_sql(script):
    def change(path):
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)

    return change


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (damage, "is damaged"),
        (lambda path: path.write_text("unit,time,value\n" * 99), "not a Wearcast state file"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "is damaged"),
        (run_sql("PRAGMA user_version = 99"), "from a newer Wearcast"),
        (run_sql("PRAGMA application_id = 0"), "another program"),
        (run_sql("UPDATE units SET numbers = x'00'"), "is damaged"),
    ],
)
def test_an_unfit_database_is_left_untouched(make_agent, spoil, complaint):
    agent = make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}", fleets=stored_fleets())
    path = restore(agent.folder)
    spoil(path)
    before = path.read_bytes()
    done = wearcast("run", agent.config)
    assert done.returncode == 2
    assert complaint in done.stderr and "left untouched" in done.stderr
    assert path.read_bytes() == before


def test_a_second_agent_on_the_same_state_is_refused(broker, make_agent):
    agent = make_agent(broker.url).start()
    done = wearcast("run", agent.config)
    assert (done.returncode, "in use by another agent" in done.stderr) == (2, True)
    assert agent.is_healthy()


@pytest.mark.parametrize(
    ("victim", "last_words"),
    [
        ("socketserver.BaseServer.serve_forever", "the http thread has died"),
        ("apscheduler.schedulers.base.BaseScheduler._process_jobs", "the schedule thread has died"),
        ("wearcast.engine.fleet.Fleet.sweep", "RuntimeError: sabotaged"),
    ],
    ids=["http", "schedule", "sweep"],
)
def test_a_dead_thread_ends_the_process(make_agent, victim, last_words):
    sabotage = f"""
from unittest.mock import patch
patch({victim!r}, side_effect=RuntimeError("sabotaged")).start()
"""
    agent = make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}")
    assert agent.start(healthy=False, launcher=patched(sabotage)).process.wait(30) == 1
    # A mistake in the launcher, or any failure to start, would end with that status too.
    log = agent.log()
    assert "is ready" in log and "RuntimeError: sabotaged" in log
    assert last_words in log.splitlines()[-1]


STEPPING_CLOCK = """
import datetime, pathlib, time
real, offset = time.time, pathlib.Path({path!r})
time.time = lambda: real() + float(offset.readlink().name)
class Stepping(datetime.datetime):
    now = classmethod(lambda cls, zone=None: cls.fromtimestamp(time.time(), zone))
import apscheduler.schedulers.base
apscheduler.schedulers.base.datetime = Stepping
"""


@pytest.mark.parametrize("step", [-1.7e9, -3600, 30 * 86400, 1.7e9])
def test_a_clock_step_ages_nothing_and_stops_no_sweep(broker, make_agent, connect, tmp_path, step):
    offset = tmp_path / "offset"  # a link, since that changes in one step
    offset.symlink_to("0")
    fleet = rig.LASER_FLEET.replace('age = "age"', "silence_after = 2")
    client, agent = connect(broker), make_agent(broker.url, fleets=fleet)
    launcher = patched(STEPPING_CLOCK.format(path=str(offset)))
    agent.start(launcher=launcher, environment={"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"})
    client.reading("a", 0, 1)
    (tmp_path / "next").symlink_to(str(step))
    (tmp_path / "next").replace(offset)
    assert client.state("a", stale=True)["age"] < 0.1
    wait_for(lambda: "clock stepped" in agent.log())
    agent.stop()
    agent.start(launcher=launcher)
    client.reading("a", 0, 1.01)
    assert client.state("a", readings=2)["age"] < 0.1
    assert json.loads(agent.get("/healthz")[1])["status"] == "ok"


@pytest.mark.parametrize(("away", "counted"), [(7200, 7200), (-7200, 0), (1.7e9, 0)])
def test_only_a_credible_downtime_counts(away, counted):
    clock = SteadyClock(Moment(steady=1000, wall=time.time() - away))
    assert clock.now().steady == pytest.approx(1000 + counted, abs=60)
