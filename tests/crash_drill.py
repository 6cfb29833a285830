"""Break the agent, its disk and the broker during a stream, and compare with an undisturbed run.

The full drill, from the project's root:  python tests/crash_drill.py
"""

import argparse
import json
import random
import runpy
import signal
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path

import numpy as np

import rig
from faulty_disk import FaultyDisk

FAULTS = {  # and how many of each the full drill has
    "kill": 50,
    "restart": 5,  # of the broker
    "broker_kill": 10,  # it comes back from its last save
    "power_cut": 10,  # so it does here, and the agent is killed with it
    "failed_writes": 5,
    "failed_syncs": 5,
}
_EXAMPLES = rig.PRIORS.parent / "examples"
_PUMPS = runpy.run_path(str(_EXAMPLES / "make_pumps.py"))
_INSPECTIONS = 50
_FEW = 10  # one laser in this many also reports by fields, and there are as many pumps
_SPIKE = 9999
_MARK = "mark"  # a unit whose readings show how far the agent has got

# These fleets hear the lasers' messages without their ages, so only receipts protect them. Their
# units age by arrival, which no two runs share.
# - In `undated`, a life's wear comes within seconds and looks like jumps. The arrivals decide which
#   of those are undone along with a spike, so only its units without a spike can be compared.
# - `scaled` wears too little to jump, yet a spike still fails it until the next reading. So every
#   unit can be compared, and so can its alerts.
_SCALES = {"undated": 1.0, "scaled": 0.003}


def undated_fleet(name, scale):
    return f"""
[[fleet]]
name = "{name}"
prior = "{rig.PRIORS / "laser-gamma.json"}"
topic = "plant/laser/{{unit}}/current"
value = "value"
scale = {scale}
confirmations = 0
"""


def fleets(pump_prior):
    fields = rig.LASER_FLEET.replace('"laser"', '"fields"')
    return f"""{rig.LASER_FLEET}
{fields.replace("laser/{unit}/current", "fields/{unit}/{field}")}
{"".join(undated_fleet(*each) for each in _SCALES.items())}
[[fleet]]
name = "pumps"
prior = "{pump_prior}"
topic = "plant/pumps/{{unit}}"
age = "age"
warning = {{ rul_below = 800 }}
critical = {{ rul_below = 250 }}
"""


def fit_pumps(folder):
    """A prior with several signals, a condition and precedents."""
    signals, file = ",".join(_PUMPS["SIGNALS"]), folder / "pumps.json"
    flags = (
        f"--signals {signals} --conditions load --failed-column failed --time-unit h "
        "--model precedents --method mle --time-power fit --signal-power 1 --noise fit"
    )
    rig.wearcast("fit", _EXAMPLES / "pumps.csv", *flags.split(), "-o", file, check=True)
    return file


def command(fleet, unit, action):
    return f"wearcast/{fleet}/{unit}/command", json.dumps({"action": action})


def laser(unit, dice):
    """Each inspection's messages. It wears, now and then with a spike, and is replaced."""
    rate, age, level = dice.gauss(0.002, 0.0004), 0, 0.0
    names = ["laser", "fields"] if unit % _FEW == 0 else ["laser"]
    for inspection in range(_INSPECTIONS + 1):
        messages, is_last = [], inspection == _INSPECTIONS
        if level > 10 and dice.random() < 0.2 and not is_last:
            age, level, action = 0, 0.0, dice.choice(["reset", "reset", "forget"])
            messages += [command(fleet, unit, action) for fleet in names]
        age += 1 if is_last else 125
        level += 0 if is_last else dice.gauss(125 * rate, 0.11)
        is_spike = dice.random() < 0.002 and not is_last
        reading = {"age": age, "value": _SPIKE if is_spike else level}
        messages.append((f"plant/laser/{unit}/current", json.dumps(reading)))
        if "fields" in names:
            messages += [(f"plant/fields/{unit}/{key}", str(reading[key])) for key in reading]
        if inspection == 40 and unit % 7 == 0:  # it is taken out for good
            yield messages + [command(fleet, unit, "forget") for fleet in names]
            return
        yield messages


def pump(unit, dice):
    """It is replaced when it fails, and now and then a message lacks a signal."""
    random = np.random.default_rng(dice.getrandbits(32))
    while True:
        for age, load, signals in zip(*(part[::2] for part in _PUMPS["pump"](random)), strict=True):
            reading = dict(zip(_PUMPS["SIGNALS"], signals.tolist(), strict=True))
            if dice.random() < 0.05:
                del reading["flow"]
            yield [(f"plant/pumps/{unit}", json.dumps(reading | {"age": age, "load": int(load)}))]
        yield [command("pumps", unit, "reset")]


def stream(readings, dice):
    """`readings` counts those of the lasers."""
    lasers = range(readings // _INSPECTIONS)
    units = [laser(unit, dice) for unit in lasers] + [pump(unit, dice) for unit in lasers[::_FEW]]
    return [each for _ in range(_INSPECTIONS + 1) for unit in units for each in next(unit, [])]


class Plant:
    """A broker, an agent on a disk that can fail, and one client that publishes and listens."""

    def __init__(self, folder, stack, configuration, dice):
        folder.mkdir()
        self.dice, self.disk, self._marks = dice, FaultyDisk(folder), count(1)
        self.broker = rig.Mosquitto(folder)
        stack.callback(self.broker.stop)
        self.client = stack.enter_context(closing(rig.Client(self.broker.port)))
        self.agent = rig.Agent(folder / "agent", self.broker.url, configuration)
        stack.callback(self.agent.stop, signal.SIGKILL)
        self.start_agent()

    def start_agent(self):
        self.agent.start(healthy=False, environment=self.disk.environment)

    def await_health(self):
        rig.wait_for(lambda: self.agent.is_healthy() and self.client.paho.is_connected(), 60)

    @contextmanager
    def frozen(self):
        self.agent.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.agent.process.send_signal(signal.SIGCONT)

    def publish(self, messages):
        for start in range(0, len(messages), 10_000):  # paho queues no more than it has packet ids
            sent = [self.client.paho.publish(*each, qos=1) for each in messages[start:][:10_000]]
            sent[-1].wait_for_publish(60)

    def await_commit(self):
        """Of all that has been published."""
        age = next(self._marks)
        self.client.reading(_MARK, age, age / 500)
        self.client.state(_MARK, seconds=200, age=age)

    def await_delivery(self):
        """A broker that is killed loses the alerts that it still holds for a subscriber."""
        heard = None
        while heard != len(self.client.heard):
            heard, mark = len(self.client.heard) + 1, str(next(self._marks)).encode()
            self.client.publish("wearcast/mark", mark)
            rig.wait_for(lambda mark=mark: self.client.latest.get("wearcast/mark") == mark)

    def suffer(self, fault, messages):
        """A backlog builds while the agent is frozen, so that the fault finds it at work."""
        rolls_back, by_chance = fault in ("broker_kill", "power_cut"), self.dice.random() < 0.5
        cut = len(messages) // 2 if rolls_back and by_chance else len(messages)
        with ExitStack() as faults:
            with self.frozen():
                self.publish(messages[:cut])
                if rolls_back:
                    self.broker.save()
                elif fault in ("failed_writes", "failed_syncs"):
                    faults.enter_context(self.disk.failing(fault.removeprefix("failed_")))
            if messages[cut:]:  # the broker will forget these, so they must be the agent's by then
                self.publish(messages[cut:])
                self.await_commit()
            time.sleep(self.dice.uniform(0, len(messages) / 8000))

            kills = fault in ("kill", "power_cut")
            if fault in ("failed_writes", "failed_syncs"):
                rig.wait_for(lambda: "cannot write" in "".join(self.agent.problems()))
                kills = by_chance
            with self.frozen():
                if rolls_back:
                    self.await_delivery()
                    self.broker.stop(signal.SIGKILL)
                if kills:
                    self.agent.stop(signal.SIGKILL)
        if fault == "restart":
            self.broker.stop()
        if rolls_back or fault == "restart":
            rig.wait_for(lambda: not self.client.paho.is_connected())
            self.broker.start()
        if kills:
            self.start_agent()


def run(folder, configuration, messages, faults, dice):
    """The states and alerts that a subscriber heard, and what one who comes later finds."""
    with ExitStack() as stack:
        plant = Plant(folder, stack, configuration, dice)
        burst = len(messages) // (len(faults) + 1) + 1
        for start, fault in zip(range(0, len(messages), burst), [*faults, None], strict=True):
            plant.await_health()
            plant.suffer(fault, messages[start:][:burst])
        plant.await_commit()
        rig.wait_for(
            lambda: plant.agent.is_healthy() and not plant.agent.metric("outbox_depth"), 120
        )
        before, values = None, laser_values(messages)
        while (found := outcome(plant, values)) != before:
            before = found
            time.sleep(1.5)
        return found


def laser_values(messages):
    values = defaultdict(list)
    for topic, payload in messages:
        if topic.startswith("plant/laser/"):
            values[topic.split("/")[2]].append(json.loads(payload)["value"])
    return values


def outcome(plant, values):
    latest, retained = dict(plant.client.latest), rig.retained(plant.broker.port, "wearcast/+/+/#")
    return {
        "states": states(latest, values),
        "alert histories": histories(plant.client),
        "retained states": states(retained, values),
        "retained alerts": newest_alerts(retained),
        "miscounts": miscounts(retained, values),
    }


def published(messages, kind):
    return {
        topic: json.loads(payload)
        for topic, payload in messages.items()
        if kind in topic and payload and f"/{_MARK}/" not in topic
    }


def states(messages, values):
    """Without what depends on the times of arrival."""
    found = {}
    for topic, state in published(messages, "/state").items():
        if state["fleet"] == "scaled":
            found[topic] = [state[key] for key in ("readings", "level", "status", "anomaly")]
        elif state["fleet"] == "undated":
            has_spike = _SPIKE in values[state["unit"]]
            found[topic] = None if has_spike else [state["readings"], state["level"]]
        else:
            found[topic] = state | {"time": None}
    return found


def miscounts(messages, values):
    """Held against what was sent, since a fault in counting might strike both runs alike."""
    found = {}
    for topic, state in published(messages, "/state").items():
        if state["fleet"] in _SCALES:
            sent = values[state["unit"]]
            spikes = sent.count(_SPIKE)
            if state["readings"] != len(sent) - spikes and not (spikes and "/undated/" in topic):
                found[topic] = state["readings"]
    return found


def gist(alert):
    return alert["event"], alert["severity" if alert["state"]["fleet"] == "scaled" else "message"]


def newest_alerts(messages):
    alerts = published(messages, "/alert/").items()
    return {topic: gist(alert) for topic, alert in alerts if "/undated/" not in topic}


def histories(client):
    alerts = {}
    for kind in "wear", "anomaly":
        for alert in client.alerts(kind):
            fleet, unit = alert["state"]["fleet"], alert["state"]["unit"]
            if fleet != "undated" and unit != _MARK:
                alerts.setdefault(f"{fleet}/{unit}/{kind}", []).append(gist(alert))
    return alerts


def drill(folder, readings, seed, **faults):
    """The outcomes of the undisturbed run and of the disturbed one."""
    dice, configuration = random.Random(seed), fleets(fit_pumps(folder))
    messages, faults = stream(readings, dice), list(Counter(faults).elements())
    dice.shuffle(faults)
    calm = run(folder / "calm", configuration, messages, [], dice)
    return calm, run(folder / "rough", configuration, messages, faults, dice)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"readings": 100_000, "seed": 1, **FAULTS}.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=default)
    with tempfile.TemporaryDirectory() as scratch:
        calm, rough = drill(Path(scratch), **vars(parser.parse_args()))
    for name in "states", "alert histories", "retained states", "retained alerts":
        expected, found = calm[name], rough[name]
        wrong = [key for key in expected | found if expected.get(key) != found.get(key)]
        print(f"{len(expected):,} {name}, of which {len(wrong)} differ")
        for key in wrong[:3]:
            print(f"  {key}: {found.get(key)}\n  in place of {expected.get(key)}")
    print(f"{sum(map(len, rough['alert histories'].values())):,} alerts arrived")
    print(f"{len(rough['miscounts'])} units did not count each reading once")
    for topic, readings in [*rough["miscounts"].items()][:3]:
        print(f"  {topic}: {readings}")
    raise SystemExit(calm != rough or bool(rough["miscounts"]))
