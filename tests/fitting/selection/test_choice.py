"""`auto`, the calibration and the backtest."""

import numpy as np
import pytest
from scipy.special import ndtr

from shared_data import shared_file
from simulated_fleets import AGES, fleet, gamma_wear, lasers_at_2000_hours, table_of
from wearcast.engine.policy import Policy, Rule
from wearcast.fitting.backtest import cross_validation as backtest
from wearcast.fitting.backtest.measures import (
    SHARES,
    Forecasts,
    Replay,
    accuracy,
    alarms,
    prognostic_horizon,
)
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_table
from wearcast.fitting.options import FitOptions
from wearcast.fitting.selection.calibration import calibrate
from wearcast.fitting.selection.trials import SCORES, Trials
from wearcast.tables import read_table


def quick(threshold, **options):
    """The choice does not depend on the method, and this one is the quicker."""
    return FitOptions(threshold, method="mle", **options)


def test_straight_wear_gets_the_plain_model():
    fit = fit_table(fleet(20), quick(8))
    assert str(fit.estimate.posterior.spec) == "wiener-drift"
    assert not fit.warnings


def test_a_curve_is_found_although_no_unit_has_failed():
    fit = fit_table(fleet(12, power=2.0, ages=AGES[:14]), quick(10))
    assert fit.estimate.training.failures == 0
    assert fit.prior.typical_life == pytest.approx(1000, rel=0.12)
    assert fit.estimate.choice.age_check.level < 10
    assert any("of the way to the threshold" in warning for warning in fit.warnings)


def test_a_negative_falling_signal_is_straightened():
    choice = estimate(fleet(12, curve=lambda wear: -np.expm1(0.3 * wear)), quick(-12)).choice
    assert "signal power" in choice.chosen.spec.extras
    assert choice.chosen.error < 0.1


def test_gamma_shape_is_considered_when_every_step_rises():
    choice = estimate(fleet(8, gamma_wear), quick(8, time_power=1.0, signal_power=1.0)).choice
    assert "gamma-shape" in {each.spec.kind for each in choice.candidates}
    assert all(each.spec.time_power == 1.0 for each in choice.candidates)


def test_a_signal_that_says_nothing_of_life_is_called_no_better_than_age():
    random = np.random.default_rng(0)
    paths = [(AGES, np.append(random.normal(AGES[:-1] / 500, 1.0), 10.0)) for _ in range(12)]
    warnings = fit_table(table_of(paths), quick(9, model="wiener", calibrate=True)).warnings
    assert any("no better than age alone" in warning for warning in warnings)
    fit = fit_table(table_of(paths), quick(9))
    assert fit.prior.kind == "age alone"
    assert any("from age alone" in warning for warning in fit.warnings)


def test_dense_paths_are_folded_and_sparse_ones_are_not():
    dense = fleet(6, ages=np.arange(1001.0), noise=0.2)
    assert estimate(dense, quick(20, noise=0.0)).prior.spacing == pytest.approx(1000 / 30, rel=1e-4)
    assert estimate(dense, quick(20, model="wiener")).prior.spacing == 1


def lognormal_trials(units, spread, stretch):
    """Forecasts that claim a log-SD of 0.1, of lives that have `spread` times that."""
    random = np.random.default_rng(1)
    medians = random.uniform(0.1, 0.9, 5 * units)
    truth = stretch * medians * np.exp(0.1 * spread * random.normal(size=len(medians)))
    quantiles = medians * np.exp(0.1 * SCORES[:, None])
    return Trials(np.arange(len(truth)) // 5, np.ones_like(truth), truth, quantiles)


def test_calibration_finds_a_known_miscalibration():
    found = calibrate(lognormal_trials(400, spread=2.0, stretch=1.2))
    truth = 1.2 * np.exp(0.2 * np.array([-1.645, 0.0, 1.645]))
    failure = found.apply(ndtr(np.log(truth / found.stretch) / 0.1))
    assert failure == pytest.approx([0.05, 0.5, 0.95], abs=0.03)


def test_few_units_hardly_narrow_an_interval():
    few, many = (calibrate(lognormal_trials(units, 0.5, 1.0)).spread for units in (3, 300))
    assert few > 0.8
    assert many == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "threshold", "error", "age_alone"),
    [("gaas_laser", 6, 7.8, 18.7), ("alloy_a_crack", 1.6, 3.0, 6.1)],
)
def test_backtests_of_real_wear(name, threshold, error, age_alone):
    table = read_table(shared_file(f"data/{name}.csv"))
    summary = backtest.run_backtest(table, FitOptions(threshold), Policy()).summary()
    assert summary["model"]["error"] <= error
    assert 0.82 <= summary["model"]["coverage"] <= 0.97
    assert summary["age_alone"]["error"] == pytest.approx(age_alone, abs=0.05)


def test_a_fold_sees_neither_its_own_units_nor_wear_past_the_threshold(monkeypatch):
    seen = []

    def watched(levels, progress):
        seen.append(levels.table.paths)
        return estimate(levels.table, levels.options)

    monkeypatch.setattr("wearcast.fitting.fit.estimate_from", watched)
    policy = Policy(warning=Rule(rul_below=150.0))
    result = backtest.run_backtest(fleet(10), quick(6, model="wiener-drift"), policy)
    for fold, paths in enumerate(seen):
        assert [path.unit for path in paths] == [f"u{n}" for n in range(10) if n % 5 != fold]
        assert all(path.values[:-1].max() < 6 for path in paths)
    assert len(seen) == 5
    alerts = alarms(result.replays, "model")
    assert alerts.missed == 0
    assert 100 < alerts.median_lead < 200


def test_measures_of_forecasts_worked_by_hand():
    ages = 100 * SHARES
    medians = 100 - ages + np.where(SHARES < 0.6, 12.0, -1.0)
    remaining = np.array([medians - 5, medians, medians + 5])
    replays = [
        Replay("a", 100.0, 100.0, 10.0, ages, Forecasts(remaining, alert), None)
        for alert in (88.0, 70.0, 100.0)
    ]
    found = accuracy(replays, "model")
    measures = found.error, found.bias, found.coverage, found.width, found.alpha_lambda
    assert measures == pytest.approx((6.5, 5.5, 0.5, 10, 0.75))
    assert prognostic_horizon(replays, "model") == pytest.approx(40)
    alerts = alarms(replays, "model")
    assert (alerts.missed, alerts.early, alerts.median_lead, alerts.shortest_lead) == (1, 1, 21, 12)


def test_hourly_noisy_lasers_are_forecast_as_well_as_clean_inspections():
    table = read_table(shared_file("data/gaas_laser.csv"))
    prior = estimate(table, FitOptions(10, "wiener-drift")).prior
    (clean_error, _), (error, coverage) = lasers_at_2000_hours(prior, 150).values()
    assert 0.85 <= coverage <= 0.96
    assert error <= 1.1 * clean_error
