"""What a user can see of Wearcast. The release's answers and today's come from this same code.

Nothing here imports an internal module, so it outlasts any change to the inside.
"""

import dataclasses
import gzip
import inspect
import json
import math
import shutil
from importlib.metadata import entry_points
from pathlib import Path

import click
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

import rig
import wearcast

FIXTURES = Path(__file__).with_name("0.1.0")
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


def recorded(name):
    return json.loads((FIXTURES / name).read_text())


def listed(name):
    lines = (FIXTURES / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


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
    """What a prior says of a new unit, and of one that gave these (age, value, stress)."""
    unit = wearcast.Unit(wearcast.load_prior(prior_file))
    for age, value, stress in readings:
        unit.feed(age, value, stress=stress)
    return {
        "population": json.loads(run("population", prior_file, "--at", 5000, "--json")),
        "forecast": dataclasses.asdict(unit.forecast()),
        "reliability": unit.reliability([2000, 3500]).tolist(),
    }


# A running agent


def restore(folder):
    """Lays down the release's state file, with its priors, and returns its path."""
    shutil.copytree(FIXTURES / "priors", folder / "priors")
    path = folder / "state.db"
    path.write_bytes(gzip.decompress((FIXTURES / "state.db.gz").read_bytes()))
    return path


def stored_fleets():
    return (FIXTURES / "fleets.toml").read_text()


def start_at(agent, hours, **options):
    """Start with the wall clock set, so that units age by the same downtime in any year."""
    launcher = "-c", _SET_CLOCK.format(now=EPOCH + hours * HOUR)
    agent.start(launcher=launcher, **options)


def get(agent, path):
    status, text = agent.get(path)
    assert status == 200, f"{path}: {text}"
    return json.loads(text)


def send(agent, client, readings):
    """Publish (fleet, unit, payload) rows, and return when the agent has taken the last."""
    for fleet, unit, payload in readings:
        client.publish(f"plant/{fleet}/{unit}", payload)
    path = f"/api/units?fleet={fleet}&search={unit}"
    rig.wait_for(
        lambda: any(row["state"]["age"] == payload["age"] for row in get(agent, path)["units"])
    )


def units(agent):
    """Every unit's JSON, by "fleet/unit"."""
    return {
        f"{fleet}/{unit}": get(agent, f"/api/unit?fleet={fleet}&unit={unit}")
        for fleet in (each["name"] for each in get(agent, "/api/fleets")["fleets"])
        for unit in sorted(row["unit"] for row in get(agent, f"/api/units?fleet={fleet}")["units"])
    }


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


def gone(kinds, today):
    """The release's names of these kinds that are not among today's."""
    released = {name for name in listed("names.txt") if name.split()[0] in kinds}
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


def output_names():
    table, fuzzy = FIXTURES / "table.csv", FIXTURES / "priors/wiener-drift.json"
    for prior in sorted(FIXTURES.glob("priors/*.json")):
        output = run("population", prior, "--at", 5000, "--json")
        yield from keys("output population", json.loads(output))
    for line in run("predict", fuzzy, table, "--json").splitlines():
        yield from keys("output predict", json.loads(line))
    quick = "--model", "wiener-drift", "--method", "mle", "--time-unit", "h"
    output = run("backtest", table, "--threshold", 10, "--rul-below", 1000, "--json", *quick)
    yield from keys("output backtest", json.loads(output))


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


def metric_names(agent):
    for family in text_string_to_metric_families(agent.get("/metrics")[1]):
        for name, labels, *_ in family.samples:
            if name.startswith("wearcast_"):
                yield f"metric {name} {family.type}"
                for label, value in labels.items():
                    is_free_text = label in ("fleet", "unit", "version", "le")
                    yield f"metric {name} {label}={'*' if is_free_text else value}"


def route_names(agent):
    groups = "failed", "critical", "warning", "ok", "waiting", "stale", "anomaly"
    for path in (
        "/",
        "/metrics",
        "/healthz",
        "/api/fleets",
        "/api/units?fleet=events&search=e&offset=1&limit=1000",
        *(f"/api/units?fleet=events&group={group}" for group in groups),
        "/api/unit?fleet=events&unit=warned",
        "/api/unit?fleet=events&unit=nobody",
        "/api/units?fleet=events&limit=many",
    ):
        status, text = agent.get(path)
        yield f"route {path} {status}"
        if text.startswith("{"):
            yield from keys(f"route {path.partition('?')[0]} {status} ", json.loads(text))
    for line in run("status", agent.config, "--json").splitlines():
        yield from keys("status --json ", json.loads(line))
