"""The running agent, with default settings and durable commits."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from statistics import median, quantiles

from benchmarks.speed import loads

import rig
from peers import StrictPeer

_LAST = "plant/laser/last/current", b'{"age": 4000, "value": 10.5}'  # its alert marks the end
_ROUNDS = 3
_REQUESTS = {
    "One scrape": "/metrics",
    "Status page, last page": "/api/units?offset=99950",
    "Status page, search": "/api/units?search=777",
    "Status page, one unit": "/api/unit?unit=777",
}


@contextmanager
def _bench(stored=0, fleets=rig.LASER_FLEET, peer=None):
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


def _bare(broker, count):
    command = [sys.executable, Path(__file__).with_name("bare.py"), str(broker.port), str(count)]
    return float(subprocess.check_output(command, timeout=120) or 0)


def _drain(broker, agent, messages):
    """Seconds from connecting to the end of a backlog, and bytes written a reading."""
    agent.start().stop()
    loads.flood(broker.port, [*messages, _LAST])
    topics = [("wearcast/agent/#", 1), ("wearcast/laser/last/alert/wear", 1)]
    with closing(rig.Client(broker.port, topics)) as client:
        times = {}
        client.paho.on_message = lambda _, __, m: times.update({bytes(m.payload[:6]): time.time()})
        agent.start(healthy=False)
        rig.wait_for(lambda: b'{"id":' in times, 120)
    assert agent.metric("readings_total") > 0.999 * len(messages)
    return times[b'{"id":'] - times[b"online"], loads.bytes_written(agent) / len(messages)


def drain():
    messages, rounds = list(loads.readings(10_000, range(250, 2501, 250))), []
    for _ in range(_ROUNDS):
        with _bench() as (broker, agent):
            _bare(broker, 0)
            seconds, written = _drain(broker, agent, messages)
            agent.stop()
            bare = _bare(broker, len(messages) + 1)
            rounds.append((bare / seconds, len(messages) / seconds, len(messages) / bare))
    ratio, ours, theirs = sorted(rounds)[_ROUNDS // 2]
    yield "Draining 100,000 readings", f"{ours:,.0f}/s, {ratio:.2f} of a bare {theirs:,.0f}/s"
    yield "Written a reading, while draining", f"{written:,.0f} bytes"


def window():
    messages = list(loads.readings(10_000, range(250, 1251, 250)))
    with _bench(peer=StrictPeer()) as (peer, agent):
        agent.start(healthy=False)
        peer.accept()
        start = time.perf_counter()
        peer.deliver(messages, window=20)
        yield "Behind a window of 20", f"{len(messages) / (time.perf_counter() - start):,.0f}/s"
        written = loads.bytes_written(agent)
        peer.deliver(list(islice(loads.readings(10_000, [1500]), 2000)), window=1)
        each = (loads.bytes_written(agent) - written) / 2000
        yield "Written a reading, one at a time", f"{each:,.0f} bytes"


def scale():
    cost = {10_000: [], 100_000: []}
    peaks, starts, requests = {}, [], {name: [] for name in _REQUESTS}
    for units in [*cost] * _ROUNDS:
        ages = range(loads.STORED_AGE + 100, 5000, 100)[: 100_000 // units]
        messages = list(loads.readings(units, ages, loads.STORED_AGE))
        with _bench(stored=units) as (broker, agent):
            cost[units].append(_drain(broker, agent, messages)[0] / len(messages))
            loads.await_rest(agent)
            if units == 100_000:
                for name, path in [*_REQUESTS.items()] * 5:
                    requests[name].append(_seconds(agent.get, path))
            peaks[units] = max(peaks.get(units, 0), loads.megabytes(agent, peak=True))
            agent.stop()
            if units == 100_000:
                starts.append(_seconds(agent.start))
    for units, peak in peaks.items():
        yield f"Peak memory, {units:,} units", f"{peak:.0f} MB"
    few, many = map(median, cost.values())
    yield "Cost a reading at 100,000 units", f"{many * 1e6:.0f} µs, {many / few:.2f} of 10,000"
    yield "Start to ready, 100,000 units", f"{median(starts):.1f} s"
    for name, times in requests.items():
        yield f"{name}, 100,000 units", f"{median(times) * 1e3:.0f} ms"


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

    with _bench(stored=10_000) as (broker, agent), ExitStack() as stack:
        loads.await_rest(agent.start())
        producer = stack.enter_context(closing(rig.Client(broker.port, "unused")))
        listener = stack.enter_context(closing(rig.Client(broker.port, "wearcast/+/+/alert/wear")))
        listener.paho.on_message = hear
        producer.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        start = time.perf_counter()
        for count in range(seconds * rate):
            time.sleep(max(start + count / rate - time.perf_counter(), 0))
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
    with _bench(stored=10_000, fleets=fleet) as (_, agent):
        loads.await_rest(agent.start())
        before = loads.cpu_seconds(agent)
        time.sleep(seconds)
        yield "Idle CPU, 10,000 units", f"{(loads.cpu_seconds(agent) - before) / seconds:.2%}"


def growth(count=5_000_000, warm_up=1_000_000):
    messages, sizes = loads.readings(10_000, range(8, 10**6, 8)), []
    with _bench(peer=StrictPeer()) as (peer, agent):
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
