import json
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

import rig
import wearcast
from simulation import variant
from wearcast.cli import main
from wearcast.cli.service.export import _fit_flags
from wearcast.daemon.config.sample import SAMPLE
from wearcast.daemon.config.settings import Config, FleetSettings, load_config
from wearcast.daemon.payloads import PayloadSpec

WIENER = rig.PRIORS / "laser-wiener.json"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)


def test_version_and_help(run):
    assert wearcast.__version__ in run("--version").output
    for command in main.list_commands(None):
        assert command in run("--help").output
        assert len(run(command, "--help").output.splitlines()) > 4


def test_the_daemon_imports_nothing_heavy():
    code = "import sys, wearcast.cli.gateway.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "wearcast.daemon.agent" in loaded
    heavy = {"scipy.stats", "scipy.optimize", "matplotlib", "amqtt", "wearcast.fitting"}
    assert not heavy & set(loaded)


def test_init_writes_what_check_passes_and_overwrites_nothing(run, tmp_path):
    assert run("init").exit_code == 0
    assert "lasts about 5,074 h" in run("check", "wearcast.toml").output
    assert (tmp_path / "prior.json").read_text() == WIENER.read_text()
    assert run("init").exit_code == 2

    slow = variant(
        "gamma", threshold=200, stress={"law": "exponential", "coefficient": 1, "use": 0}
    )
    (tmp_path / 'belt "#1".json').write_text(slow.to_json())
    assert run("init", "belt.toml", "--prior", 'belt "#1".json').exit_code == 0
    assert run("check", "belt.toml").exit_code == 0
    limits = re.findall(r"(?m)^(?:horizon|rul_below) = (.*)", (tmp_path / "belt.toml").read_text())
    assert limits == ["9900", "30000", "9900"]


def test_the_sample_shows_every_key_and_its_true_default():
    shown = dict(re.findall(r"(?m)^(?:# )?(\w+) = (.*)", SAMPLE))
    sections = [Config.model_fields[name].annotation for name in ("mqtt", "http", "limits", "log")]
    for section in *sections, FleetSettings:
        for key, field in section.model_fields.items():
            if key in PayloadSpec.model_fields or key in ("warning", "critical"):
                assert key in SAMPLE
            elif field.is_required() or field.default is None:
                assert key in shown
            else:
                assert f"{key} = {json.dumps(field.default)}\n" in SAMPLE


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("horizon = 500", "horizont = 500", r"fleet\[1\].horizont: unknown key; did you mean"),
        ("horizon = 500", "horizon = nan", r"fleet\[1\].horizon: should be a finite number"),
        ("= 0.9\n", "= 90\n", r"fleet\[1\].critical.reliability_below: should be less than 1"),
        ('# silence_after = "6 h"', 'silence_after = "soon"', "silence_after: write seconds"),
        ('"prior.json"', '"lost.json"', r"fleet\[1\].prior: lost.json: cannot read"),
        ("{unit}/current", "current", "nothing names the unit"),
        ("[[fleet]]\nname", "[fleet]\nname", r"two brackets"),
        ("mqtt://127", "mqtt://me:secret@127", "mqtt.url: give credentials by username"),
        ("mqtt://127", "http://127", "mqtt.url: write it as"),
        ('# username = "wearcast"', 'password = "secret"', "did you mean 'password_env'"),
        ("# ca_file", "ca_file", "mqtts://"),
        ('# prefix = "wearcast"', 'prefix = "a/#"', "mqtt.prefix"),
        ('"127.0.0.1:9464"', '"9464"', "http.listen: write a host and a port"),
        ('# forecast = "predictive"', 'forecast = "birnbaum-saunders"', "has no 'birnbaum"),
        ("# stress = ", "stress = ", "no stress law"),
        ('name = "laser"', "name = laser", "not valid TOML.*line"),
    ],
)
def test_a_bad_configuration_names_the_key_and_the_remedy(run, tmp_path, old, new, complaint):
    run("init")
    assert old in SAMPLE
    (tmp_path / "wearcast.toml").write_text(SAMPLE.replace(old, new))
    result = run("check", "wearcast.toml")
    assert result.exit_code == 2
    assert re.search(f"wearcast.toml: .*{complaint}", result.stderr)
    assert "secret" not in result.output


@pytest.mark.parametrize(
    ("topic", "payload", "status", "answer"),
    [
        (
            "plant/laser/7/current",
            '{"age": 250, "value": "0.5"}',
            0,
            "unit '7', value 0.5, age 250",
        ),
        ("plant/laser/7/current", '{"age": 250}', 1, "rejected as missing"),
        ("plant/pump/7", "1", 1, "does not match"),
        ("wearcast/laser/7/state", "1", 1, "own topics"),
    ],
)
def test_check_shows_what_a_message_would_yield(run, topic, payload, status, answer):
    run("init")
    result = run("check", "wearcast.toml", "--topic", topic, "--payload", payload)
    assert (result.exit_code, answer in result.output) == (status, True)


@pytest.mark.parametrize(
    "table",
    [
        "unit,time,value\na,0,0\na,240,0.5\na,480,1.1\n",
        "unit,time (days),value\na,0,0\na,10,0.5\na,20,1.1\n",
        "unit,time,value\na,2026-01-01,0\na,2026-01-11,0.5\na,2026-01-21,1.1\n",
    ],
)
def test_predict_in_hours_days_or_dates(run, tmp_path, wiener_prior, table):
    unit = wearcast.Unit(wiener_prior)
    unit.feed(240, 0.5), unit.feed(480, 1.1)
    (tmp_path / "t.csv").write_text(table)
    state = json.loads(run("predict", WIENER, "t.csv", "--json", "--horizon", 4000).stdout)
    assert (state["age"], state["rul"]["lower"]) == (480, pytest.approx(unit.forecast().lower))
    assert state["reliability"] == pytest.approx(unit.reliability(4000))
    assert f"{unit.forecast().median:,.0f} h" in run("predict", WIENER, "t.csv").stdout


def test_predict_says_what_it_left_out_or_cannot_do(run, tmp_path):
    (tmp_path / "t.csv").write_text("unit,time,value\na,250,0.5\na,500,999\na,750,1.5\na,1000,77\n")
    notes = run("predict", WIENER, "t.csv").stderr
    assert "was a spike" in notes and "77" in notes
    for option, complaint in ("--horizon=-1", "horizon"), ("--time-unit=cycles", "'cycles'"):
        result = run("predict", WIENER, "t.csv", option)
        assert (result.exit_code, complaint in result.stderr) == (2, True)


def test_predict_refuses_values_in_another_unit_than_the_priors(run, tmp_path, wiener_prior):
    in_mm = wiener_prior.model_copy(update={"signal_unit": "mm"})
    (tmp_path / "p.json").write_text(in_mm.to_json())
    (tmp_path / "t.csv").write_text("unit,time,value (um)\na,250,500\n")
    assert "--value-unit mm" in run("predict", "p.json", "t.csv").stderr
    converted = run("predict", "p.json", "t.csv", "--value-unit", "mm", "--json")
    assert json.loads(converted.stdout)["level"] == 0.5


def test_the_refit_that_export_suggests_keeps_the_valid_range(run, tmp_path, wiener_prior):
    run("init")
    [fleet] = load_config(tmp_path / "wearcast.toml").fleet
    assert "--valid" not in _fit_flags(wiener_prior, fleet)
    guarded = wiener_prior.model_copy(update={"valid": (-1.0, 20.0)})
    assert "--valid -1,20" in " ".join(_fit_flags(guarded, fleet))


def test_a_unit_that_only_ever_stood_still_is_not_plotted(run, tmp_path, wiener_prior):
    guarded = wiener_prior.model_copy(update={"valid": (-1.0, 20.0)})
    (tmp_path / "p.json").write_text(guarded.to_json())
    (tmp_path / "t.csv").write_text("unit,time,value\na,0,65535\na,5,65535\n")
    result = run("predict", "p.json", "t.csv", "--plot", "a.png", "--coverage", 0.999)
    assert (result.exit_code, "no reading was accepted" in result.stderr) == (2, True)
    assert "99.9% interval" in result.stdout


@pytest.mark.parametrize("name", ["wearcast.toml", "prior.json"])
def test_a_backup_overwrites_none_of_the_agents_own_files(run, name):
    run("init")
    assert "itself" in run("backup", "wearcast.toml", name).stderr


def test_replay_refuses_what_it_cannot_publish(run, tmp_path):
    (tmp_path / "t.csv").write_text("unit,time,value\na,250,0.5\n")
    url = f"mqtt://{rig.HOST}:{rig.free_port()}"
    for topic, complaint in ("plant/a", "with {unit}"), ("plant/{unit}", "cannot reach"):
        result = run("replay", "t.csv", "--url", url, "--topic", topic)
        assert (result.exit_code, complaint in result.stderr) == (2, True)


@pytest.mark.parametrize("reading", [(-1, 1), (1, float("nan")), (1, True), ("1", 1), (1, 1e99)])
def test_the_api_refuses_bad_numbers(wiener_prior, reading):
    unit = wearcast.Unit(wiener_prior)
    with pytest.raises(wearcast.InputError):
        unit.feed(*reading)
    assert unit.forecast().readings == 0
