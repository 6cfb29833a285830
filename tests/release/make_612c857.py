"""Makes the fixtures of release 612c857: the stories of make_fixtures.py, and those it added.

Never make them again to get a test to pass. To add one, run this from the top of the project:

    git archive 612c857 | tar -x -C EXPORT
    PYTHONPATH=EXPORT/agent:tests .venv/bin/python -m release.make_612c857
"""

import gzip
import json
import signal
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rig
from release import make_fixtures as first
from release import observe
from release.make_fixtures import ENDS_AT, LIFE, RULES, SPACING, STORED_AT
from release.observe import EPOCH, HOUR
from sparkplug_wire import metric, payload

RELEASE = observe.RELEASES[1]
SIGNALS, CONDITIONS = ("vibration", "temperature", "flow"), ("load", "ambient")
BEFORE, AFTER = STORED_AT - SPACING, STORED_AT + SPACING


# Each gives the columns of one reading, at a share of the unit's life.


def pump(share, way, dice):
    """It fails by its bearing or by its impeller."""
    load, ambient = dice.choice([60, 100]), dice.uniform(10, 30)
    wear = np.expm1(3 * share) / np.expm1(3)
    bearing, impeller = (wear, 0.3 * share) if way else (0.2 * wear, share)
    return {
        "vibration": 1 + load / 100 + 4 * bearing + 0.5 * impeller + dice.normal(0, 0.1),
        "temperature": 20 + 0.14 * load + ambient + 16 * bearing + dice.normal(0, 0.5),
        "flow": 1.2 * load - 15 * impeller + dice.normal(0, 0.5),
        "load": load,
        "ambient": ambient,
    }


def knee(share, way, dice):
    return {"value": 4 * share + 6 * (max(share - 0.6, 0) / 0.4) ** 1.5 + dice.normal(0, 0.05)}


def mute(share, way, dice):
    """Says nothing of the life that is left."""
    return {"value": 5 + dice.normal(0, 0.3)}


def even(share, way, dice):
    return {"value": 10 * share + dice.normal(0, 0.05)}


def loaded(share, way, dice):
    load = dice.choice([60, 100])
    return {"value": 10 * share + 0.02 * (load - 100) + dice.normal(0, 0.05), "load": load}


class Kind(NamedTuple):
    reading: Callable
    options: str  # of `fit`, or of `prior`


MANY = f"--signals {','.join(SIGNALS)} --conditions {','.join(CONDITIONS)} --failed-column failed"
KINDS = {
    "signals": Kind(pump, f"{MANY} --model precedents"),
    "index": Kind(pump, f"{MANY} --model wiener-drift --time-power fit --noise fit"),
    "pooled": Kind(knee, "--threshold 10 --model precedents"),
    "age-alone": Kind(mute, "--failed-column failed"),
    "no-threshold": Kind(even, "--failed-column failed --model wiener-drift --noise fit"),
    "corrected": Kind(
        loaded,
        "--threshold 10 --conditions load --valid -5,50 --model wiener-drift --noise fit "
        "--signal-name gap",
    ),
    "guessed": Kind(
        even,
        "--initial 0 --threshold 9.5,10,10.5 --life 2500,5000,10000 --signal-name gap "
        "--signal-unit mm",
    ),
}


def life_of(kind, dice, life, until=None, way=1):
    """Readings, as payloads. Without `until`, the last is the first at which the unit is dead."""
    rows = []
    for age in range(0, until + 1 if until else int(life) + SPACING + 1, SPACING):
        columns = kind.reading(age / life, way, dice)
        rows.append({"age": age} | {key: round(float(cell), 3) for key, cell in columns.items()})
    return rows


def without(rows, column):
    """The last three lack it."""
    return rows[:-3] + [{key: row[key] for key in row if key != column} for row in rows[-3:]]


def write_table(file, units):
    rows = [{"unit": unit} | row for unit, rows in units.items() for row in rows]
    lines = [",".join(rows[0]).replace(",age,", ",time,")]
    lines += [",".join(str(row.get(column, "")) for column in rows[0]) for row in rows]
    file.write_text("\n".join(lines) + "\n")


def zip_up(file):
    file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
    file.unlink()


def fit(name, kind, prior, dice):
    if name == "guessed":
        observe.run("prior", "-o", prior, "--time-unit", "h", *kind.options.split())
        return
    units = {}
    for unit in range(14):
        rows = life_of(kind, dice, LIFE * dice.lognormal(0, 0.2), way=unit % 2)
        if "--failed-column" in kind.options:
            failed = unit >= 2
            rows = [row | {"failed": 0} for row in (rows if failed else rows[:12])]
            rows[-1]["failed"] = int(failed)
        units[unit] = rows
    table = prior.with_name(f"{name}.csv")
    write_table(table, units)
    observe.run("fit", table, "-o", prior, "--time-unit=h", "--method=mle", *kind.options.split())
    if name == "pooled":  # whichever share `fit` chose
        content = json.loads(prior.read_text())
        content["precedents"]["share"] = 0.5
        prior.write_text(json.dumps(content, indent=1) + "\n")


def check_kind(name, prior):
    content = json.loads(prior.read_text())
    precedents = content.get("precedents", {})
    assert ("forest" in precedents) == (name in ("signals", "pooled")), name
    assert bool(precedents) == (name in ("signals", "pooled", "age-alone")), name
    assert ("failure_levels" in content) == ("--threshold" not in KINDS[name].options), name


def units_to_forecast(kind, dice):
    units = {
        "young": life_of(kind, dice, 5000, 500),
        "halfway": life_of(kind, dice, 5500, 2750, way=0),
        "worn": life_of(kind, dice, 4200, 3750),
        "met-late": life_of(kind, dice, 5000, 3500)[10:],
        "fast": life_of(kind, dice, 1500, 1250),
        "old": life_of(kind, dice, 16000, 12000)[::4],
    }
    if kind.reading is pump:
        units["lacks-a-signal"] = without(life_of(kind, dice, 5000, 3000), "flow")
        units["lacks-a-condition"] = without(life_of(kind, dice, 5000, 3000), "load")
    return units


def for_python(row):
    signals = {name: row[name] for name in SIGNALS if name in row}
    conditions = {name: row[name] for name in CONDITIONS if name in row}
    return row["age"], signals or row["value"], None, *[conditions] * bool(conditions)


def make_priors(folder, dice):
    (RELEASE / "tables").mkdir(exist_ok=True)
    record = {}
    for name, kind in KINDS.items():
        prior, table = folder / f"{name}.json", RELEASE / f"tables/{name}.csv"
        fit(name, kind, prior, dice)
        check_kind(name, prior)
        units = units_to_forecast(kind, dice)
        write_table(table, units)
        readings = [*map(for_python, units["halfway"])]
        record[name] = {"readings": readings, **observe.forecasts(prior, readings)}
        record[name]["predict"] = observe.predictions(prior, table)
        (RELEASE / f"priors/{name}.json").write_bytes(prior.read_bytes())
    lives = zip(units, (5000, 5500, 4200, 5000, 1500, 16000), strict=True)
    (RELEASE / "lives.csv").write_text("unit,life\n" + "".join(f"{u},{n}\n" for u, n in lives))
    for file in RELEASE.glob("priors/*.json"):
        if file.stat().st_size > 10_000:
            zip_up(file)
    return record


def fleets_toml():
    def fleet(name, prior, keys, topic=None):
        topic = topic or f"plant/{name}/{{unit}}"
        head = f'[[fleet]]\nname = "{name}"\nprior = "priors/{prior}.json"\ntopic = "{topic}"\n'
        return f"{head}{keys}{RULES}"

    age = 'age = "age"\n'
    value = f'value = "value"\n{age}'
    patient = f'{value}field_timeout = "30 d"\n'
    sparkplug = f'format = "sparkplug"\n{value}'
    return "\n".join(
        [
            first.fleets_toml(),
            *(fleet(n, n, age if kind.reading is pump else value) for n, kind in KINDS.items()),
            fleet("calendar", "wiener-drift", f'{value}warning.due_within = "90 d"\n'),
            fleet("fields", "wiener-drift", patient, "plant/fields/{unit}/{field}"),
            fleet("gathered", "index", age, "plant/gathered/{unit}/{field}"),
            fleet("sparkplug", "wiener-drift", sparkplug, "spBv1.0/plant/+/+/{unit}"),
        ]
    )


def script(dice):
    """The rows to send, by the hour of their round. Those of STORED_AT stay in the journal."""
    rounds = defaultdict(list)

    def add(fleet, unit, rows, hours=None):
        for row in rows:
            rounds[hours or max(row["age"], SPACING)].append((fleet, unit, row))

    def reset(fleet, unit, hours, **failed):
        rounds[hours].append((f"wearcast/{fleet}/{unit}/command", {"action": "reset", **failed}))

    for name, kind in KINDS.items():
        add(name, "sparse", life_of(kind, dice, 4000, ENDS_AT))
    pumps, guessed = KINDS["signals"], KINDS["guessed"]
    add("signals", "fast", life_of(pumps, dice, 1500, 1250))
    add("signals", "deaf", without(life_of(pumps, dice, 5000, STORED_AT), "flow"))
    add("signals", "deaf", life_of(pumps, dice, 5000, ENDS_AT)[-3:])
    add("calendar", "sparse", life_of(guessed, dice, 4500, ENDS_AT))
    # These have no row, so they follow from the journal alone.
    for name in "signals", "pooled", "guessed":
        rows = life_of(KINDS[name], dice, 6000, ENDS_AT, way=0)
        add(name, "journalled", rows[:-3], STORED_AT)
        add(name, "journalled", rows[-3:])

    # The logbook: a part that broke, one that was replaced early, and a third that is running.
    for name in "signals", "pooled", "guessed":
        add(name, "second", life_of(KINDS[name], dice, 4000), SPACING)
        reset(name, "second", 2 * SPACING, failed=True)
        add(name, "second", life_of(KINDS[name], dice, 5000, 1500), 3 * SPACING)
        reset(name, "second", BEFORE)
        add(name, "second", life_of(KINDS[name], dice, 5000, 1000), STORED_AT)
        reset(name, "second", AFTER, failed=True)
        add(name, "second", life_of(KINDS[name], dice, 5000, 500), ENDS_AT)

    # One age waits for its value in a row of the decoder's memory, and one in the journal.
    for unit, hours in ("early", BEFORE), ("late", STORED_AT):
        for row in life_of(guessed, dice, 5000, BEFORE)[1:]:
            sent = ((f"plant/fields/{unit}/{key}", str(cell)) for key, cell in row.items())
            rounds[row["age"]] += sent
        rounds[hours].append((f"plant/fields/{unit}/age", str(STORED_AT)))
        rounds[AFTER].append((f"plant/fields/{unit}/value", "5.02"))

    # The births are likewise in a row and in the journal. Later data has only their aliases.
    def sparkplug(kind, unit, hours, *metrics):
        content = payload(*metrics, time=1000 * (EPOCH + hours * HOUR))
        rounds[hours].append((f"spBv1.0/plant/{kind}/{unit}-node/{unit}", content.hex()))

    for unit, born in ("early", SPACING), ("late", STORED_AT), ("dead", SPACING):
        last = 1000 if unit == "dead" else ENDS_AT
        birth, *data = life_of(guessed, dice, 5000, last)[born // SPACING :]
        sparkplug("DBIRTH", unit, born, metric("value", birth["value"], 1), metric("age", born, 2))
        for row in data:
            sparkplug("DDATA", unit, row["age"], metric(1, row["value"]), metric(2, row["age"]))
    sparkplug("DDEATH", "dead", BEFORE)

    # The first release's rows go last, since `send` waits for the last row's age.
    for hours, rows in first.script(np.random.default_rng(2)):
        rounds[hours] += rows

    # A reading that still waits for a signal when the agent is killed, a moment later.
    for row in life_of(pumps, dice, 5000, STORED_AT)[1:]:
        keys = "age", *CONDITIONS, *SIGNALS[: 2 if row["age"] == STORED_AT else 3]
        rounds[row["age"]][-1:-1] = [(f"plant/gathered/open/{key}", str(row[key])) for key in keys]
    return sorted(rounds.items())


def kill(agent):
    """Leaves the journal as it is. A backup makes one file of the database and SQLite's own log."""
    rig.wait_for(lambda: agent.metric("queue_depth") == 0)
    agent.stop(signal.SIGKILL)
    copy = agent.folder / "copy.db"
    observe.run("backup", agent.config, copy)
    with closing(sqlite3.connect(copy)) as state:
        assert state.execute("SELECT sum(length(journal)) FROM commits").fetchone()[0]
        assert not state.execute("SELECT name FROM units WHERE name = 'journalled'").fetchall()
        (history,) = state.execute("SELECT history FROM units WHERE name = 'open'").fetchone()
        assert np.frombuffer(history)[-2] == BEFORE, "the kill came too late; run this again"
    return copy


def main():
    first.require_code_of(RELEASE)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # For the stored fleets. They equal the first release's, whose forecasts are recorded.
        first.make_priors(RELEASE, folder, np.random.default_rng(1))
        first.write_json(RELEASE / "priors.json", make_priors(folder, np.random.default_rng(3)))
        first.make_state_and_names(
            RELEASE,
            folder,
            fleets_toml(),
            script(np.random.default_rng(4)),
            kill,
            overdue=[("gathered", "open", STORED_AT)],
            logbooks=["signals", "pooled", "guessed", "events", "gamma"],
        )
    zip_up(RELEASE / "state.json")


if __name__ == "__main__":
    main()
