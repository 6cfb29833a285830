"""The scorer and the calibration, on censored lives whose true chances are known."""

import numpy as np
import pytest
from lifelines.utils import concordance_index
from scipy.special import ndtr

from wearcast.survival.calibration import calibrate, calibrated
from wearcast.survival.checks import Checks, at_fixed_ages, at_shares
from wearcast.survival.life import Life
from wearcast.survival.scoring import Scorer, accuracy, skill

HORIZONS = np.array([0.2, 0.5, 1.0, 1.5])


def lognormal(count, spread=1.0, stretch=1.0, watched=np.inf):
    """Forecasts that claim a log-SD of 0.3, of lives that have `spread` times that."""
    random = np.random.default_rng(1)
    medians, ones = random.uniform(0.3, 2.0, count), np.ones(count)
    lives = stretch * medians * np.exp(0.3 * spread * random.normal(size=count))
    lasts = watched * random.uniform(0.1, 1.0, count)
    checks = Checks(np.arange(count), ones, ones, np.minimum(lives, lasts), lives <= lasts, ones)
    return lambda ahead: ndtr(np.log(ahead / medians) / 0.3), checks


def test_censoring_changes_no_measure():
    (failure, whole), (_, censored) = lognormal(20_000, 1.4), lognormal(20_000, 1.4, watched=3.0)
    assert censored.failed.mean() < 0.7
    came, risks = whole.left <= HORIZONS[:, None], failure(HORIZONS[:, None])
    scorer = Scorer(censored, HORIZONS, even=True)
    score = scorer.score(failure(scorer.times))
    assert score.total == pytest.approx(np.mean((risks - came) ** 2), rel=0.03)
    assert score.forecast_per_failure == pytest.approx(risks.sum() / came.sum(), rel=0.02)
    assert score.coverage == pytest.approx(2 * ndtr(1.645 / 1.4) - 1, abs=0.015)
    assert scorer.auc(risks[2], 2) == pytest.approx(concordance_index(came[2], risks[2]), abs=0.005)


def test_the_standard_error_of_skill_is_that_of_repeated_fleets():
    failure, checks = lognormal(12_000)
    found = []
    for fleet in np.arange(12_000).reshape(200, 60):
        scorer = Scorer(checks.of(fleet), HORIZONS, even=True)
        risks = failure(np.append(HORIZONS, 1)[:, None])[:, fleet]
        found.append(
            skill(scorer.score(risks), scorer.score(0 * risks + risks.mean(axis=1)[:, None]))
        )
    gains, errors = np.transpose(found)
    assert 1.0 < errors.mean() / gains.std() < 1.6  # it errs on the safe side


@pytest.mark.parametrize("watched", [np.inf, 3.0])
def test_calibration_finds_a_known_miscalibration(watched):
    failure, checks = lognormal(3000, spread=2.0, stretch=1.2, watched=watched)
    found = calibrate(failure, Scorer(checks, np.linspace(0.1, 2.5, 25), even=True))
    truth = 1.2 * np.exp(0.6 * np.array([-1.645, 0.0, 1.645]))
    chances = calibrated(lambda ahead: ndtr(np.log(ahead) / 0.3), found, truth)
    assert chances == pytest.approx([0.05, 0.5, 0.95], abs=0.04)


def test_few_failures_hardly_narrow_an_interval():
    def spread(count, **how):
        failure, checks = lognormal(count, spread=0.5)
        return calibrate(failure, Scorer(checks, HORIZONS), **how).spread

    assert spread(3) > 0.8
    assert spread(300) == pytest.approx(0.5, abs=0.05)
    assert spread(300, may_narrow=False) == 1


def test_thinned_checks_stand_for_all_readings_and_keep_those_before_a_failure():
    ages = np.arange(5000.0)
    lives = [Life(str(k), ages, ages, failed=k % 4 == 0, until=5000.0) for k in range(200)]
    checks = at_fixed_ages(lives, 5000)
    assert len(checks.age) == pytest.approx(5000, rel=0.05)
    assert checks.weight.sum() == pytest.approx(200 * 5000, rel=0.02)
    soon = checks.failed & (checks.left <= 48)
    assert checks.weight[soon].sum() == pytest.approx(50 * 48, rel=0.05)
    assert soon.sum() > 50 * 15


def test_accuracy_worked_by_hand():
    ages = np.arange(0.0, 101, 10)
    checks, shares = at_shares([Life("a", ages, ages, failed=True), Life("b", ages, ages)])
    medians = checks.left + np.where(shares < 0.6, 12.0, -1.0)
    found = accuracy(checks, np.array([medians - 5, medians, medians + 5]))
    measures = found.error, found.bias, found.coverage, found.width, found.alpha_lambda
    assert measures == pytest.approx((0.065, 0.055, 0.5, 0.1, 0.75))
