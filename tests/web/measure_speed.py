"""Times the status page's routes on a large fleet, with a real agent and Mosquitto on loopback.

Run it as: PYTHONPATH=tests python tests/web/measure_speed.py
"""

import json
import random
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager

import rig

UNITS = 100_000
RATE = 1000  # readings a second, while busy
ROUTES = {
    "counts": "/api/fleets",
    "first page": "/api/units",
    "last page": f"/api/units?offset={UNITS - 50}",
    "search": "/api/units?search=P-77",
    "one unit": "/api/unit?unit=pump-77777",
}


def send(client, number, age):
    level = age * random.Random(number).uniform(0.001, 0.003)
    payload = json.dumps({"age": age, "value": level})
    return client.paho.publish(f"plant/laser/pump-{number}/current", payload, qos=1)


def timed(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return 1000 * (time.perf_counter() - start)


def report(name, times):
    print(f"  {name:<32} median {statistics.median(times):5.0f} ms, worst {max(times):5.0f} ms")


def fetch(agent, route):
    status, text = agent.get(route)
    assert status == 200, text
    return json.loads(text)


@contextmanager
def repeating(action):
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def time_routes(title, agent):
    print(title)
    for name, route in ROUTES.items():
        report(name, [timed(fetch, agent, route) for _ in range(20)])


def time_readings(title, client, ages):
    def round_trip(age):
        client.paho.publish("plant/laser/probe/current", json.dumps({"age": age, "value": 0}))
        rig.wait_for(lambda: json.loads(client.heard[-1][1])["age"] == age, pause=0.001)

    times = []
    for age in ages:
        times.append(timed(round_trip, age))
        time.sleep(0.05)
    report(title, times)


def main(folder, stack):
    broker = rig.Mosquitto(folder, "allow_anonymous true\nset_tcp_nodelay true")
    stack.callback(broker.stop)
    agent = rig.Agent(folder, broker.url).start()
    stack.callback(agent.stop)
    client = rig.Client(broker.port, "wearcast/laser/probe/state")
    stack.callback(client.close)
    for number in range(UNITS):
        sent = send(client, number, 1000)
        if number % 1000 == 0:
            sent.wait_for_publish()
    client.reading("probe", 0, 0)
    rig.wait_for(lambda: client.heard, 600)  # states leave in order, so all others have left

    time_routes("Idle", agent)
    print("From a reading to its state message")
    time_readings("no viewer", client, range(1, 61))
    with repeating(lambda: fetch(agent, ROUTES["last page"])):
        time_readings("a viewer who never pauses", client, range(61, 121))

    numbers = iter(range(10**9))

    def produce():
        for _ in range(RATE // 20):
            laps, number = divmod(next(numbers), UNITS)
            send(client, number, 1100 + 100 * laps)
        time.sleep(0.05)

    with repeating(produce):
        time_routes(f"Taking about {RATE:,} readings a second", agent)

    agent.stop()
    broker.stop()
    agent.start(healthy=False)
    rig.wait_for(lambda: rig.is_listening(agent.port))
    requests = 1
    while fetch(agent, "/api/units")["provisional"]:
        requests += 1
    print(f"After a start without a broker, the order is final from request {requests}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        main(scratch, cleanup)
