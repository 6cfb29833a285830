"""What `replay` sends. The tests of the daemon send it through a broker."""

import json
import re
from contextlib import nullcontext
from unittest.mock import Mock

import pytest
from click.testing import CliRunner

from shared_data import ROOT
from wearcast.cli import main
from wearcast.cli.offline import replay as command
from wearcast.daemon.config.settings import load_setup
from wearcast.errors import InputError

PRIOR = ROOT / "agent/wearcast/daemon/config/sample-prior.json"
DAYS = "unit,time (days),value\nA,0,1\nA,2,2\n"
DATES = "unit,date,value\nA,2025-03-01,1\nA,2025-03-03,2\n"
FLEET = '[[fleet]]\nname = "{0}"\nprior = "{0}.json"\ntopic = "{1}"\nvalue = "value"\nage = "age"\n'
NO_AGENT = '[http]\nlisten = "127.0.0.1:0"\n'
FLEETS = {"h": "hourly/+/{unit}", "min": "brief/pump-{unit}", "cycles": "counted/{unit}"}


@pytest.fixture
def replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for unit in FLEETS:
        prior = json.loads(PRIOR.read_text()) | {"time_unit": unit, "signal_unit": "mm"}
        (tmp_path / f"{unit}.json").write_text(json.dumps(prior))
    fleets = "".join(FLEET.format(*each) for each in FLEETS.items())
    (tmp_path / "c.toml").write_text(NO_AGENT + fleets)

    def replay(table, flags):
        client = Mock(unheard=0)
        monkeypatch.setattr(command, "CommandClient", lambda _: nullcontext(client))
        (tmp_path / "t.csv").write_text(table)
        said = CliRunner().invoke(main, ["replay", "t.csv", *flags.split()]).stderr
        replay.client = client
        payloads = [call.args[1] for call in client.publish.call_args_list]
        return [json.loads(each) if each[:1] == b"{" else each for each in payloads], said

    return replay


@pytest.mark.parametrize(
    ("table", "flags", "age", "note"),
    [
        (DAYS, "--config c.toml --topic hourly/x/{unit}", 48, "from d to h"),
        (DAYS, "--config c.toml --topic brief/pump-{unit}", 2880, "from d to min"),
        (DATES, "--config c.toml --topic brief/pump-{unit}", 2880, "from h to min"),
        (DAYS, "--config c.toml --topic bridged/{unit} --fleet h", 48, "from d to h"),
        (DAYS.replace(" (days)", ""), "--config c.toml --topic brief/pump-{unit}", 2, ""),
        (DAYS, "--config c.toml --topic other/{unit}", 2, "no fleet reads"),
        (DAYS, "--topic brief/{unit}", 2, "ages are sent in d"),
    ],
)
def test_ages_are_sent_in_the_fleets_unit(replay, table, flags, age, note):
    sent, said = replay(table, flags)
    assert [(message["age"], message["value"]) for message in sent] == [(0, 1), (age, 2)]
    assert note in said


def test_a_configuration_without_its_prior_still_gives_the_broker(replay, tmp_path):
    (tmp_path / "min.json").unlink()
    sent, said = replay(DAYS, "--config c.toml --topic brief/pump-{unit}")
    assert (sent[1]["age"], "only the broker" in said) == (2, True)


def test_signals_and_conditions_go_under_their_own_names(replay):
    table = "unit,time,vib,amps,load\nA,0,1,,50\nA,1,2,9,\n"
    sent, _ = replay(table, "--topic a/{unit} --signals vib,4 --conditions load")
    assert sent == [{"age": 0, "vib": 1, "load": 50}, {"age": 1, "vib": 2, "amps": 9}]
    sent, _ = replay(table, "--topic a/{unit} --value-column vib --conditions load")
    assert sent[0] == {"age": 0, "value": 1, "load": 50}


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (DAYS, "--config c.toml --topic counted/{unit}", "the prior in 'cycles'"),
        (DATES, "--config c.toml --topic counted/{unit}", "has dates"),
        (DAYS, "--config c.toml --topic {unit}/{unit}", "--fleet: 'min', 'cycles'"),
        (DAYS, "--config c.toml --topic a/{unit} --fleet x", "--fleet: 'h', 'min'"),
        (
            "unit,time,value_um\nA,0,1\n",
            "--config c.toml --topic brief/pump-{unit}",
            "--value-unit mm",
        ),
        (DAYS, "--topic a/{unit} --fleet h", "--config"),
        (DAYS, "--config c.toml --topic brief/{unit}", "reads 'brief/pump-{unit}', not 'brief/A'"),
        (DAYS + "B/2,0,1", "--topic a/{unit}", "'B/2' cannot be a level"),
        (DAYS, "--topic a/{unit} --signals value,heat", "no column 'heat'"),
        ("unit,time,a,age\nA,0,1,2\n", "--topic a/{unit} --signals a,age", "its own 'age'"),
    ],
)
def test_nothing_is_sent_that_would_be_misread(replay, table, flags, message):
    sent, said = replay(table, flags)
    assert (sent, message in said) == ([], True)


def cook(tmp_path, recipe):
    """Write r.toml with a recipe's fleet, and return the flags that replay to it."""
    (tmp_path / "r.toml").write_text(NO_AGENT)
    CliRunner().invoke(main, ["init", "r.toml", "--prior", "h.json", "--recipe", recipe])
    [fleet] = load_setup(tmp_path / "r.toml").config.fleet
    return f"--config r.toml --topic {re.sub('[+]', 'x', fleet.topic)}"


@pytest.mark.parametrize(
    "recipe",
    [
        *("esphome", "tasmota", "zigbee2mqtt", "shelly", "thin-edge", "telegraf-json"),
        *("chirpstack", "node-red", "tag-topics", "home-assistant", "decimal-comma", "opc-ua"),
    ],
)
def test_a_fleet_reads_what_is_sent_with_its_own_keys(replay, tmp_path, recipe):
    flags = cook(tmp_path, recipe)
    _, said = replay(DATES.replace(",2\n", ",2.5\n"), flags)
    [decoder] = load_setup(tmp_path / "r.toml").decoders
    calls = replay.client.publish.call_args_list
    readings = [each for call in calls for each in decoder.decode(*call.args)]
    assert [each.value for each in readings] == [1, 2.5], said
    first, last = readings
    if decoder.spec.age:
        assert (first.age, last.age) == (0, 48)
    elif decoder.spec.timestamp:
        assert last.timestamp - first.timestamp == 48 * 3600
    else:
        assert "ages by the time of arrival" in said


def test_values_are_sent_before_the_fleets_scaling(replay, tmp_path):
    sent, _ = replay(DAYS.replace("A,", "crusher,"), cook(tmp_path, "register"))
    assert sent == [b"5600.0", b"7200.0"]


@pytest.mark.parametrize(
    ("recipe", "table", "why"),
    [
        ("senml", DATES, "the format senml.*wearcast import"),
        ("kepware", DATES, "`select` would skip.*wearcast import"),
        ("register", DATES, "take 'A' for 'crusher'"),
        ("node-red", DAYS, "has no dates.*--per-day"),
    ],
)
def test_nothing_is_sent_that_the_fleet_would_not_take(replay, tmp_path, recipe, table, why):
    sent, said = replay(table, cook(tmp_path, recipe))
    assert not sent
    assert re.search(why, said)


@pytest.mark.parametrize(("flags", "pauses"), [("", 2), ("--rate 5000", 0)])
def test_without_an_agent_to_ask_it_pauses_between_batches(replay, flags, pauses):
    table = "unit,time,value\n" + "".join(f"A,{age},1\n" for age in range(1001))
    sent, said = replay(table, f"--topic a/{{unit}} {flags}")
    assert (len(sent), "give its --config" in said) == (1001, True)
    assert sum(call.args[0] > 1 for call in replay.client.pause.call_args_list) == pauses


def test_nothing_is_sent_that_the_fleet_would_reject(replay, tmp_path):
    fleet = FLEET.format("h", "a/{unit}") + "quality = 'fault == `0`'"
    (tmp_path / "r.toml").write_text(NO_AGENT + fleet)
    sent, said = replay(DAYS, "--config r.toml --topic a/{unit}")
    assert (sent, "it would reject" in said) == ([], True)


@pytest.mark.parametrize("restarted", [True, False])
def test_it_goes_on_if_the_agent_stops_meanwhile(replay, monkeypatch, restarted):
    page = 'wearcast_readings_total{{fleet="h"}} 0\nwearcast_commit_latency_seconds_count {}'
    answers = [page.format(70), page.format(0) if restarted else InputError("no answer")]
    monkeypatch.setattr(command, "AgentClient", lambda *_: Mock(metrics=Mock(side_effect=answers)))
    sent, said = replay(DAYS, "--config c.toml --topic hourly/x/{unit}")
    assert (len(sent), "the rest is sent unchecked" in said) == (2, True)
