"""`init`: recipes, and adding a fleet to a file that exists."""

import json
import os
import re
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import rig
from shared_data import ROOT
from wearcast.cli import main
from wearcast.daemon.config.sample import RECIPES
from wearcast.daemon.config.settings import load_setup

CONFIG = Path("wearcast.toml")


def init(*words):
    return CliRunner().invoke(main, ["init", *words], catch_exceptions=False)


def write_prior(name, **changes):
    prior = json.loads((rig.PRIORS / "laser-wiener.json").read_text()) | changes
    Path(name).write_text(json.dumps(prior))
    return name


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_prior("fans.json")


def test_the_recipes_are_those_of_the_manual():
    page = (ROOT / "docs/recipes.md").read_text("utf-8")
    shown = dict(re.findall(r"(?s)```toml\n# --recipe (\S+)\n(.*?)```", page))
    assert len(shown) == page.count("```toml")
    page = (ROOT / "docs/sparkplug.md").read_text("utf-8")
    shown["sparkplug"] = re.search(r"(?s)```toml\n(.*?)```", page)[1]
    assert {name: tomllib.loads(keys) for name, keys in shown.items()} == RECIPES


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_fleet_has_the_keys_of_its_recipe_and_no_others(recipe):
    init("--prior", "fans.json", "--recipe", recipe)
    init("--prior", "fans.json", "--recipe", recipe, "--fleet", "added")
    first, added = tomllib.loads(CONFIG.read_text())["fleet"]
    assert first == added | {"name": "fans"}
    others = "name", "prior", "horizon", "warning", "critical"
    assert {key: added[key] for key in added if key not in others} == RECIPES[recipe]
    assert len(load_setup(CONFIG).fleets) == 2


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_adding_a_fleet_keeps_all_that_was_there(encoding, newline):
    init()
    CONFIG.write_text(CONFIG.read_text() + "# Tür", encoding, newline=newline)
    CONFIG.chmod(0o640)
    before, name = CONFIG.read_bytes(), 'a"\n[mqtt]\x7f\\1'
    assert init("--prior", "fans.json", "--fleet", name).exit_code == 0
    assert CONFIG.read_bytes().startswith(before)
    assert CONFIG.stat().st_mode & 0o777 == 0o640
    assert [fleet.name for fleet in load_setup(CONFIG).fleets] == ["laser", name]


@pytest.mark.parametrize(
    ("ending", "words", "complaint"),
    [
        ("", "--prior fans.json --fleet laser", "name the new one with --fleet"),
        ("", "--recipe tasmota", "give --prior"),
        ("", "--prior fans.json --recipe tasmote", "'tasmota'"),
        ("", "--prior fans.json --recipe senml --timestamp ts", "'timestamp' is for the format"),
        ("", "--prior km.json --recipe esphome", "bare number"),
        ("[fleet", "--prior fans.json", "no fleet can be added"),
        ("colour = 1", "--prior fans.json", "colour"),
    ],
)
def test_a_mistake_leaves_the_file_as_it_was(ending, words, complaint):
    init()
    write_prior("km.json", time_unit="km")
    before = CONFIG.read_text() + ending
    CONFIG.write_text(before)
    result = init(*words.split())
    assert (result.exit_code, complaint in result.stderr) == (2, True), result.output
    assert CONFIG.read_text() == before


def test_a_full_disk_leaves_no_half_fleet(monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    init()
    before = CONFIG.read_text()
    monkeypatch.setattr(os, "fsync", fail)
    assert "No space" in init("--prior", "fans.json").stderr
    assert CONFIG.read_text() == before


@pytest.mark.parametrize(("dated", "clock"), [(True, "timestamp"), (False, "age")])
def test_a_timestamp_replaces_the_age_only_for_a_prior_fitted_to_dates(dated, clock):
    init("--prior", write_prior("p.json", fit={"data": {"dated": dated}}), "--timestamp", "ts")
    assert load_setup(CONFIG).fleets[0].clock.value == clock
