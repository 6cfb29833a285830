"""What precedents cost, on NASA's turbofans and on disks: the figures of docs/performance.md.

python benchmarks/precedents.py DATA_FOLDER [fd002] [disks] [crash]

It needs Mosquitto. Times are CPU seconds, so other work on the machine hardly moves them.
"""

import csv
import gzip
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack, suppress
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
DISKS = "--signals 3-9 --failed-column failed --time-unit d"
DISK_FLEET = FLEET.replace("rul_below = 40", "reliability_below = 0.95").replace(
    "rul_below = 15", "reliability_below = 0.8"
)
UNITS, READINGS_EACH, RATE = 10_000, 10, 3000


def fit(table, scratch, flags=FLAGS):
    """Returns the CPU seconds, and the peak memory and the prior's size in MB."""
    command = [sys.executable, "-m", "wearcast", "fit", table, *flags.split()]
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen([*command, "-o", scratch / "prior.json"], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    size = (scratch / "prior.json").stat().st_size
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, size / 1e6


def started(stack, scratch, fleet=FLEET):
    broker = rig.Mosquitto(scratch, persistent=False)
    stack.callback(broker.stop)
    agent = rig.Agent(scratch / "agent", broker.url, fleet).start()
    stack.callback(agent.stop, signal.SIGKILL)
    return broker, agent


def replaying(agent, table):
    words = "replay", table, "--config", agent.config, "--topic", "fans/{unit}", "--rate", RATE
    command = [sys.executable, "-m", "wearcast", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def taken(agent):
    with suppress(LookupError, TimeoutError):  # a scrape may time out behind a backlog
        return agent.metric("readings_total") + agent.metric("rejected_total")
    return 0


def backlog(agent, table, rows):
    """The readings that the agent takes in a second of CPU, start included, when they wait."""
    agent.stop()
    replaying(agent, table).wait()
    agent.start()
    rig.wait_for(lambda: taken(agent) > 0.995 * rows, 600, 1.0)
    return rows / cpu_seconds(agent)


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
    print(f"Many young units: {rate:,.0f} a second.")
    report_memory(agent)


def monthly_disks(folder, copies):
    """The lines of a table of half the disks, each read every 30 days, so many times over."""
    changes = defaultdict(list)
    with gzip.open(folder / "disks_readings.csv.gz", "rt") as file:
        header, *rows = csv.reader(file)
    for unit, hours, *counters in rows:
        changes[unit].append((float(hours) / 24, ",".join(counters)))
    with gzip.open(folder / "disks_events.csv.gz", "rt") as file:
        ends = list(csv.DictReader(file))[::2]
    yield ",".join([*header, "failed"])
    for copy in range(copies):
        for each in ends:
            own, end = changes[each["unit"]], float(each["time"]) / 24
            days = [*(own[0][0] + day for day in range(0, math.ceil(end - own[0][0]), 30)), end]
            for day in days:
                counters = [text for since, text in own if since <= day][-1]
                failed = day == end and each["event"] == "failure"
                yield f"{each['unit']}-{copy},{day + copy / 100:.4f},{counters},{failed:d}"


def disks(folder, scratch, stack):
    table = scratch / "disks.csv"
    for copies in 10, 1:
        lines = list(monthly_disks(folder, copies))
        table.write_text("\n".join(lines))
        text = "{:,} rows fit in {:.0f} s and {:.0f} MB, into a prior of {:.1f} MB."
        print(text.format(len(lines) - 1, *fit(table, scratch, DISKS)), flush=True)
    _, agent = started(stack, scratch, DISK_FLEET + "horizon = 60")
    print(f"The agent takes {backlog(agent, table, len(lines)):,.0f} of them a second.")
    report_memory(agent)


def report_memory(agent):
    loaded = "sklearn" in Path(f"/proc/{agent.process.pid}/maps").read_text()
    peak = f"{agent.metric('units'):,.0f} units take {megabytes(agent, peak=True):.0f} MB at most"
    print(f"{peak}, {'with' if loaded else 'without'} scikit-learn.")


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
    for part in sys.argv[2:] or ("fd002", "disks", "crash"):
        with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
            {"fd002": fd002, "disks": disks, "crash": crash}[part](
                Path(sys.argv[1]), Path(scratch), stack
            )
