"""The cost of each way to time a replacement, against renewal theory."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import cumulative_trapezoid

from shared_data import ROOT
from wearcast.cli import main
from wearcast.fitting.backtest.measures import Replay
from wearcast.fitting.backtest.worth import worth

PADS = [str(ROOT / "examples/brake_pads.csv"), "--threshold", "3", "--time-unit", "km"]
QUICK = ["--model", "wiener", "--method", "mle"]


def replays(lives, watched, bound):
    def one(life, end):
        ages = np.arange(0.0, min(life, end), 10)
        bounds = np.array([ages, bound(life, ages)])
        return Replay(
            "", life if life <= end else None, min(life, end), 0, None, None, None, bounds
        )

    return [*map(one, lives, watched)]


@pytest.mark.parametrize("censored", [False, True])
def test_costs_agree_with_renewal_theory(censored):
    random = np.random.default_rng(0)
    lives = 1000 * random.weibull(3, 1500)
    watched = random.uniform(300, 2000, len(lives)) if censored else lives
    # The bound is too hopeful by 50, so the least safe limit is that and one interval.
    cost = worth(replays(lives, watched, lambda life, ages: life - ages + 50), 5)

    ages = np.arange(4000.0)
    surviving = np.exp(-((ages / 1000) ** 3))
    by_age = (5 - 4 * surviving[1:]) / cumulative_trapezoid(surviving, ages)
    assert cost["run_to_failure"]["cost"] == pytest.approx(by_age[-1], rel=0.03)
    assert cost["perfect_foresight"]["cost"] == pytest.approx(by_age[-1] / 5, rel=0.03)
    assert cost["fixed_age"]["cost"] == pytest.approx(by_age.min(), rel=0.06)
    assert cost["fixed_age"]["age"] == pytest.approx(by_age.argmin(), rel=0.15)
    limit = cost["alert"]["rul_below"]
    assert 60 < limit < 110
    assert cost["alert"]["cost"] == pytest.approx(1 / (5 / by_age[-1] - limit + 55), rel=0.03)


def test_a_limit_that_suits_only_the_units_that_chose_it_is_not_credited():
    """One unit's bound is far too hopeful, and none of the others calls for so wide a limit."""
    lives = np.linspace(900, 1100, 10)
    cost = worth(replays(lives, lives, lambda life, at: life - at + 200 * (life == 900)), 50)
    assert cost["alert"]["rul_below"] > 200
    assert cost["alert"]["failures"] == pytest.approx(0.1)


def test_nothing_pays_where_a_failure_costs_no_more():
    lives = np.linspace(500, 1500, 10)
    cost = worth(replays(lives, lives, lambda life, ages: life - ages), 1)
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
