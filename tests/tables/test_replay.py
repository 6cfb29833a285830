"""What `replay` sends. The tests of the daemon send it through a broker."""

import json

import pytest
from click.testing import CliRunner

from shared_data import ROOT
from wearcast.cli import main
from wearcast.cli.offline import replay as command

PRIOR = ROOT / "agent/wearcast/daemon/config/sample-prior.json"
DAYS = "unit,time (days),value\nA,0,1\nA,2,2\n"
DATES = "unit,date,value\nA,2025-03-01,1\nA,2025-03-03,2\n"
FLEET = '[[fleet]]\nname = "{0}"\nprior = "{0}.json"\ntopic = "{1}"\nvalue = "value"\nage = "age"\n'
FLEETS = {"h": "hourly/+/{unit}", "min": "brief/pump-{unit}", "cycles": "counted/{unit}"}


@pytest.fixture
def replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for unit in FLEETS:
        prior = json.loads(PRIOR.read_text()) | {"time_unit": unit, "signal_unit": "mm"}
        (tmp_path / f"{unit}.json").write_text(json.dumps(prior))
    (tmp_path / "c.toml").write_text("".join(FLEET.format(*each) for each in FLEETS.items()))

    def replay(table, flags):
        sent = []

        def publish_all(broker, messages, rate):
            sent.extend(json.loads(payload) for _, payload in messages)
            return len(sent)

        monkeypatch.setattr(command, "publish_all", publish_all)
        (tmp_path / "t.csv").write_text(table)
        return sent, CliRunner().invoke(main, ["replay", "t.csv", *flags.split()]).stderr

    return replay


@pytest.mark.parametrize(
    ("table", "flags", "age", "note"),
    [
        (DAYS, "--config c.toml --topic hourly/x/{unit}", 48, "from d to h"),
        (DAYS, "--config c.toml --topic brief/{unit}", 2880, "from d to min"),
        (DATES, "--config c.toml --topic brief/{unit}", 2880, "from h to min"),
        (DAYS, "--config c.toml --topic bridged/{unit} --fleet h", 48, "from d to h"),
        (DAYS.replace(" (days)", ""), "--config c.toml --topic brief/{unit}", 2, ""),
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
    sent, said = replay(DAYS, "--config c.toml --topic brief/{unit}")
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
        ("unit,time,value_um\nA,0,1\n", "--config c.toml --topic brief/{unit}", "--value-unit mm"),
        (DAYS, "--topic a/{unit} --fleet h", "--config"),
        (DAYS, "--topic a/{unit} --signals value,heat", "no column 'heat'"),
        ("unit,time,a,age\nA,0,1,2\n", "--topic a/{unit} --signals a,age", "its own 'age'"),
    ],
)
def test_nothing_is_sent_that_would_be_misread(replay, table, flags, message):
    sent, said = replay(table, flags)
    assert (sent, message in said) == ([], True)
