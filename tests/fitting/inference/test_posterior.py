"""MCMC, its summaries, and the prior that is projected from it."""

from functools import cache

import numpy as np
import pytest

from shared_data import shared_file
from simulated_fleets import fleet, gamma_wear, stressed_fleet, table_of, uneven_ages, wiener_wear
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_table
from wearcast.fitting.inference import sampling
from wearcast.fitting.inference.quantities import quantities
from wearcast.fitting.options import FitOptions
from wearcast.fitting.population.life import Population
from wearcast.tables import read_table

GAMMA = {"shape_per_time": 0.1, "prior_shape": 25, "prior_rate": 2.5}


@cache
def lasers(source):
    table = read_table(shared_file("data/gaas_laser.csv"))
    return fit_table(table, FitOptions(10, "wiener-drift", source=source))


def assert_recovers(fitted, truths):
    drawn = quantities(fitted.model.posterior, fitted.model.points[::10])
    for name, truth in truths.items():
        assert drawn[name].mean() == pytest.approx(truth, abs=3 * drawn[name].std()), name
        assert drawn[name].std() < 0.5 * abs(truth), name


@pytest.mark.parametrize(
    ("kind", "keys", "truths"),
    [
        ("wiener-fixed", {"drift_sd": 0}, {"drift_mean": 0.01, "sigma": 0.02}),
        ("wiener-drift", {}, {"drift_mean": 0.01, "drift_sd": 0.002, "sigma": 0.02}),
        (
            "wiener",
            {"precision_shape": 4},
            {"drift_variance_ratio": 0.01, "precision_shape": 4, "precision_rate": 0.0016},
        ),
        ("gamma", {"wear": gamma_wear}, GAMMA),
    ],
)
def test_parameters_are_recovered_from_uneven_paths(kind, keys, truths):
    assert_recovers(estimate(fleet(80, ages=uneven_ages, **keys), FitOptions(10, kind)), truths)


def test_gamma_shape_is_recovered_with_a_time_scale():
    table = fleet(40, gamma_wear, power=1.4, shape_spread=0.5, coupling=1.0)
    fitted = estimate(table, FitOptions(10, "gamma-shape", time_power="fit"))
    assert_recovers(fitted, {"shape_spread": 0.5, "rate_coupling": 1.0, "time_power": 1.4})
    assert fitted.prior.model.shape_spread == pytest.approx(0.5, rel=0.3)


def test_noise_and_signal_power_are_recovered():
    noisy = estimate(fleet(30, noise=0.3), FitOptions(10, "wiener-drift", noise="fit"))
    assert_recovers(noisy, {"noise_sd": 0.3, "sigma": 0.02})
    cracks = fleet(30, curve=lambda wear: (1 - 0.05 * wear) ** -2)
    curved = estimate(cracks, FitOptions(4, "wiener-drift", signal_power="fit"))
    assert_recovers(curved, {"signal_power": -0.5})


def test_a_stated_noise_is_kept():
    model = estimate(fleet(10, noise=0.3), FitOptions(10, "wiener", "mle", noise=0.25)).prior.model
    variance = model.noise_ratio * model.precision_rate / model.precision_shape
    assert variance == pytest.approx(0.25**2, rel=1e-5)


def arrhenius(celsius):
    return np.exp(0.6 / 8.617333e-5 * (1 / 313.15 - 1 / (celsius + 273.15)))


@pytest.mark.parametrize(
    ("kind", "wear", "law", "factor", "stepped", "truth"),
    [
        ("wiener-drift", wiener_wear, "arrhenius", arrhenius, False, 0.6),
        ("gamma", gamma_wear, "inverse-power", lambda s: (s / 40) ** 3.0, True, 3.0),
        ("gamma-shape", gamma_wear, "exponential", lambda s: np.exp(0.04 * (s - 40)), False, 0.04),
    ],
)
def test_acceleration_is_recovered_and_the_prior_is_for_use(
    kind, wear, law, factor, stepped, truth
):
    table = stressed_fleet(18, wear, factor, (70, 90, 110), stepped=stepped)
    fitted = estimate(table, FitOptions(10, kind, use_stress=40, stress_law=law))
    name = "activation_energy_ev" if law == "arrhenius" else "stress_coefficient"
    assert_recovers(fitted, {name: truth, "acceleration_at_90": factor(90)})
    assert fitted.prior.stress.tested == (70, 110)
    assert fitted.prior.typical_life == pytest.approx(1000, rel=0.3)


@pytest.mark.parametrize("kind", ["wiener-drift", "gamma"])
def test_acceleration_follows_the_wear_when_stress_scales_its_size_and_not_its_clock(kind):
    stresses = np.tile([70.0, 90.0, 110.0], 6)
    pairs = zip(fleet(18, gamma_wear).paths, stresses, strict=True)
    paths = [(p.ages / 20, p.values * arrhenius(s) / 20, np.full(21, s)) for p, s in pairs]
    fitted = estimate(table_of(paths), FitOptions(10, kind, use_stress=40))
    assert_recovers(fitted, {"activation_energy_ev": 0.6})
    assert fitted.prior.stress.coefficient == pytest.approx(0.6, abs=0.1)


def test_the_sampler_agrees_with_a_grid_over_the_posterior():
    fitted = estimate(fleet(4), FitOptions(10, "wiener-drift")).model
    axes = np.linspace(-1.5, 1.5, 90), np.linspace(-3.3, -2, 40), np.linspace(0.04, 1.6, 80)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    weights = np.exp(fitted.posterior.log_posterior(grid))
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, axis=0, weights=weights))
    assert np.abs((fitted.points.mean(axis=0) - mean) / sd).max() < 0.1
    assert fitted.points.std(axis=0) == pytest.approx(sd, rel=0.1)


def test_the_laser_posterior_and_ranking_match_the_papers():
    fit = lasers("paths")
    population = Population(fit.prior)
    assert population.reliability(4500) == pytest.approx(0.636, abs=0.015)
    assert population.interval(4500) == pytest.approx([0.43, 0.81], abs=0.025)
    ranking = [compared.kind for compared in fit.comparison if compared.kind.startswith("wiener")]
    assert ranking == ["wiener", "wiener-drift", "wiener-fixed"]
    assert all(each.ess > 1000 and each.r_hat < 1.01 for each in fit.summaries.values())
    assert not fit.warnings


def test_lifetimes_alone_give_a_wider_interval():
    widths = {
        source: np.ptp(Population(lasers(source).prior).interval(4500))
        for source in ("paths", "failures", "pseudo-lifetimes")
    }
    assert widths["failures"] > 1.3 * widths["paths"]
    assert widths["pseudo-lifetimes"] > 0.95 * widths["paths"]


@pytest.mark.parametrize(("kind", "wear"), [("wiener", wiener_wear), ("gamma", gamma_wear)])
def test_five_units_give_a_wider_prior_than_the_same_five_ten_times(kind, wear):
    paths = [(path.ages, path.values) for path in fleet(5, wear).paths]
    few, many = (
        np.ptp(estimate(table_of(own), FitOptions(10, kind)).prior.new_unit().quantiles([0.1, 0.9]))
        for own in (paths, paths * 10)
    )
    assert few > 1.15 * many


@pytest.mark.parametrize(("kind", "wear"), [("wiener-drift", wiener_wear), ("gamma", gamma_wear)])
def test_the_projected_prior_stands_for_the_posterior_predictive(kind, wear):
    prior = fit_table(fleet(12, wear), FitOptions(10, kind)).prior
    ages = np.array([700.0, 850.0, 1000.0, 1300.0])
    projected = prior.new_unit().reliability(ages[:, None])[:, 0]
    assert projected == pytest.approx(Population(prior).reliability(ages), abs=0.02)


@pytest.mark.parametrize("kind", ["gamma", "auto"])
def test_other_units_of_measure_change_no_forecast(kind):
    table = fleet(8, gamma_wear, power=1.0 if kind == "gamma" else 1.6)
    other = table_of([(3600 * path.ages, 1e-3 * path.values) for path in table.paths])
    hours = estimate(table, FitOptions(10, kind)).prior.new_unit().quantiles([0.05, 0.5, 0.95])
    seconds = estimate(other, FitOptions(0.01, kind)).prior.new_unit().quantiles([0.05, 0.5, 0.95])
    assert seconds / 3600 == pytest.approx(hours, rel=0.02)


def test_chains_that_are_too_short_are_called_unconverged(monkeypatch):
    monkeypatch.setattr(sampling, "_ROUND", 12)
    monkeypatch.setattr(sampling, "_MOST_ROUNDS", 1)
    assert "have not converged" in fit_table(fleet(8), FitOptions(10, "wiener")).warnings[0]
