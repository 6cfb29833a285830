"""What precedents cost, on NASA's turbofans: the figures of docs/performance.md.

python benchmarks/precedents.py DATA_FOLDER [fd002] [crash]

It needs Mosquitto. Times are CPU seconds, so other work on the machine hardly moves them.
"""

import gzip
import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from speed.loads import cpu_seconds, megabytes

import rig

FLAGS = "--signals 6-26 --conditions 3-5 --run-to-failure --time-unit cycles"
FLEET = """
[[fleet]]
name = "fans"
prior = "../prior.json"
topic = "fans/{unit}"
age = "age"
warning.rul_below = 40
critical.rul_below = 15
"""
UNITS, READINGS_EACH, RATE = 10_000, 10, 3000


def fit(table, scratch):
    """Returns the CPU seconds, and the peak memory and the prior's size in MB."""
    command = [sys.executable, "-m", "wearcast", "fit", table, *FLAGS.split()]
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen([*command, "-o", scratch / "prior.json"], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    size = (scratch / "prior.json").stat().st_size
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, size / 1e6


def started(stack, scratch):
    broker = rig.Mosquitto(scratch, persistent=False)
    stack.callback(broker.stop)
    agent = rig.Agent(scratch / "agent", broker.url, FLEET).start()
    stack.callback(agent.stop, signal.SIGKILL)
    return broker, agent


def replaying(agent, table):
    words = "replay", table, "--config", agent.config, "--topic", "fans/{unit}", "--rate", RATE
    command = [sys.executable, "-m", "wearcast", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def taken(agent):
    return agent.metric("readings_total") + agent.metric("rejected_total")


def backlog(agent, table, rows):
    """The readings that the agent takes in a second of CPU, when they wait for it."""
    agent.stop()
    replaying(agent, table).wait()
    agent.start()
    count, began = taken(agent), cpu_seconds(agent)
    rig.wait_for(lambda: taken(agent) > 0.995 * rows, 600, 1.0)
    return (taken(agent) - count) / (cpu_seconds(agent) - began)


def fd002(folder, scratch, stack):
    cost = fit(folder / "cmapss_fd002_train.csv.gz", scratch)
    print("FD002 fits in {:.0f} s and {:.0f} MB, into a prior of {:.1f} MB.".format(*cost))
    _, agent = started(stack, scratch)
    table = folder / "cmapss_fd002_test.csv.gz"
    header, *rows = gzip.decompress(table.read_bytes()).decode().splitlines()
    print(f"Its test units: {backlog(agent, table, len(rows)):,.0f} readings a second.")

    young = [row.split(",", 1) for row in rows if int(row.split(",")[1]) <= READINGS_EACH]
    copies = -(-UNITS * READINGS_EACH // len(young))
    many = [f"{unit}-{copy},{rest}" for copy in range(copies) for unit, rest in young]
    (scratch / "many.csv").write_text("\n".join([header, *many]))
    rate = backlog(agent, scratch / "many.csv", len(many))
    peak = megabytes(agent, peak=True)
    print(f"{agent.metric('units'):,.0f} units: {rate:,.0f} a second, and {peak:.0f} MB at most.")
    loaded = "sklearn" in Path(f"/proc/{agent.process.pid}/maps").read_text()
    print(f"The agent has {'' if loaded else 'not '}loaded scikit-learn.")


def crash(folder, scratch, stack):
    fit(folder / "cmapss_fd001_train.csv.gz", scratch)
    broker, agent = started(stack, scratch)
    client, table = rig.Client(broker.port), folder / "cmapss_fd001_test.csv.gz"
    stack.callback(client.close)
    sender = replaying(agent, table)
    rig.wait_for(lambda: taken(agent) > 6000, 120, 0.2)
    agent.stop(signal.SIGKILL)
    agent.start()
    sender.wait()
    words = "predict", scratch / "prior.json", table, "--config", agent.config, "--json"
    predicted = [json.loads(line) for line in rig.wearcast(*words).stdout.splitlines()]
    same = sum(
        _alike(client.state(each["unit"], "fans", age=each["age"]), each) for each in predicted
    )
    print(f"After a kill midway, {same} of FD001's {len(predicted)} units end as `predict` says.")


def _alike(state, expected):
    """But for the dates, which a table of ages does not have."""
    return all(state[key] == expected[key] for key in expected if key not in ("time", "due"))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for part in sys.argv[2:] or ("fd002", "crash"):
        with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
            {"fd002": fd002, "crash": crash}[part](Path(sys.argv[1]), Path(scratch), stack)
