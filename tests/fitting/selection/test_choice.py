"""`auto`, and the backtest of lives that all fail."""

import numpy as np
import pytest

from shared_data import shared_file
from simulated_fleets import AGES, fleet, gamma_wear, lasers_at_2000_hours, table_of
from wearcast.engine.policy import Policy, Rule
from wearcast.errors import InputError
from wearcast.fitting.backtest import cross_validation as backtest
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_table
from wearcast.fitting.inference import search
from wearcast.fitting.options import FitOptions
from wearcast.fitting.selection import choice
from wearcast.tables import read_table


def quick(threshold, **options):
    """The choice does not depend on the method, and this one is the quicker."""
    return FitOptions(threshold, method="mle", **options)


def test_straight_wear_gets_the_plain_model():
    fit = fit_table(fleet(20), quick(8))
    assert fit.estimate.name == "wiener-drift"
    assert not fit.warnings


def test_a_curve_is_found_although_no_unit_has_failed():
    fit = fit_table(fleet(12, power=2.0, ages=AGES[:14]), quick(10))
    assert fit.training.failures == 0
    assert fit.prior.typical_life == pytest.approx(1000, rel=0.12)
    assert fit.prior.fit["verdict"]["word"] == "fit for use"
    assert any("of the way to the threshold" in warning for warning in fit.warnings)


def test_a_negative_falling_signal_is_straightened():
    model = estimate(fleet(12, curve=lambda wear: -np.expm1(0.3 * wear)), quick(-12)).model
    assert "signal power" in model.choice.chosen.spec.extras


def test_gamma_shape_is_considered_when_every_step_rises():
    options = quick(8, time_power=1.0, signal_power=1.0)
    candidates = estimate(fleet(8, gamma_wear), options).model.choice.candidates
    assert "gamma-shape" in {each.spec.kind for each in candidates}
    assert all(each.spec.time_power == 1.0 for each in candidates)


def test_a_signal_that_says_nothing_of_life_is_called_no_better_than_age():
    random = np.random.default_rng(0)
    paths = [(AGES, np.append(random.normal(AGES[:-1] / 500, 1.0), 10.0)) for _ in range(12)]
    named = fit_table(table_of(paths), quick(9, model="wiener", calibrate=True))
    assert named.prior.fit["verdict"]["word"] == "do not use"
    fit = fit_table(table_of(paths), quick(9))
    assert (fit.prior.kind, fit.prior.fit["verdict"]["word"]) == ("age alone", "no better than age")


@pytest.fixture
def failing_curvature(monkeypatch):
    """Of the models with sensor noise."""

    def laplace(posterior, start=None):
        if posterior.spec.noise:
            raise np.linalg.LinAlgError("Eigenvalues did not converge")
        return search.laplace(posterior, start)

    monkeypatch.setattr(choice, "laplace", laplace)
    monkeypatch.setattr("wearcast.fitting.wear_model.laplace", laplace)


def test_a_candidate_that_cannot_be_computed_drops_out_with_a_note(failing_curvature):
    fit = fit_table(fleet(5), quick(8, time_power=1.0, signal_power=1.0))
    assert fit.estimate.name == "wiener-drift"
    assert any("cannot be computed" in note and "wiener + noise" in note for note in fit.notes)
    with pytest.raises(InputError, match=r"cannot be computed .* simpler --model"):
        fit_table(fleet(5), quick(8, model="wiener", noise="fit"))


def test_dense_paths_are_folded_and_sparse_ones_are_not():
    dense = fleet(6, ages=np.arange(1001.0), noise=0.2)
    assert estimate(dense, quick(20, noise=0.0)).prior.spacing == pytest.approx(1000 / 30, rel=1e-4)
    assert estimate(dense, quick(20, model="wiener")).prior.spacing == 1


@pytest.mark.parametrize(
    ("name", "threshold", "error"),
    [("gaas_laser", 6, 7.8), ("alloy_a_crack", 1.6, 3.0)],
)
def test_backtests_of_real_wear(name, threshold, error):
    table = read_table(shared_file(f"data/{name}.csv"))
    summary = backtest.run_backtest(table, FitOptions(threshold), Policy()).summary
    assert summary["model"]["error"] <= error
    assert 0.82 <= summary["model"]["coverage"] <= 0.97
    assert summary["age_alone"]["error"] > 2 * summary["model"]["error"]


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
    alerts = result.summary["model"]["alerts"]
    assert alerts["missed"] == 0
    assert 100 < alerts["median_lead"] < 200


def test_hourly_noisy_lasers_are_forecast_as_well_as_clean_inspections():
    table = read_table(shared_file("data/gaas_laser.csv"))
    prior = estimate(table, FitOptions(10, "wiener-drift")).prior
    (clean_error, _), (error, coverage) = lasers_at_2000_hours(prior, 150).values()
    assert 0.85 <= coverage <= 0.96
    assert error <= 1.1 * clean_error
