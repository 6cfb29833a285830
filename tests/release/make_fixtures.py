"""Makes the fixtures of release 26fb4aa from simulated wear, and records what it says of them.

They stand for what users have stored, so never make them again to get a test to pass. To add one,
run this from the top of the project, on an export of the release:

    git archive 26fb4aa | tar -x -C EXPORT
    PYTHONPATH=EXPORT/agent:tests .venv/bin/python -m release.make_fixtures

A later release has a script of its own, which builds on this one. Only probes.txt and settings.txt
are not made by a script.
"""

import gzip
import io
import json
import shutil
import sqlite3
import subprocess
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rig
import wearcast
from release import observe
from release.observe import EPOCH, HOUR

SPACING = 250  # hours between inspections, and between the rounds in which readings are sent
DENSE = 5  # readings for each inspection of a dense unit
LIFE = 5000  # hours, of a typical unit
STORED_AT, ENDS_AT = 2500, 3250  # hours
USE_STRESS = 50


class Wear(NamedTuple):
    """How a fleet wears, and the options with which its prior is fitted."""

    options: str
    threshold: str = "10"
    rate_spread: float = 0.2
    scatter: float = 0.3  # of one inspection's wear, as a share of its mean
    only_adds_up: bool = False
    time_power: float = 1.0
    noise: float = 0.0
    stressed: bool = False
    level: Callable = lambda share: 10 * share  # at a share of the way to the threshold


MLE, STRESS = "--method mle", f"--stress-column stress --use-stress {USE_STRESS} --stress-law"
FLEETS = {
    "wiener-fixed": Wear(
        f"--model wiener-fixed {MLE} {STRESS} exponential", "10", 0, stressed=True
    ),
    "wiener": Wear(
        f"--model wiener {MLE} --time-power fit --noise fit --calibrate", time_power=1.4, noise=0.08
    ),
    "falling": Wear(
        f"--model wiener-drift {MLE} --signal-power 0", "60", level=lambda share: 100 * 0.6**share
    ),
    "gamma": Wear(f"--model gamma {MLE} {STRESS} arrhenius", only_adds_up=True, stressed=True),
    "gamma-shape": Wear(
        f"--model gamma-shape {MLE} {STRESS} inverse-power", only_adds_up=True, stressed=True
    ),
    "maxent": Wear(
        "--model maxent --curve exponential --rate-prior normal 1.2e-4,1.4e-4,1.6e-4 5e-5",
        scatter=0.1,
        level=lambda share: 5 * 2**share,
    ),
    "maxent-lives": Wear("--model maxent --moments 3 --life-prior weibull 3 5500", scatter=0.1),
    "wiener-drift": Wear("--model wiener-drift --seed 1", "9.5,10,10.5"),
}
RULES = "horizon = 500\nwarning.rul_below = 1000\ncritical.rul_below = 400\n"


def path_of(wear, dice, speed, until, step=SPACING, stress=USE_STRESS):
    """(age, value, stress) from age 0, of a unit that wears `speed` times as fast as most."""
    ages = np.arange(0, until + 1, step)
    pace = np.exp(0.02 * (stress - USE_STRESS)) if wear.stressed else 1.0
    means = speed * np.diff((pace * ages / LIFE) ** wear.time_power)
    variances = wear.scatter**2 * SPACING / LIFE * means / speed
    if wear.only_adds_up:
        steps = dice.gamma(means**2 / variances, variances / means)
    else:
        steps = dice.normal(means, np.sqrt(variances))
    values = wear.level(np.cumsum([0, *steps]))
    values[1:] += dice.normal(0, wear.noise, len(steps))
    told = stress if wear.stressed else None
    return [(int(age), round(float(v), 4), told) for age, v in zip(ages, values, strict=True)]


def write_json(file, content):
    """One line for each entry of the second level, which keeps the file short."""

    def lines(part):
        if isinstance(part, dict):
            entries = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
            return "{\n" + ",\n".join(entries) + "\n }"
        return json.dumps(part)

    entries = (f" {json.dumps(key)}: {lines(part)}" for key, part in content.items())
    file.write_text("{\n" + ",\n".join(entries) + "\n}\n")


def make_priors(release, folder, dice):
    """Returns what each forecasts."""
    (release / "priors").mkdir(exist_ok=True)
    record = {}
    for name, wear in FLEETS.items():
        rows = ["unit,time,value" + ",stress" * wear.stressed]
        for unit in range(12):
            speed, stress = dice.lognormal(0, wear.rate_spread), USE_STRESS + 15 * (unit % 3)
            for age, value, told in path_of(wear, dice, speed, 6000, stress=stress):
                rows.append(f"{unit},{age},{value}" + f",{told}" * wear.stressed)
        table, prior = folder / "simulated.csv", release / f"priors/{name}.json"
        table.write_text("\n".join(rows) + "\n")
        options = "--threshold", wear.threshold, "--time-unit", "h", *wear.options.split()
        observe.run("fit", table, "-o", prior, *options)
        readings = path_of(wear, dice, 1 + wear.rate_spread / 2, 2000, stress=USE_STRESS + 5)[1:]
        record[name] = {"readings": readings, **observe.forecasts(prior, readings)}
    shutil.copy(table, release / "table.csv")
    return record


def fleets_toml():
    def fleet(name, prior, *fields):
        head = f'[[fleet]]\nname = "{name}"\nprior = "priors/{prior}.json"\n'
        paths = "".join(f'{field} = "{field}"\n' for field in ("value", *fields))
        return f'{head}topic = "plant/{name}/{{unit}}"\n{paths}{RULES}'

    return "\n".join(
        [
            *(fleet(n, n, "age", *["stress"] * wear.stressed) for n, wear in FLEETS.items()),
            fleet("dated", "wiener-drift", "timestamp"),
            fleet("undated", "wiener-drift"),
            fleet("events", "wiener-drift", "age"),
            fleet("quiet", "wiener-drift", "age") + 'silence_after = "60 d"\n',
        ]
    )


def script(dice):
    """The rows (fleet, unit, payload) to send, by the hour of their round."""
    rounds = defaultdict(list)

    def add(fleet, unit, path, hours=None):
        for age, value, stress in path:
            when = {"dated": {"timestamp": EPOCH + age * HOUR}, "undated": {}}
            payload = {"value": value} | when.get(fleet, {"age": age})
            payload |= {"stress": stress} if stress else {}
            rounds[hours or -(-age // SPACING) * SPACING].append((fleet, unit, payload))

    def line(first, last, slope=10 / LIFE, offset=0.0):
        ages = range(first, last + 1, SPACING)
        return [(age, round(offset + slope * age + dice.normal(0, 0.02), 4), None) for age in ages]

    before, after = STORED_AT - SPACING, STORED_AT + SPACING
    add("events", "spike", [*line(0, before), (STORED_AT, -9999, None), *line(after, ENDS_AT)])
    add("events", "jumping", line(0, before, 0.001) + line(STORED_AT, ENDS_AT, 0.001, 4))
    add("events", "jumped", line(0, 1500, 0.001) + line(1750, ENDS_AT, 0.001, 4))
    add("events", "restarting", line(0, before))
    add("events", "restarting", line(0, SPACING), STORED_AT)
    add("events", "restarting", line(2 * SPACING, 2 * SPACING), after)
    add("events", "waiting", [(SPACING, -9999, None)], STORED_AT)
    add("events", "unconfirmed", [*line(0, before - SPACING), (before, 9999, None)])
    add("events", "warned", line(0, ENDS_AT, 0.0029))
    add("events", "failed", line(0, STORED_AT, 0.0024))
    add("events", "failed", line(after, 4500, 0.0024), STORED_AT)
    add("events", "forgotten", line(0, 4500, 0.0024), before)
    old_part = line(0, 4500, 0.0024)
    add("events", "reset", old_part, before)
    add("events", "reset", [old_part[-1], *line(SPACING, 2 * SPACING)], after)
    add("quiet", "silent", line(0, 1000) + line(ENDS_AT, ENDS_AT))
    # A clock that is set twenty years ahead, which only the reading after the first bears out.
    add("dated", "leaping", line(0, before))
    for age, value, _ in line(STORED_AT, ENDS_AT):
        add("dated", "leaping", [(age + 20 * 8766, value, None)], age)

    plain = FLEETS["wiener-drift"]
    for fleet, wear in ({"dated": plain, "undated": plain} | FLEETS).items():
        fast, slow = 1 + wear.rate_spread / 2, 1 - wear.rate_spread
        if fleet != "undated":
            # Its last stored reading lies between two inspections.
            path = path_of(wear, dice, slow, ENDS_AT, SPACING // DENSE, USE_STRESS + 10)
            add(fleet, "dense", [each for each in path if each[0] <= STORED_AT - 100])
            add(
                fleet, "dense", [each for each in path if STORED_AT - 100 < each[0] <= after], after
            )
            add(fleet, "dense", [each for each in path if each[0] > after])
        add(fleet, "sparse", path_of(wear, dice, fast, ENDS_AT, stress=USE_STRESS - 10))
    return sorted(rounds.items())


def serve(stack, folder, fleets, **options):
    folder.mkdir()
    broker = rig.Mosquitto(folder, **options)
    stack.callback(broker.stop)
    agent = rig.Agent(folder / "agent", broker.url, fleets)
    stack.callback(agent.stop)
    return broker, agent, stack.enter_context(closing(rig.Client(broker.port)))


def stop_cleanly(agent):
    assert agent.stop() == 0
    return agent.folder / "state.db"


def make_state(release, stack, folder, fleets, rounds, end=stop_cleanly):
    """Returns the ids of the alerts that got out. `end` ends the agent, and gives its state."""
    acl = folder / "acl"
    acl.write_text("topic readwrite #\n")
    settings = f"allow_anonymous true\nacl_file {acl}"
    hasty = fleets.replace('"60 d"', '"1 s"')  # the release waits a minute with any longer limit
    broker, agent, client = serve(stack, folder / "make", hasty, settings=settings)
    observe.unpack(release, "priors/*", agent.folder)
    observe.start_at(agent, 0)
    observe.carry_on(agent, client, rounds[:-1])
    client.state("silent", "quiet", stale=True)
    client.command("reset", "reset", "events")
    client.state("reset", "events", readings=0)
    agent.stop()

    # The broker refuses all that the agent says in the last round, so it stays in the outbox.
    broker.stop()
    writable = "plant/#", "spBv1.0/#", "wearcast/+/+/command"
    acl.write_text("topic read #\n" + "".join(f"topic write {each}\n" for each in writable))
    broker.start()
    hours, readings = rounds[-1]
    observe.start_at(agent, hours, healthy=False)
    rig.wait_for(lambda: "refused a publish" in agent.log())
    unconfirmed = "/api/unit?fleet=events&unit=unconfirmed"
    rig.wait_for(lambda: observe.get(agent, unconfirmed)["alerts"])
    client.command("forgotten", "forget", "events")
    observe.send(agent, client, readings)
    state = end(agent).read_bytes()
    (release / "state.db.gz").write_bytes(gzip.compress(state, mtime=0))
    return {alert["id"] for kind in ("wear", "silence", "anomaly") for alert in client.alerts(kind)}


def record_state(release, stack, folder, fleets, rounds, sent, overdue=(), logbooks=()):
    """Returns the names that the running agent showed.

    `overdue` has the (fleet, unit, age) of stored readings that still wait for a field, and
    `logbooks` the fleets whose lives are recorded.
    """

    def pick(units, *keys):
        return {n: {key: unit[key] for key in keys if key in unit} for n, unit in units.items()}

    _, agent, client = serve(stack, folder / "record", fleets)
    with closing(sqlite3.connect(observe.restore(agent.folder, release))) as state:
        kept = {json.loads(text)["id"] for (text,) in state.execute("SELECT payload FROM alerts")}
    observe.start_at(agent, STORED_AT + 1)
    for reading in overdue:
        observe.await_age(agent, *reading)
    opened, lives = observe.units(agent), observe.logbooks(agent, logbooks)
    names = observe.agent_names(release, agent)
    observe.await_outbox(agent)
    observe.carry_on(agent, client, rounds)
    carried_on = observe.units(agent)
    for name, unit in carried_on.items():
        if name.endswith(("/sparse", "/dense")):
            assert not unit["state"]["held"], name
            assert all(alert["kind"] == "wear" for alert in unit["alerts"]), name
    agent_id = observe.get(agent, "/api/fleets")["agent"]
    agent.stop()
    rig.wait_for(lambda: client.latest[f"wearcast/agent/{agent_id}/status"] == b"offline")
    for unit in opened.values():  # without those that the downtime brought
        unit["alerts"] = [alert for alert in unit["alerts"] if alert["id"] in kept]
    stored = [alert["id"] for unit in opened.values() for alert in unit["alerts"][::-1]]
    for unit in carried_on.values():
        unit["events"] = observe.events(unit["alerts"])
    content = {
        "agent": agent_id,
        "opened_at": STORED_AT + 1,
        "unsent": [each for each in stored if each not in sent],
        "opened": pick(opened, "state", "anomaly", "history", "alerts", "lives"),
        "rounds": {str(hours): readings for hours, readings in rounds},
        "carried_on": pick(carried_on, "state", "anomaly", "events", "lives"),
    }
    content |= {key: part for key, part in (("overdue", overdue), ("logbooks", lives)) if part}
    write_json(release / "state.json", content)
    return names | {*observe.message_names(client.heard)}


def require_code_of(release):
    commit, root = release.name.rpartition("-")[2], Path(wearcast.__file__).parents[2]
    archive = subprocess.check_output(["git", "archive", commit, "agent"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            file = root / member.name
            if not file.exists() or file.read_bytes() != files.extractfile(member).read():
                raise SystemExit(f"{file} is not that of {commit}; put its export in PYTHONPATH")


def make_state_and_names(release, folder, fleets, rounds, end=stop_cleanly, **more):
    (release / "fleets.toml").write_text(fleets)
    stored = [each for each in rounds if each[0] <= STORED_AT]
    with ExitStack() as stack:
        sent = make_state(release, stack, folder, fleets, stored, end)
        names = record_state(release, stack, folder, fleets, rounds[len(stored) :], sent, **more)
    observe.unpack(release, "**/*.*", folder / "unpacked")
    names |= {*observe.output_names(release, folder / "unpacked")}
    names |= {*observe.command_names(), *observe.python_names()}
    (release / "names.txt").write_text("".join(f"{name}\n" for name in sorted(names)))


def main():
    release = observe.RELEASES[0]
    require_code_of(release)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_json(release / "priors.json", make_priors(release, folder, np.random.default_rng(1)))
        make_state_and_names(release, folder, fleets_toml(), script(np.random.default_rng(2)))


if __name__ == "__main__":
    main()
