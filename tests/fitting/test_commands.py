"""`fit`, `population` and `backtest` as a user runs them."""

import json

import numpy as np
import pytest
from scipy import stats

from shared_data import ROOT
from simulated_fleets import AGES, fleet, stressed_fleet, table_of, wiener_wear, write_csv
from wearcast import load_prior

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PADS = ROOT / "examples/brake_pads.csv"


@pytest.fixture
def fit(run, tmp_path):
    output = "-o", tmp_path / "prior.json"
    return lambda table, flags: run("fit", write_csv(table, tmp_path / "fleet.csv"), *output, flags)


def test_the_example_goes_from_a_table_to_a_population(run, population, tmp_path):
    file = tmp_path / "pads.json"
    result = run("fit", PADS, "--threshold", 3, "--time-unit", "km", "-o", file)
    assert all(word in result.stdout for word in ("Why:", "95% HPD", "DIC", "age alone", "B10"))
    prior = load_prior(file)
    assert prior.calibration
    assert prior.initial == pytest.approx(12, abs=0.1)
    assert prior.fit["data"]["units"] == 24
    assert file.stat().st_size < 40_000
    at_b10 = population(file, population(file, 0)["life"]["b10"])
    assert at_b10["reliability"] == pytest.approx(0.9, abs=1e-4)
    assert at_b10["interval"][0] < 0.9 < at_b10["interval"][1]


def test_a_seed_fixes_the_file(fit, tmp_path):
    texts = []
    for seed in 1, 1, 2:
        result = fit(fleet(6), f"--threshold 8 --model wiener-fixed --seed {seed}")
        texts.append((tmp_path / "prior.json").read_text())
    assert texts[0] == texts[1] != texts[2]
    assert "took the unit of age to be 'h'" in result.stderr


def test_population_of_a_written_prior_with_a_spread_of_starts(population, tmp_path):
    model = {"drift_mean": 0.01, "drift_variance_ratio": 0}
    model |= {"kind": "wiener", "precision_shape": 1e6, "precision_rate": 400.0}
    content = {"format": 1, "time_unit": "h", "initial": 0, "initial_sd": 0.5, "threshold": 10}
    (tmp_path / "prior.json").write_text(json.dumps(content | {"model": model}))
    distances = 10 - stats.norm.ppf(np.arange(0.5, 2000) / 2000, scale=0.5)
    shapes = (distances / 0.02) ** 2
    expected = stats.invgauss.sf(900, distances / 0.01 / shapes, scale=shapes).mean()
    found = population(tmp_path / "prior.json", 900)
    assert found["reliability"] == pytest.approx(expected, abs=1e-3)
    assert found["interval"] is None


def test_draws_are_ignored_once_the_model_is_edited_and_refused_if_damaged(
    run, population, tmp_path
):
    file, content = tmp_path / "p.json", (ROOT / "priors/laser-fitted-gamma.json").read_text()
    edited, damaged = json.loads(content), json.loads(content)
    edited["model"]["prior_rate"] *= 2
    file.write_text(json.dumps(edited))
    assert population(file, 4500)["interval"] is None
    damaged["fit"]["draws"]["rows"][0].pop()
    file.write_text(json.dumps(damaged))
    assert "p.json: fit.draws: is damaged" in run("population", file, "--at", 1).stderr


def test_backtest_prints_both_forms(run):
    flags = ["--threshold", 3, "--model", "wiener", "--method", "mle", "--rul-below", 8000]
    result = json.loads(run("backtest", PADS, *flags, "--json").stdout)
    assert result["model"]["error"] < result["age_alone"]["error"]
    assert result["model"]["alerts"]["missed"] == 0
    assert f"{result['model']['error']:.1f}" in run("backtest", PADS, *flags).stdout


STRESSED = stressed_fleet(4, wiener_wear, lambda stress: stress / 50, (50, 100))


@pytest.mark.parametrize(
    ("table", "flags", "remedy"),
    [
        (fleet(1), "--threshold 8", "only one unit"),
        (fleet(3, curve=np.ones_like), "--threshold 8", "never changes"),
        (fleet(3), "--threshold -1", "give a --threshold above 0"),
        (fleet(3), "--threshold 0", "give a --threshold above 0"),
        (fleet(3), "--threshold 8 --valid 7.99,8.01", "--initial and --valid"),
        (fleet(3), f"--threshold 8 --time-unit {'h' * 41}", "give a short one"),
        (fleet(3), "--threshold nan", "should be a number"),
        (fleet(3, sigma=0.1), "--threshold 8 --model gamma", "use --model wiener"),
        (fleet(3), "--threshold 8 --model gamma --noise fit", "has no sensor noise"),
        (fleet(3), "--threshold 8 --time-power 20", "from 0.1 to 8"),
        (fleet(3), "--threshold 8 --noise lots", "or the word fit"),
        (fleet(3), "--threshold 8 --spacing 5000", "smaller --spacing"),
        (fleet(3), "--threshold 80 --from failures", "no unit has reached"),
        (fleet(3), "--threshold 8 --from failures --model gamma", "wiener-drift only"),
        (fleet(3), "--threshold 8 --use-stress 20", "--stress-column"),
        (STRESSED, "--threshold 8 --stress-column stress", "--use-stress"),
        (STRESSED, "--threshold 8 --use-stress 0 --stress-law inverse-power", "cannot take"),
    ],
)
def test_a_mistake_names_its_remedy_and_keeps_the_old_prior(fit, tmp_path, table, flags, remedy):
    (tmp_path / "prior.json").write_text("old")
    result = fit(table, flags)
    assert result.exit_code == 2
    assert remedy in result.stderr
    assert (tmp_path / "prior.json").read_text() == "old"


def test_mistakes_of_the_other_arguments(run, tmp_path):
    file = write_csv(fleet(5), tmp_path / "fleet.csv")
    assert "is the table itself" in run("fit", file, "--threshold", 8, "-o", file).stderr
    assert "no folder" in run("fit", file, "--threshold", 8, "-o", tmp_path / "a/b").stderr
    assert "such as --threshold" in run("backtest", file, "--threshold", 80).stderr
    assert "--at is -1" in run("population", ROOT / "priors/laser-gamma.json", "--at", -1).stderr


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (fleet(2, ages=AGES[::20]), ""),
        (fleet(4, sigma=0.0), "--method mle"),
        (fleet(5, ages=AGES[4:]), "--model wiener"),
        (fleet(6, ages=AGES[-1:]), "--model wiener-drift --initial 0"),
    ],
    ids=["two readings of two units", "ruler-straight", "no early rows", "one reading each"],
)
def test_thin_tables_still_give_a_sensible_prior(fit, population, tmp_path, table, flags):
    assert fit(table, f"--threshold 10 {flags}").exit_code == 0
    assert population(tmp_path / "prior.json", 1)["life"]["median"] == pytest.approx(1000, rel=0.3)


def test_a_start_that_is_a_guess_is_called_one(fit):
    table, flags = fleet(8, ages=AGES[4:], power=0.4, drift_sd=0.003), "--threshold 12 --method mle"
    assert "is a guess" in fit(table, f"{flags} --model wiener").stderr
    assert "is a guess" not in fit(table, f"{flags} --model wiener --initial 0").stderr


def test_a_fault_code_in_the_table_is_left_out_aloud(fit, tmp_path):
    table = fleet(6)
    table.paths[2].values[7] = 9999.0
    result = fit(table, "--threshold 10 --model wiener-drift --method mle")
    assert "sensor faults" in result.stderr
    assert "u2 at 350" in result.stderr
    assert load_prior(tmp_path / "prior.json").typical_life == pytest.approx(1000, rel=0.2)


def test_pass_or_fail_inspections_serve_as_failure_times(fit, population, tmp_path):
    paths = [(path.ages, 1.0 * (path.values >= 9)) for path in fleet(30).paths]
    assert fit(table_of(paths), "--threshold 1 --from failures").exit_code == 0
    assert population(tmp_path / "prior.json", 1)["life"]["median"] == pytest.approx(900, rel=0.1)
