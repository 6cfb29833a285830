"""Messages count in good English, and suggest commands that work."""

import os
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

import rig
import wearcast
from shared_data import ROOT
from wearcast import wording
from wearcast.cli import main
from wearcast.engine.readings import Clock


def run(*words):
    return CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)


def test_counts():
    counted = [wording.plural(count, "unit") for count in (0, 1, 2, 1001)]
    assert counted == ["0 units", "1 unit", "2 units", "1,001 units"]


def test_predict_counts_one_spike(tmp_path):
    (tmp_path / "t.csv").write_text("unit,time,value\na,250,0.5\na,500,999\na,750,1.5\n")
    notes = run("predict", rig.PRIORS / "laser-wiener.json", tmp_path / "t.csv").stderr
    assert "left out 1 reading whose value was a spike" in notes


def test_replay_counts_one_reading(broker, tmp_path):
    (tmp_path / "t.csv").write_text("unit,time,value\na,250,0.5\n")
    url = f"mqtt://{rig.HOST}:{broker.port}"
    result = run("replay", tmp_path / "t.csv", "--url", url, "--topic", "plant/{unit}")
    assert "Published 1 reading of 1 unit to" in result.stdout


def test_check_says_where_ages_come_from(tmp_path):
    assert set(wording.AGE_SOURCES) == {clock.value for clock in Clock}
    run("init", tmp_path / "w.toml")
    assert "with ages from the `age` key" in run("check", tmp_path / "w.toml").stdout


@pytest.mark.parametrize("found", ["ours", "another", "none"])
def test_the_suggested_command_starts_this_installation(found, tmp_path, monkeypatch):
    (tmp_path / "wearcast").write_text("#!/bin/sh\necho another\n")
    (tmp_path / "wearcast").chmod(0o755)
    folders = {"ours": sys.prefix + "/bin", "another": str(tmp_path), "none": os.devnull}
    monkeypatch.setenv("PATH", folders[found])
    command = wording.own_command()
    assert (command == "wearcast") == (found == "ours")
    said = subprocess.check_output(f"{command} --version", shell=True, text=True)
    assert wearcast.__version__ in said


def test_advice_keeps_an_editable_install(monkeypatch):
    monkeypatch.setattr(wording, "_PACKAGE", ROOT / "agent/wearcast")
    words = shlex.split(wording.install_advice("fit").partition("run: ")[2])
    assert words == [sys.executable, "-m", "pip", "install", "--editable", f"{ROOT}[fit]"]


def test_advice_sends_a_copy_back_to_its_checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(wording, "_PACKAGE", tmp_path / "site-packages/wearcast")
    where, _, command = wording.install_advice("demo").partition("run: ")
    assert "checkout" in where
    assert shlex.split(command) == [sys.executable, "-m", "pip", "install", ".[demo]"]
