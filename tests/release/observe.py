"""What a user can see of Wearcast. A release's answers and today's come from this same code.

Nothing here imports an internal module, so it outlasts any change to the inside. A `release` is
the folder of its fixtures.
"""

import csv
import dataclasses
import gzip
import inspect
import json
import math
from contextlib import chdir
from importlib.metadata import entry_points
from pathlib import Path

import click
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

import rig
import wearcast

# Oldest first. Two releases may give the same version, so the folders name the commit too.
RELEASES = [Path(__file__).with_name(name) for name in ("0.1.0-26fb4aa", "0.1.0-612c857")]
(COMMAND,) = (entry.load() for entry in entry_points(group="console_scripts", name="wearcast"))
EPOCH = 1_767_225_600  # the stored units were new on 1 January 2026
HOUR = 3600

_SET_CLOCK = """
import runpy, time
real = time.time
shift = {now} - real()
time.time = lambda: real() + shift
runpy.run_module("wearcast", run_name="__main__")
"""


def recorded(release, name):
    zipped = release / f"{name}.gz"
    if zipped.exists():
        return json.loads(gzip.decompress(zipped.read_bytes()))
    return json.loads((release / name).read_text())


def listed(release, name):
    lines = (release / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def unpack(release, pattern, folder):
    """Copies the release's files that match, and unzips those that are zipped."""
    for file in release.glob(pattern):
        target = folder / str(file.relative_to(release)).removesuffix(".gz")
        target.parent.mkdir(parents=True, exist_ok=True)
        content = file.read_bytes()
        target.write_bytes(gzip.decompress(content) if file.suffix == ".gz" else content)


def differences(then, today, tolerance, place=""):
    """Where today's JSON departs from the release's. It may have more keys."""
    if isinstance(then, dict) and isinstance(today, dict):
        parts = [(key, value, today.get(key, "absent")) for key, value in then.items()]
    elif isinstance(then, list) and isinstance(today, list) and len(then) == len(today):
        parts = zip(range(len(then)), then, today, strict=True)
    else:
        same = then == today
        if isinstance(then, float) and isinstance(today, int | float):
            same = math.isclose(then, today, rel_tol=tolerance, abs_tol=tolerance)
        return [] if same else [f"{place} was {then!r}, and is {today!r}"]
    return [
        line for key, *pair in parts for line in differences(*pair, tolerance, f"{place}/{key}")
    ]


def run(*arguments):
    """The output of a command that must succeed."""
    result = CliRunner().invoke(COMMAND, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


# Priors


def forecasts(prior_file, readings):
    """What a prior says of a new unit, and of one that gave (age, value, stress[, conditions])."""
    unit = wearcast.Unit(wearcast.load_prior(prior_file))
    for age, value, stress, *conditions in readings:
        more = {"conditions": conditions[0]} if conditions else {}
        unit.feed(age, value, stress=stress, **more)
    return {
        "population": json.loads(run("population", prior_file, "--at", 5000, "--json")),
        "forecast": dataclasses.asdict(unit.forecast()),
        "reliability": unit.reliability([2000, 3500]).tolist(),
    }


def predictions(prior_file, table):
    """The state of each unit of a table, by its name."""
    states = map(json.loads, run("predict", prior_file, table, "--json").splitlines())
    return {state["unit"]: state for state in states}


# A running agent


def restore(folder, release=RELEASES[0]):
    """Lays down the release's state file, with its priors, and returns its path."""
    for pattern in "priors/*", "state.db.gz":
        unpack(release, pattern, folder)
    return folder / "state.db"


def stored_fleets(release=RELEASES[0]):
    return (release / "fleets.toml").read_text()


def start_at(agent, hours, **options):
    """Start with the wall clock set, so that units age by the same downtime in any year."""
    launcher = "-c", _SET_CLOCK.format(now=EPOCH + hours * HOUR)
    agent.start(launcher=launcher, **options)


def get(agent, path):
    status, text = agent.get(path)
    assert status == 200, f"{path}: {text}"
    return json.loads(text)


def await_age(agent, fleet, unit, age):
    path = f"/api/units?fleet={fleet}&search={unit}"
    rig.wait_for(lambda: any(row["state"]["age"] == age for row in get(agent, path)["units"]))


def send(agent, client, rows):
    """Publish (fleet, unit, payload) or (topic, payload) rows, and wait until all are taken.

    The last must be of the first kind, and have an age. Sparkplug's payloads are in hexadecimal.
    """
    for *place, payload in rows:
        topic = place[0] if len(place) == 1 else "plant/{}/{}".format(*place)
        client.publish(topic, bytes.fromhex(payload) if topic.startswith("spBv1.0/") else payload)
    await_age(agent, *place, payload["age"])


def units(agent):
    """Every unit's JSON, by "fleet/unit"."""
    return {
        f"{fleet}/{unit}": get(agent, f"/api/unit?fleet={fleet}&unit={unit}")
        for fleet in (each["name"] for each in get(agent, "/api/fleets")["fleets"])
        for unit in sorted(row["unit"] for row in get(agent, f"/api/units?fleet={fleet}")["units"])
    }


def logbooks(agent, fleets):
    """The summary of each fleet's logbook, and the lives that `export` writes, by their names."""
    summaries = {each["name"]: each.get("logbook") for each in get(agent, "/api/fleets")["fleets"]}
    found, table = {}, agent.folder / "lives.csv"
    for fleet in fleets:
        run("export", agent.config, "--fleet", fleet, "-o", table)
        lives = {}
        for row in csv.DictReader(table.read_text().splitlines()):
            life = lives.setdefault(row.pop("unit"), {})
            for column, cell in row.items():
                life.setdefault(column, []).append(float(cell) if cell else None)
        found[fleet] = {"summary": summaries[fleet], "lives": lives}
    return found


def events(alerts):
    return [f"{each['kind']} {each['event']} {each['severity']}" for each in alerts]


def carry_on(agent, client, rounds):
    """Give each round of readings to an agent that was restarted at its hour."""
    for hours, readings in rounds:
        assert agent.stop() == 0, agent.log()
        start_at(agent, hours)
        send(agent, client, readings)


def await_outbox(agent):
    rig.wait_for(lambda: agent.metric("outbox_depth") == 0)


# Names. Each is a line of the golden list.


def gone(release, kinds, today):
    """The release's names of these kinds that are not among today's."""
    released = {name for name in listed(release, "names.txt") if name.split()[0] in kinds}
    assert {name.split()[0] for name in released} == set(kinds)
    return sorted(released - set(today))


def keys(place, content):
    """The path of every key in some JSON."""
    if isinstance(content, list):
        for item in content:
            yield from keys(f"{place}[]", item)
    elif isinstance(content, dict):
        for key, value in content.items():
            yield f"{place}.{key}"
            yield from keys(f"{place}.{key}", value)


def _printed(place, text, is_csv):
    """The columns of a table, or the keys of JSON with an object on each line."""
    if is_csv:
        columns = next(csv.reader(text.splitlines()))
        yield from (f"{place} column {column}" for column in columns)
    else:
        for line in text.splitlines():
            yield from keys(place, json.loads(line))


def probes(release, kind):
    """What the release's probes.txt says to try, after the word `kind`."""
    lines = (line.split(" ", 1) for line in listed(release, "probes.txt"))
    return [probe for word, probe in lines if word == kind]


def _parameters():
    context = click.Context(COMMAND, **COMMAND.context_settings)
    yield "wearcast", COMMAND.get_params(context)
    for name in COMMAND.list_commands(context):
        command = COMMAND.get_command(context, name)
        yield name, command.get_params(click.Context(command, context))


def command_names():
    for command, parameters in _parameters():
        yield f"command {command}"
        arguments = [each for each in parameters if isinstance(each, click.Argument)]
        for place, argument in enumerate(arguments, start=1):
            yield f"command {command} argument {place}"
            if argument.required:
                yield f"required {command} argument {place}"
        for option in (each for each in parameters if isinstance(each, click.Option)):
            values = " VALUE" * (0 if option.is_flag else option.nargs)
            for flag in option.opts + option.secondary_opts:
                yield f"command {command} {flag}{values}"
                for choice in getattr(option.type, "choices", ()):
                    yield f"command {command} {flag} {choice}"
                if option.required:
                    yield f"required {command} {flag}"


def output_names(release, folder):
    """`folder` holds the release's files, unpacked."""
    for prior in sorted(folder.glob("priors/*.json")):
        output = run("population", prior, "--at", 5000, "--json")
        yield from keys("output population", json.loads(output))
    for probe in probes(release, "output"):
        label, command = probe.split(": ")
        with chdir(folder):
            output = run(*command.split())
        yield from _printed(f"output {label}", output, "--csv" in command)


def python_names():
    callables = {"load_prior": wearcast.load_prior, "Unit": wearcast.Unit}
    for name, member in vars(wearcast.Unit).items():
        if callable(member) and not name.startswith("_"):
            callables[f"Unit.{name}"] = member
    for name in *wearcast.__all__, *callables:
        if hasattr(wearcast, name.partition(".")[0]):
            yield f"python {name}"
    for name, function in callables.items():
        parameters = inspect.signature(function).parameters.values()
        for place, each in enumerate(each for each in parameters if each.name != "self"):
            if each.kind is not each.POSITIONAL_ONLY:
                yield f"python {name}({each.name}=)"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"python {name}({each.name} at {place})"
            if each.default is each.empty:
                yield f"required {name}({each.name})"
            else:
                yield f"python {name}({each.name}={each.default!r})"
    for field in dataclasses.fields(wearcast.Forecast):
        yield f"python Forecast.{field.name}"
    for base in wearcast.InputError.__mro__[1:-2]:
        yield f"python InputError is a {base.__name__}"


def message_names(heard):
    for topic, payload in heard:
        prefix, fleet, _, *rest = topic.split("/")
        if fleet == "agent":
            yield f"topic {prefix}/agent/ID/{'/'.join(rest)} {payload.decode()}"
        elif payload:
            yield f"topic {prefix}/FLEET/UNIT/{'/'.join(rest)}"
            content = json.loads(payload)
            yield from keys(f"message {rest[0]}", content)
            for key in content.keys() & {"status", "kind", "event", "severity"}:
                yield f"message {rest[0]}.{key} = {content[key]}"
            for key in "rule", "anomaly":  # of alerts, since a state may be skipped
                if word := content.get("state", {}).get(key):
                    yield f"message alert.state.{key} = {word}"


def metric_names(agent):
    for family in text_string_to_metric_families(agent.get("/metrics")[1]):
        for name, labels, *_ in family.samples:
            if name.startswith("wearcast_"):
                yield f"metric {name} {family.type}"
                for label, value in labels.items():
                    is_free_text = label in ("fleet", "unit", "version", "le")
                    yield f"metric {name} {label}={'*' if is_free_text else value}"


def route_names(release, agent):
    for path in probes(release, "route"):
        status, text = agent.get(path)
        route = path.partition("?")[0]
        yield f"route {path} {status}"
        if text.startswith("{") or route.endswith(".csv"):
            yield from _printed(f"route {route} {status} ", text, route.endswith(".csv"))


def answer_names(release, agent):
    """Of the commands that ask a running agent."""
    for probe in probes(release, "ask"):
        command, form, *options = probe.split()
        output = run(command, agent.config, form, *options)
        yield from _printed(f"{command} {form} ", output, form == "--csv")


def agent_names(release, agent):
    return {*metric_names(agent), *route_names(release, agent), *answer_names(release, agent)}
