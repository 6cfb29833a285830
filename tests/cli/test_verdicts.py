"""What `init` and `check` make of the verdict and the alert limits in a prior."""

import json
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import rig
from wearcast.cli import main

LASER = json.loads((rig.PRIORS / "laser-wiener.json").read_text())
ALERTS = {"horizon": 60, "warning": 0.97, "critical": 0.85}


def run(*words):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def init(time_unit="d", **fit):
        Path("disk.json").write_text(json.dumps(LASER | {"time_unit": time_unit, "fit": fit}))
        return run("init", "--prior", "disk.json")

    return init


def written():
    """The configuration's text and its fleet, once `check` has passed it."""
    assert "note:" not in run("check", "wearcast.toml").stdout
    text = Path("wearcast.toml").read_text()
    return text, tomllib.loads(text)["fleet"][0]


@pytest.mark.parametrize("word", ["no better than age", "do not use"])
def test_a_bad_verdict_is_repeated_as_plain_text(init, word):
    said = init(verdict={"word": word, "reason": "it errs\n\x1b[2J\ud800"}).stderr
    warning = f'the prior\'s verdict is "{word}": it errs\\n\\x1b[2J\\ud800\n'
    assert said == f"warning: {warning}"
    message = "--topic", "plant/disk/1", "--payload", '{"age": 1, "value": 0}'
    for options in (), message:
        assert run("check", "wearcast.toml", *options).stderr == f"warning: fleet disk: {warning}"


@pytest.mark.parametrize("word", ["fit for use", "not tested", "splendid"])
def test_any_other_verdict_passes_in_silence(init, word):
    assert init(verdict={"word": word, "reason": "it is so"}).stderr == ""
    assert run("check", "wearcast.toml").stderr == ""


def test_rare_failures_get_rules_of_reliability_whatever_the_backtest_found(init):
    said = init(alerts=ALERTS, backtest={"rul_below": 250}).stdout
    assert "warns when the chance to fail within 60 d passes 3%" in said
    text, fleet = written()
    assert "rul_below" not in said + text
    assert fleet["horizon"] == 60
    assert fleet["warning"] == {"reliability_below": 0.97}
    assert fleet["critical"] == {"reliability_below": 0.85}
    assert "# Warns when the chance to fail within 60 d passes 3%.\n" in text
    assert "# Critical when the chance to fail within 60 d passes 15%.\n" in text


def test_without_a_critical_limit_there_is_no_critical_rule(init):
    init(alerts={"horizon": 1500, "warning": 0.9985})
    text, fleet = written()
    assert (fleet["horizon"], fleet["warning"]) == (1500, {"reliability_below": 0.9985})
    assert fleet["critical"] == {}
    assert "within 1,500 d passes 0.15%" in text


def test_an_odd_time_unit_stays_in_its_comment(init):
    init(time_unit="d\\1\nmargin_below = 1 #", alerts=ALERTS)
    assert written()[1]["warning"] == {"reliability_below": 0.97}


def test_malformed_alerts_leave_the_backtests_limit(init):
    said = init(alerts=ALERTS | {"warning": 97}, backtest={"rul_below": 250}).stdout
    assert "rul_below = 250, was the backtest's cheapest" in said
    assert written()[1]["critical"]["rul_below"] == 250
