"""Kill the agent and restart the broker during a stream, and compare with an undisturbed run.

The full drill, from the project's root:  python tests/crash_drill.py
"""

import argparse
import json
import random
import signal
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import rig

# The second fleet hears the same messages without their ages, so only receipts protect it.
FLEETS = rig.LASER_FLEET + (
    f'[[fleet]]\nname = "undated"\nprior = "{rig.PRIORS / "laser-gamma.json"}"\n'
    'topic = "plant/laser/{unit}/current"\nvalue = "value"\nconfirmations = 0\n'
)
_INSPECTIONS = 50


def stream(readings, dice):
    """Lasers that wear, now and then with a spike or a replacement."""
    rates = [dice.gauss(0.002, 0.0004) for _ in range(readings // _INSPECTIONS)]
    ages, levels = [0] * len(rates), [0.0] * len(rates)
    for _ in range(_INSPECTIONS):
        for unit, rate in enumerate(rates):
            if levels[unit] > 10 and dice.random() < 0.2:
                ages[unit], levels[unit] = 0, 0.0
                yield f"wearcast/laser/{unit}/command", '{"action": "reset"}'
            ages[unit] += 125
            levels[unit] += dice.gauss(125 * rate, 0.11)
            value = 9999 if dice.random() < 0.002 else levels[unit]
            yield f"plant/laser/{unit}/current", json.dumps({"age": ages[unit], "value": value})
    for unit in range(len(rates)):
        yield (
            f"plant/laser/{unit}/current",
            json.dumps({"age": ages[unit] + 1, "value": levels[unit]}),
        )
    yield "plant/laser/end/current", '{"age": 0, "value": 0}'


def publish(client, messages):
    for start in range(0, len(messages), 10_000):  # paho queues no more than it has packet ids
        sent = [client.paho.publish(*message, qos=1) for message in messages[start:][:10_000]]
        sent[-1].wait_for_publish(60)


def run(folder, messages, faults, dice):
    """Returns each unit's last state and its alerts, as a subscriber heard them."""
    folder.mkdir()
    with ExitStack() as stack:
        broker = rig.Mosquitto(folder)
        stack.callback(broker.stop)
        client = stack.enter_context(closing(rig.Client(broker.port)))
        agent = rig.Agent(folder / "agent", broker.url, FLEETS).start()
        stack.callback(agent.stop)
        burst = len(messages) // (len(faults) + 1) + 1
        for start, fault in zip(range(0, len(messages), burst), [*faults, None], strict=True):
            rig.wait_for(lambda: agent.is_healthy() and client.paho.is_connected(), 60)
            # A backlog builds while the agent is frozen, so that the fault finds it at work.
            agent.process.send_signal(signal.SIGSTOP)
            try:
                publish(client, messages[start:][:burst])
            finally:
                agent.process.send_signal(signal.SIGCONT)
            time.sleep(dice.uniform(0, burst / 8000))
            if fault == "kill":
                agent.stop(signal.SIGKILL)
                agent.start(healthy=False)
            elif fault == "broker":
                broker.stop()
                broker.start()
        client.state("end")
        rig.wait_for(lambda: agent.is_healthy() and not agent.metric("outbox_depth"), 120)
        before = None
        while (heard := summary(client)) != before:
            before = heard
            time.sleep(1.5)
        return heard


def summary(client):
    states, alerts = {}, {}
    for topic, payload in list(client.latest.items()):
        if topic.endswith("/state"):
            state = json.loads(payload) | {"time": None}
            undated = state["fleet"] == "undated"  # its ages depend on when messages arrived
            states[topic] = (state["readings"], state["level"]) if undated else state
    for kind in "wear", "anomaly":
        for alert in client.alerts(kind):
            state = alert["state"]
            if state["fleet"] == "laser":
                alerts.setdefault((state["unit"], kind), []).append(alert["message"])
    return states, alerts


def drill(folder, readings, kills, restarts, seed):
    """The outcomes of the undisturbed run and of the disturbed one."""
    dice = random.Random(seed)
    messages = list(stream(readings, dice))
    faults = ["kill"] * kills + ["broker"] * restarts
    dice.shuffle(faults)
    return run(folder / "calm", messages, [], dice), run(folder / "rough", messages, faults, dice)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in ("readings", 100_000), ("kills", 50), ("restarts", 5), ("seed", 1):
        parser.add_argument(f"--{name}", type=int, default=default)
    with tempfile.TemporaryDirectory() as scratch:
        calm, rough = drill(Path(scratch), **vars(parser.parse_args()))
    for name, expected, found in zip(("states", "alert histories"), calm, rough, strict=True):
        wrong = [key for key in expected | found if expected.get(key) != found.get(key)]
        print(f"{len(expected):,} {name}, of which {len(wrong)} differ", *wrong[:5])
    print(f"{sum(map(len, rough[1].values())):,} alerts arrived")
    raise SystemExit(calm != rough)
