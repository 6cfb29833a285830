"""The running agent, with default settings and durable commits."""

import json
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from statistics import median, quantiles

import paho.mqtt.client as paho
from benchmarks.speed import loads

import rig
from peers import StrictPeer
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.fast_paho import Client
from wearcast.daemon.store import journal

_LAST = "plant/laser/last/current", b'{"age": 4000, "value": 10.5}'  # its alert marks the end
_ROUNDS = 3
_ALL_OUT = 2.0  # seconds without a state
_SCRAPE_SECONDS = 15
_COUNTERS = {
    "default": "Stock paho, as it comes",
    "stock": "Stock paho, with the agent's window",
    "ours": "The agent's client, only counting",
}
_REQUESTS = {
    "One scrape": "/metrics",
    "Status page, last page": "/api/units?offset=99950",
    "Status page, search": "/api/units?search=777",
    "Status page, one unit": "/api/unit?unit=777",
}


@contextmanager
def bench(stored=0, fleets=rig.LASER_FLEET, peer=None):
    with ExitStack() as stack:
        # Not under /tmp, which may be memory, where a commit costs nothing.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".bench-", dir=".")))
        broker = peer or rig.Mosquitto(folder.resolve(), persistent=False)
        stack.callback(broker.close if peer else broker.stop)
        agent = rig.Agent(folder / "agent", broker.url, fleets)
        stack.callback(agent.stop)
        if stored:
            loads.store_fleet(agent, stored)
        yield broker, agent


def _count(kind, broker, count):
    script = Path(__file__).with_name("counters.py")
    command = [sys.executable, script, kind, str(broker.port), str(count)]
    return float(subprocess.check_output(command, timeout=120))


def _listener(broker, topics):
    """On the agent's own client, since stock paho would hear the last state late."""
    client = Client(paho.CallbackAPIVersion.VERSION2)
    listener = Connection(client, speaks_5=False)
    client.connect(rig.HOST, broker.port, keepalive=600)
    client.subscribe([(topic, 0) for topic in topics])
    listener.flush()
    rig.wait_for(lambda: not listener.read() and listener.grants)
    return listener


def _drain(broker, agent, messages):
    """Seconds from connecting until a backlog's last alert is out, and until its last state is."""
    agent.start().stop()
    loads.flood(broker.port, [*messages, _LAST])
    topics = ["wearcast/agent/#", "wearcast/laser/last/alert/wear", "wearcast/+/+/state"]
    times = {}
    with closing(_listener(broker, topics)) as listener:
        agent.start(healthy=False)
        deadline = time.perf_counter() + 120
        while b"wear" not in times or time.perf_counter() < max(times.values()) + _ALL_OUT:
            assert time.perf_counter() < deadline
            if not listener.has_buffered():
                select.select([listener.socket], [], [], 0.1)
            for message in listener.read():
                if not message.retained:
                    times[message.topic.rpartition(b"/")[2]] = time.perf_counter()
    assert agent.metric("readings_total") > 0.999 * len(messages)
    return times[b"wear"] - times[b"status"], times[b"state"] - times[b"status"]


def _bytes(written):
    handed, paged = written
    return f"{handed:,.0f} bytes; {paged:,.0f} in whole pages"


def drain():
    messages, rounds = list(loads.readings(10_000, range(250, 2501, 250))), []
    for _ in range(_ROUNDS):
        with bench() as (broker, agent):
            for kind in _COUNTERS:
                _count(kind, broker, 0)
            seconds = _drain(broker, agent, messages)
            agent.stop()
            rounds.append([*seconds, *(_count(k, broker, len(messages) + 1) for k in _COUNTERS)])
    alerts, states, *others = (len(messages) / median(each) for each in zip(*rounds, strict=True))
    yield "Draining 100,000 readings, to the last state", f"{states:,.0f}/s"
    yield "The same, to the last alert", f"{alerts:,.0f}/s"
    for name, rate in zip(_COUNTERS.values(), others, strict=True):
        yield name, f"{rate:,.0f}/s; the drain is {states / rate:.2f} ({alerts / rate:.2f}) of that"


def writes(seconds=20, rate=200):
    """Each figure includes its share of bringing the units' rows up to date."""
    messages = list(loads.readings(10_000, range(250, 2501, 250)))
    with bench() as (broker, agent):
        _drain(broker, agent, messages)
        yield "Written a reading, in a backlog", _bytes(loads.stop_and_count(agent) / len(messages))

    for units in 1000, 10_000:
        ages = range(loads.STORED_AGE + 10, 5000, 10)
        messages = loads.readings(units, ages, loads.STORED_AGE)
        with bench(stored=units) as (broker, agent), ExitStack() as stack:
            loads.await_rest(agent.start())
            producer = stack.enter_context(closing(_producer(broker)))
            marks = []
            for count in 2 * rate, seconds * rate:  # the first is to warm up
                for message in loads.paced(islice(messages, count), rate):
                    producer.paho.publish(*message, qos=1)
                # Too short a run for a checkpoint, which will write each new page once more.
                marks.append(loads.bytes_written(agent) + loads.database_bytes(agent))
            loads.flood(broker.port, list(islice(messages, 2 * units)))  # every row is now behind
            loads.await_rest(agent)
            before = loads.bytes_written(agent)
            rows = (loads.stop_and_count(agent) - before) / journal.longest(units)
        commits = (marks[1] - marks[0]) / (seconds * rate)
        yield f"The same, at {rate}/s from {units:,} units", _bytes(commits + rows)


def window():
    messages = list(loads.readings(10_000, range(250, 1251, 250)))
    with bench(peer=StrictPeer()) as (peer, agent):
        agent.start(healthy=False)
        peer.accept()
        before, start = loads.bytes_written(agent), time.perf_counter()
        peer.deliver(messages, window=20)
        yield "Behind a window of 20", f"{len(messages) / (time.perf_counter() - start):,.0f}/s"
        middle = loads.bytes_written(agent)
        yield "Written a reading, behind that window", _bytes((middle - before) / len(messages))
        peer.deliver(list(islice(loads.readings(10_000, [1500]), 2000)), window=1)
        yield "The same, with a commit each", _bytes((loads.bytes_written(agent) - middle) / 2000)


def scale():
    """The backlog all but fills the journal, which is the worst for a start after a kill."""
    for units in 10_000, 100_000:
        ages, count = range(loads.STORED_AGE + 100, 5000, 100), journal.longest(units + 1) - 1000
        messages = list(islice(loads.readings(units, ages, loads.STORED_AGE), count))
        with bench(stored=units) as (broker, agent):
            cost = _drain(broker, agent, messages)[0] / count
            yield f"Cost a reading, {units:,} units", f"{cost * 1e6:.0f} µs"
            for name, path in _REQUESTS.items() if units == 100_000 else ():
                seconds = median(_seconds(agent.get, path) for _ in range(5))
                yield f"{name}, {units:,} units", f"{seconds * 1e3:.0f} ms"
            peak = loads.megabytes(agent, peak=True)
            agent.stop(signal.SIGKILL)
            yield f"Start to ready after a kill, {units:,} units", f"{_seconds(agent.start):.1f} s"
            loads.await_rest(agent)
            peak = max(peak, loads.megabytes(agent, peak=True))
            yield f"Peak memory, {units:,} units", f"{peak:.0f} MB"
            yield f"A clean stop, {units:,} units", f"{_seconds(agent.stop):.1f} s"
            yield f"Start to ready after that, {units:,} units", f"{_seconds(agent.start):.1f} s"


def _producer(broker):
    producer = rig.Client(broker.port, "unused")
    producer.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return producer


def _seconds(task, *arguments):
    start = time.perf_counter()
    task(*arguments)
    return time.perf_counter() - start


def latency(seconds=20, rate=1000):
    """Every 20th reading raises an alert."""
    ages = range(loads.STORED_AGE + 100, 5000, 100)
    ordinary = loads.readings(10_000, ages, loads.STORED_AGE)
    sent, delays = {}, []

    def hear(_, __, message):
        unit = json.loads(message.payload)["state"]["unit"]
        if unit in sent:
            delays.append(time.perf_counter() - sent[unit])

    with bench(stored=10_000) as (broker, agent), ExitStack() as stack:
        loads.await_rest(agent.start())
        producer = stack.enter_context(closing(_producer(broker)))
        listener = stack.enter_context(closing(rig.Client(broker.port, "wearcast/+/+/alert/wear")))
        listener.paho.on_message = hear
        for count in loads.paced(range(seconds * rate), rate):
            if count % 20:
                producer.paho.publish(*next(ordinary), qos=1)
            else:
                sent[f"new{count}"] = time.perf_counter()
                producer.paho.publish(f"plant/laser/new{count}/current", _LAST[1], qos=1)
        rig.wait_for(lambda: len(delays) == len(sent))
    middle, tail = median(delays) * 1e3, quantiles(delays, n=100)[-1] * 1e3
    yield "Reading to alert at 1,000/s", f"median {middle:.1f} ms, 99th percentile {tail:.1f} ms"


def idle(seconds=30):
    """The dearest kind of fleet to sweep: it ages by the clock, and watches for silence."""
    fleet = rig.LASER_FLEET.replace('age = "age"', 'silence_after = "1 d"')
    with bench(stored=10_000, fleets=fleet) as (_, agent):
        loads.await_rest(agent.start())
        before = loads.cpu_seconds(agent)
        for _ in range(seconds // _SCRAPE_SECONDS):
            assert agent.get("/metrics")[0] == 200
            time.sleep(_SCRAPE_SECONDS)
        yield (
            "Idle CPU with scrapes, 10,000 units",
            f"{(loads.cpu_seconds(agent) - before) / seconds:.2%}",
        )


def growth(count=5_000_000, warm_up=1_000_000):
    messages, sizes = loads.readings(10_000, range(8, 10**6, 8)), []
    with bench(peer=StrictPeer()) as (peer, agent):
        agent.start(healthy=False)
        peer.accept()
        for stage in warm_up, count:
            for _ in range(stage // 50_000):
                peer.deliver(list(islice(messages, 50_000)), window=1000)
                peer.published.clear()
                agent.get("/metrics")
            sizes.append(loads.megabytes(agent))
    before, after = sizes
    yield (
        f"Memory over {count:,} readings",
        f"{before:.1f} to {after:.1f} MB, {after / before - 1:+.1%}",
    )
