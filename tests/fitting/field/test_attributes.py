"""Attributes, from a table to a running agent and back out of its logbook."""

import json
from dataclasses import replace

import numpy as np
import pytest

import rig
import wearcast
from service_fleets import table_of
from shared_data import shared_file
from simulated_fleets import fleet
from wearcast.daemon.payloads import Decoder, PayloadSpec
from wearcast.daemon.payloads.results import Notice
from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.attributes import fit_attributes
from wearcast.survival.life import Life

QUICK = "--threshold 10 --model wiener-drift --method mle"
SPEEDS = {"Acme": 2.0, "Borg": 0.5}


@pytest.fixture
def fitted(run, tmp_path):
    """Acme's parts last 500 h and Borg's 2,000 h, whatever their colour."""
    lines = ["unit,time,value,maker,colour"]
    for k, path in enumerate(fleet(16, ages=np.arange(0, 1600, 50.0), drift_sd=0.001).paths):
        maker, colour = [*SPEEDS][k % 2], ("red", "blue")[k // 2 % 2]
        rows = zip(path.ages / SPEEDS[maker], path.values, strict=True)
        lines += [f"{k},{age},{value},{maker},{colour}" for age, value in rows]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    file = tmp_path / "p.json"
    return file, run("fit", tmp_path / "t.csv", QUICK, "--attributes maker,colour -o", file)


def test_factors_are_recovered_from_censored_lives_of_overlapping_kinds():
    random, lives = np.random.default_rng(0), []
    for k in range(800):
        is_big, built = random.random() < 0.5, random.uniform(1960, 2020)
        is_coastal = random.random() < (0.8 if is_big else 0.2)
        life, watched = (
            100 * random.weibull(3) / (1 + is_big) * (1 + (built > 1990) / 2),
            random.uniform(20, 150),
        )
        words = np.array([["big" if is_big else "small", str(is_coastal), f"{built:.1f}"]])
        lives.append(
            Life(
                str(k),
                np.zeros(1),
                np.zeros(1),
                failed=life < watched,
                until=min(life, watched),
                attributes=words,
            )
        )
    table = replace(table_of(lives), attributes=("size", "coastal", "built"))
    found = fit_attributes(table, FitOptions(0, fails_at_threshold=False))
    assert found.factor(["BIG ", "", ""]) / found.factor(["small", "", ""]) == pytest.approx(
        2, rel=0.1
    )
    assert found.factor(["", "", 1965]) / found.factor(["", "", "2015"]) == pytest.approx(
        1.5, rel=0.15
    )
    assert found.columns[1].factors == {}  # big ones are mostly coastal, and that is all


def test_the_fit_says_which_matter_and_a_new_value_gets_the_whole_fleet(fitted, run, tmp_path):
    file, result = fitted
    assert "'maker' matters" in result.stderr
    assert "'colour' was not seen to matter" in result.stderr
    rows = [f"{maker},0,0,{maker}" for maker in ("acme", "Borg", "Cog")]
    (tmp_path / "new.csv").write_text("\n".join(["unit,time,value,maker", *rows]))
    predicted = run("predict", file, tmp_path / "new.csv", "--json")
    acme, borg, cog = (json.loads(line)["rul"] for line in predicted.stdout.splitlines())
    assert (acme["median"], borg["median"]) == pytest.approx((500, 2000), rel=0.1)
    assert cog["lower"] < acme["median"] < cog["median"] < borg["median"] < cog["upper"]
    assert "has not seen maker 'cog': 'Cog'" in predicted.stderr


def test_a_backtest_credits_them_against_age_alone(fitted, run, tmp_path):
    result = run("backtest", tmp_path / "t.csv", QUICK, "--attributes maker --json")
    summary = json.loads(result.stdout)
    assert summary["model"]["by_share"][0]["error"] < 10 < 30 < summary["age_alone"]["error"]


def test_a_new_value_in_a_message_is_noted(fitted):
    spec = PayloadSpec(topic="p/{unit}", value="v", attributes={"maker": "part.by"})
    decoder = Decoder(spec, attributes=wearcast.load_prior(fitted[0]).attributes)
    reading, notice = decoder.decode("p/1", b'{"v": 1, "part": {"by": "Cog"}}')
    assert (reading.stress, type(notice)) == (None, Notice)
    assert len(decoder.decode("p/1", b'{"v": 1, "part": {"by": "Acme"}}')) == 1


def test_the_agent_reads_them_and_its_logbook_gives_them_back(
    fitted, mosquitto, make_agent, connect, tmp_path
):
    fleets = f'[[fleet]]\nname = "f"\nprior = "{fitted[0]}"\ntopic = "p/{{unit}}"\n'
    fleets += 'age = "age"\nvalue = "v"'
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=fleets).start()
    client.publish("p/a", json.dumps({"age": 0, "v": 0, "maker": "Borg"}))
    client.publish("p/a", json.dumps({"age": 200, "v": 1}))
    assert client.state("a", "f", age=200)["rul"]["median"] == pytest.approx(1800, rel=0.1)
    agent.stop()
    printed = rig.wearcast("export", agent.config, "-o", tmp_path / "lives.csv").stdout
    assert "--attributes maker,colour" in printed
    assert "a#1,0.0,0.0,borg,,0" in (tmp_path / "lives.csv").read_text()


@pytest.mark.parametrize("command", ["import", "replay"])
def test_a_history_brings_them_along(command, fitted, mosquitto, make_agent, connect, tmp_path):
    fleets = f'[[fleet]]\nname = "f"\nprior = "{fitted[0]}"\ntopic = "p/{{unit}}"\n'
    agent = make_agent(mosquitto.url, fleets=fleets + 'age = "age"\nvalue = "v"')
    client, table = connect(mosquitto), tmp_path / "now.csv"
    table.write_text("unit,time,value,maker\na,0,0,Borg\na,200,1,")
    if command == "import":
        rig.wearcast("import", agent.config, table)
    agent.start()
    if command == "replay":
        rig.wearcast("replay", table, "--config", agent.config, "--topic", "p/{unit}")
    state = client.state("a", "f", age=200)
    assert state["rul"]["median"] == pytest.approx(1800, rel=0.1)
    assert state["rul"]["upper"] < 3000  # as it would not be for an unknown maker


def test_a_condition_that_never_varies_within_a_unit_is_pointed_to_attributes(run, tmp_path):
    table = shared_file("failing/cases/category-as-condition/cat-num.csv")
    result = run("fit", table, QUICK, "--conditions supplier -o", tmp_path / "p.json")
    assert "'supplier' never varies within a unit" in result.stderr
    assert "--attributes" in result.stderr
