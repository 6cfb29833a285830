"""Kaplan-Meier and age alone, against lifelines and against simulation."""

import doctest

import numpy as np
import pytest
from lifelines import KaplanMeierFitter, WeibullFitter
from scipy import stats

from wearcast.models import age_alone as age_model
from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.survival import kaplan_meier as kaplan_meier_module
from wearcast.survival.age_alone import fit_age_alone, log_likelihood
from wearcast.survival.kaplan_meier import kaplan_meier
from wearcast.survival.life import Life, folds_of


def watched(true_lives, random, longest=100):
    """The entries, ends and failures of those that lived to the start of their records."""
    entries = random.uniform(0, 100, len(true_lives)) * (random.random(len(true_lives)) < 0.8)
    lasts = entries + random.uniform(1, longest, len(true_lives))
    seen = true_lives > entries
    return entries[seen], np.minimum(true_lives, lasts)[seen], (true_lives <= lasts)[seen]


def as_lives(entries, ends, failed):
    rows = zip(entries, ends, failed, strict=True)
    return [Life("", np.array([a]), np.zeros(1), failed=f, until=b) for a, b, f in rows]


@pytest.mark.parametrize("module", [kaplan_meier_module, age_model])
def test_the_examples_in_the_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")
def test_kaplan_meier_is_that_of_lifelines_with_late_entry_ties_and_weights():
    random = np.random.default_rng(0)
    entries, ends, failed = watched(100 * random.weibull(2, 600), random)
    ends, weights = np.ceil(ends), random.integers(1, 4, len(ends)).astype(float)
    theirs = KaplanMeierFitter().fit(ends, failed, entry=entries, weights=weights)
    ages = np.arange(0.0, 180.0, 0.5)
    ours = kaplan_meier(ends, failed, entries, weights).at(ages)
    assert ours == pytest.approx(theirs.survival_function_at_times(ages).to_numpy())


def test_the_first_to_enter_cannot_end_the_curve_for_all():
    entries, ends = np.array([0.0, *[5] * 9]), np.array([1.0, *[10] * 9])
    assert kaplan_meier(ends, ends < 2, entries).at(9.0) == pytest.approx(0.8)


def test_the_weibull_is_that_of_lifelines_with_late_entry():
    random = np.random.default_rng(0)
    entries, ends, failed = watched(100 * random.weibull(3, 3000), random)
    theirs, lives = (
        WeibullFitter().fit(ends, failed, entry=entries),
        as_lives(entries, ends, failed),
    )
    ours = fit_age_alone(lives)
    assert (ours.shape, ours.scale) == pytest.approx((theirs.rho_, theirs.lambda_), rel=0.003)
    assert log_likelihood(lives) == pytest.approx(theirs.log_likelihood_, abs=0.05)
    assert ours.factors == pytest.approx([1] * len(ours.factors), abs=0.1)
    assert fit_age_alone(as_lives(0 * entries, ends, failed)).median > 1.08 * ours.median


def test_age_alone_follows_a_bathtub_that_no_weibull_can():
    random = np.random.default_rng(0)
    is_early = random.random(3000) < 0.25
    true_lives = np.where(is_early, random.exponential(8, 3000), random.normal(130, 15, 3000))
    fitted, ages = fit_age_alone(as_lives(*watched(true_lives, random))), np.arange(10, 160, 10)
    truth, weibull = (
        (true_lives > ages[:, None]).mean(axis=1),
        fitted.model_dump(include={"shape", "scale"}),
    )
    assert np.abs(fitted.reliability(ages) - truth).max() < 0.08
    assert np.abs(AgeAlone(**weibull).reliability(ages) - truth).max() > 0.15


def test_the_life_left_at_an_age_is_weibulls():
    ages, known = np.array([0.0, 80.0, 200.0]), stats.weibull_min(3, scale=100)
    chances, left = np.array([0.05, 0.5, 0.95]), ByAge(AgeAlone(shape=3, scale=100), ages)
    expected = known.isf((1 - chances[:, None]) * known.sf(ages)) - ages
    assert left.quantiles(chances) == pytest.approx(expected)


def test_quantiles_invert_the_chances_across_the_knots():
    lives = AgeAlone(shape=2, scale=100, knots=(30, 90), factors=(3, 0.2, 1.5))
    chances, left = np.array([0.05, 0.5, 0.95]), ByAge(lives, np.array([0.0, 40.0, 150.0]))
    assert left.cdf(left.quantiles(chances)) == pytest.approx(np.tile(chances, (3, 1)).T)


def test_a_machine_s_lives_share_a_fold_and_failures_are_spread_over_all():
    one = np.zeros(1)
    lives = [Life(str(k), one, one, failed=k % 10 == 0, machine=f"m{k // 2}") for k in range(50)]
    folds = folds_of(lives, 5)
    assert (folds[::2] == folds[1::2]).all()
    assert sorted(folds[::10]) == [0, 1, 2, 3, 4]
