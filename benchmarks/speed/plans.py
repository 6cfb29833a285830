"""The plan of a large fleet whose units are of every age, and what it does to alerts meanwhile."""

import json
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from statistics import median

from benchmarks.speed import loads
from benchmarks.speed.streams import bench

import rig
from wearcast.engine.readings import Moment, Reading

_UNITS, _KINDS = 100_000, 200


def _store_fleet(agent):
    """Lasers that run 4 to 24 hours a day, and have used 10 to 95% of their lives."""
    dice = random.Random(0)
    with loads.storing_copies(agent, _UNITS) as (fleet, now):
        for kind in map(str, range(_KINDS)):
            rate, a_day, level = dice.gauss(0.002, 0.0003), dice.uniform(4, 24), 0.0
            ages = range(100, int(dice.uniform(1, 9.5) / rate), 100)
            for age in ages:
                level += dice.gauss(100 * rate, 0.1)
                taken = now - 86400 * (ages[-1] - age) / a_day
                fleet.feed(Reading(kind, level, age, taken), Moment(now, now))


def _timed(agent, path):
    start = time.perf_counter()
    plan = json.loads(agent.get(path)[1])
    return time.perf_counter() - start, plan["total"]


def plan():
    with bench() as (broker, agent), ThreadPoolExecutor(1) as viewer:
        _store_fleet(agent)
        loads.await_rest(agent.start())
        for name, query in ("its first page", "limit=50"), ("every unit due", ""):
            seconds, due = median(_timed(agent, f"/api/plan?{query}") for _ in range(5))
            yield f"Plan of {_UNITS:,} units, {name}", f"{seconds:.2f} s; {due:,} are due"

        with closing(rig.Client(broker.port, "wearcast/+/+/alert/wear")) as client:
            client.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            planning, delays = viewer.submit(_timed, agent, "/api/plan"), []
            while not planning.done():
                start, name = time.perf_counter(), f"new{len(delays)}"
                client.reading(name, 4000, 10.5)
                rig.wait_for(
                    lambda at=f"wearcast/laser/{name}/alert/wear": at in client.latest, pause=0.001
                )
                delays.append(time.perf_counter() - start)
        yield (
            "Reading to alert meanwhile",
            f"median {median(delays) * 1e3:.0f} ms, at most {max(delays) * 1e3:.0f} ms",
        )
