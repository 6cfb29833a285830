"""The cost of each way to time a replacement, against renewal theory."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import cumulative_trapezoid

from shared_data import ROOT
from wearcast.cli import main
from wearcast.fitting.backtest.worth import worth
from wearcast.survival.checks import at_fixed_ages
from wearcast.survival.life import Life

PADS = [str(ROOT / "examples/brake_pads.csv"), "--threshold", "3", "--time-unit", "km"]
QUICK = ["--model", "wiener", "--method", "mle"]


def costs(lives, watched, bound, ratio, entries=None):
    """`bound` gives the lower bound of remaining life, from the true life and the age."""
    entries, seen, truths = np.zeros(len(lives)) if entries is None else entries, [], []
    for life, entry, end in zip(lives, entries, watched, strict=True):
        if entry < life:
            ages = np.arange(entry, min(life, end), 10)
            seen.append(Life("", ages, ages, failed=life <= end, until=min(life, end)))
            truths.append(life)
    checks = at_fixed_ages(seen, 10**9)
    return worth(seen, checks, bound(np.array(truths)[checks.life], checks.age), ratio)


@pytest.mark.parametrize("records", ["whole", "censored", "late", "few failed"])
def test_costs_agree_with_renewal_theory(records):
    random = np.random.default_rng(0)
    lives = 1000 * random.weibull(3, 1500)
    entries = random.uniform(0, 700, len(lives)) * (records == "late")
    watched = {
        "censored": random.uniform(300, 2000, len(lives)),
        "late": entries + 600,
        "few failed": random.uniform(300, 700, len(lives)),
    }.get(records, lives)
    slack = 3 if records == "few failed" else 1
    # The bound is too hopeful by 50, so the least safe limit is that and one interval.
    cost = costs(lives, watched, lambda life, ages: life - ages + 50, 5, entries)

    ages = np.arange(4000.0)
    surviving = np.exp(-((ages / 1000) ** 3))
    by_age = (5 - 4 * surviving[1:]) / cumulative_trapezoid(surviving, ages)
    assert cost["run_to_failure"]["cost"] == pytest.approx(by_age[-1], rel=0.03 * slack)
    assert cost["perfect_foresight"]["cost"] == pytest.approx(by_age[-1] / 5, rel=0.03 * slack)
    assert cost["fixed_age"]["cost"] == pytest.approx(by_age.min(), rel=0.06)
    assert cost["fixed_age"]["age"] == pytest.approx(by_age.argmin(), rel=0.15)
    limit = cost["alert"]["rul_below"]
    assert 60 < limit < 110
    assert cost["alert"]["cost"] == pytest.approx(
        1 / (5 / by_age[-1] - limit + 55), rel=0.03 * slack
    )


def test_a_limit_that_suits_only_the_units_that_chose_it_is_not_credited():
    """One unit's bound is far too hopeful, and none of the others calls for so wide a limit."""
    lives = np.linspace(900, 1100, 10)
    cost = costs(lives, lives, lambda life, at: life - at + 200 * (life == 900), 50)
    assert cost["alert"]["rul_below"] > 200
    assert cost["alert"]["failures"] == pytest.approx(0.1)


def test_nothing_pays_where_a_failure_costs_no_more():
    lives = np.linspace(500, 1500, 10)
    cost = costs(lives, lives, lambda life, ages: life - ages, 1)
    assert (cost["alert"]["rul_below"], cost["fixed_age"]["age"]) == (None, None)
    assert cost["alert"]["cost"] == pytest.approx(1 / 1000)


def test_the_backtests_limit_reaches_the_configuration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return CliRunner().invoke(main, words, catch_exceptions=False)

    cost = json.loads(run("backtest", *PADS, *QUICK, "--cost-ratio", "8", "--json").stdout)["cost"]
    order = "perfect_foresight", "alert", "fixed_age", "run_to_failure"
    assert sorted(order, key=lambda way: cost[way]["cost"]) == list(order)
    run("fit", *PADS, *QUICK, "--cost-ratio", "8", "-o", "pads.json")
    run("init", "--prior", "pads.json")
    [fleet] = tomllib.loads((tmp_path / "wearcast.toml").read_text())["fleet"]
    assert fleet["warning"]["rul_below"] > fleet["critical"]["rul_below"]
    assert fleet["critical"]["rul_below"] == cost["alert"]["rul_below"]

    for ratio in "0.5", "nan":
        refused = run("backtest", *PADS, "--cost-ratio", ratio)
        assert refused.exit_code == 2
        assert "divided by that of a planned replacement" in " ".join(refused.stderr.split())
