"""Readings, stored fleets, and what the kernel says of a process."""

import json
import os
import random
import socket
import sqlite3
import time
from contextlib import closing, contextmanager
from itertools import cycle
from pathlib import Path

import numpy as np

import rig
from peers import packet, publish_packet
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store
from wearcast.engine.readings import Clock, Moment, Reading
from wearcast.engine.unit import rows
from wearcast.engine.unit.history import MOST_POINTS

STORED_AGE = 10 * MOST_POINTS


def readings(units, ages, start=0):
    """Rounds of readings, each in a new random order, of lasers that were typical until `start`."""
    dice = random.Random(0)
    rates = [dice.gauss(0.002, 0.0004) for _ in range(units)]
    levels, order = [0.002 * start] * units, list(range(units))
    for age in ages:
        dice.shuffle(order)
        for unit in order:
            levels[unit] += dice.gauss(rates[unit] * (age - start), 0.01 * (age - start) ** 0.5)
            payload = json.dumps({"age": age, "value": round(levels[unit], 4)})
            yield f"plant/laser/{unit}/current", payload.encode()
        start = age


@contextmanager
def storing_copies(agent, units):
    """Yields a stopped agent's fleet and the time. The units fed to it are copied to `units`."""
    setup, now = load_setup(agent.config), time.time()
    with closing(Store(setup.state_path)) as store:
        router = Router(store, setup, Moment(now, now))
        fleet = router.fleets["laser"]
        yield fleet, now
        router.settle()
        records = [rows.pack(unit)[1:] for unit in fleet.units.values()]
        for name, record in zip(map(str, range(units)), cycle(records)):
            router.changes.units["laser", name] = rows.unpack((name, *record))
        store.commit(router.changes, Moment(now, now))


def store_fleet(agent, units):
    """Give a stopped agent units that have been running long enough to fill their histories."""
    dice = random.Random(0)
    with storing_copies(agent, units) as (fleet, now):
        for age in range(10, STORED_AGE + 1, 10):
            then = now - 3600 * (STORED_AGE - age)
            counter = age if fleet.clock is Clock.AGE else None
            level = 0.002 * age + dice.gauss(0, 0.02)
            fleet.feed(Reading("0", level, counter), Moment(then, then))


def flood(port, messages):
    """Publish at QoS 1, faster than paho could."""
    with socket.create_connection((rig.HOST, port)) as link, link.makefile("rb") as answers:
        link.sendall(packet(0x10, b"\0\4MQTT\4\2\0\0\0\5flood"))
        answers.read(4)
        for start in range(0, len(messages), 1000):
            chunk = messages[start : start + 1000]
            link.sendall(b"".join(publish_packet(n, *sent) for n, sent in enumerate(chunk, 1)))
            answers.read(4 * len(chunk))


def paced(messages, rate):
    """The messages, each at its time."""
    start = time.perf_counter()
    for count, message in enumerate(messages):
        time.sleep(max(start + count / rate - time.perf_counter(), 0))
        yield message


def _proc(agent, file, key):
    lines = Path(f"/proc/{agent.process.pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key))


def megabytes(agent, peak=False):
    return _proc(agent, "status", "VmHWM" if peak else "VmRSS") * 1024 / 1e6


def bytes_written(agent):
    """Handed to files, and sent to the disk in whole pages. Neither counts sockets."""
    return np.array([_proc(agent, "io", key) for key in ("wchar", "write_bytes")])


def database_bytes(agent):
    with closing(sqlite3.connect(f"file:{agent.folder}/state.db?mode=ro", uri=True)) as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return connection.execute(query).fetchone()[0]


def stop_and_count(agent):
    """The bytes written by the end of a clean stop, which brings every row up to date."""
    agent.process.terminate()
    os.waitid(os.P_PID, agent.process.pid, os.WEXITED | os.WNOWAIT)
    written = bytes_written(agent)
    agent.process.wait()
    return written


def cpu_seconds(agent):
    fields = Path(f"/proc/{agent.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def await_rest(agent):
    """Wait until it has published all that it had to."""
    before = -1
    while (used := cpu_seconds(agent)) > before + 0.05:
        before = used
        time.sleep(1)
