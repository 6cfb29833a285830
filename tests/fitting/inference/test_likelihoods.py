"""Each likelihood against the density written out in full, or against published values."""

import numpy as np
import pytest
from scipy import integrate, stats

from shared_data import shared_file
from simulated_fleets import fleet, gamma_wear, table_of, uneven_ages
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_table
from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.projection import project
from wearcast.fitting.options import FitOptions, ModelSpec
from wearcast.fitting.training.steps import Steps
from wearcast.fitting.training.training_set import prepare
from wearcast.tables import read_table


def at_some_point(table, spec, **options):
    """The log-likelihood of each path, and the prior that the same point stands for."""
    posterior = Posterior(Steps.of(prepare(table, FitOptions(**options)), None), spec, 700.0)
    point = posterior.start()[None] + 0.1
    paths = [unit.path for unit in posterior.steps.units]
    return project(posterior, point), zip(paths, posterior.by_unit(point)[:, 0], strict=True)


def on_scales(prior, ages, values):
    """The clock, the wear, and the log of the wear's slope at each value."""
    wear = np.vectorize(prior.wear)
    slopes = np.abs(wear(values + 1e-6) - wear(values - 1e-6)) / 2e-6
    return (ages / prior.time_scale.unit) ** prior.time_scale.power, wear(values), np.log(slopes)


@pytest.mark.parametrize("known_start", [False, True])
def test_noisy_curved_wiener_is_a_multivariate_student(known_start):
    table = fleet(4, ages=uneven_ages, noise=0.2, curve=lambda wear: 30 - wear)
    if known_start:
        table = table_of([(path.ages[1:], path.values[1:]) for path in table.paths])
    spec = ModelSpec("wiener", "fit", "fit", "fit")
    prior, logs = at_some_point(table, spec, threshold=20, initial=30.0 if known_start else None)
    model = prior.model
    for path, log in logs:
        clock, wear, log_slopes = on_scales(prior, path.ages, path.values)
        if known_start:
            rises, noise = wear - prior.wear(30.0), np.eye(len(wear))
        else:
            clock, rises, log_slopes = clock[1:], wear[1:] - wear[0], log_slopes[1:]
            noise = np.eye(len(rises)) + 1.0
        shape = np.minimum.outer(clock, clock) + model.noise_ratio * noise
        shape += model.drift_variance_ratio * np.outer(clock, clock)
        shape *= model.precision_rate / model.precision_shape
        density = stats.multivariate_t(model.drift_mean * clock, shape, 2 * model.precision_shape)
        assert log == pytest.approx(density.logpdf(rises) + log_slopes.sum(), abs=1e-3)


def test_gamma_shape_agrees_with_quadrature_over_shape_and_rate():
    table = fleet(2, gamma_wear, ages=uneven_ages, shape_spread=0.4)
    prior, logs = at_some_point(table, ModelSpec("gamma-shape", "fit"), threshold=10)
    model, scores = prior.model, np.linspace(-6, 6, 121)[:, None]
    factors, rates = np.exp(model.shape_spread * scores), np.linspace(0.05, 120, 1500)
    scale = factors**model.rate_coupling / model.prior_rate
    weights = stats.norm.pdf(scores) * stats.gamma.pdf(rates, model.prior_shape, scale=scale)
    for path, log in logs:
        clock, wear, _ = on_scales(prior, path.ages, path.values)
        given = sum(
            stats.gamma.logpdf(rise, model.shape_per_time * factors * elapsed, scale=1 / rates)
            for rise, elapsed in zip(np.diff(wear), np.diff(clock), strict=True)
        )
        total = integrate.trapezoid(integrate.trapezoid(weights * np.exp(given), rates), dx=0.1)
        assert log == pytest.approx(np.log(total), abs=2e-3)


def test_gamma_with_many_lengths_of_step_agrees_with_quadrature():
    table = fleet(20, gamma_wear, ages=uneven_ages)
    prior, logs = at_some_point(table, ModelSpec("gamma"), threshold=10)
    model, rates = prior.model, np.linspace(0.05, 120, 1500)
    weights = stats.gamma.pdf(rates, model.prior_shape, scale=1 / model.prior_rate)
    for path, log in logs:
        shapes = model.shape_per_time * np.diff(path.ages)[:, None]
        given = stats.gamma.pdf(np.diff(path.values)[:, None], shapes, scale=1 / rates).prod(axis=0)
        assert log == pytest.approx(np.log(integrate.trapezoid(weights * given, rates)), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "log_likelihood", "values"),
    [
        ("wiener-fixed", 45.520, [0.0020379, 0.012660]),
        ("wiener-drift", 69.072, [0.0020379, 0.00041774, 0.010800]),
        ("wiener", 72.906, [0.0019582, 0.0013980, 5.5536, 0.00054159]),
        ("gamma", 93.730, [0.039059, 28.936, 1.4558]),
    ],
)
def test_maximum_likelihood_of_the_laser_data(kind, log_likelihood, values):
    table = read_table(shared_file("data/gaas_laser.csv"))
    fit = fit_table(table, FitOptions(10, kind, "mle"))
    assert [each.mean for each in fit.summaries.values()] == pytest.approx(values, rel=1e-4)
    found = {compared.kind: compared.log_likelihood for compared in fit.comparison}
    assert found[kind] == pytest.approx(log_likelihood, abs=1e-3)
    assert fit.prior.spacing == 250


def test_a_known_start_counts_as_a_row_at_age_zero():
    whole = fleet(6)
    without = table_of([(path.ages[1:], path.values[1:]) for path in whole.paths])
    first = estimate(whole, FitOptions(10, "wiener-drift", "mle")).prior
    second = estimate(without, FitOptions(10, "wiener-drift", "mle", initial=0.0)).prior
    assert second.model.model_dump(exclude={"kind"}) == pytest.approx(
        first.model.model_dump(exclude={"kind"}), rel=1e-5
    )
    assert (second.initial, second.initial_sd) == (0, 0)


def test_a_flat_step_joins_the_next_under_gamma():
    paths = [(path.ages, path.values.copy()) for path in fleet(6, gamma_wear).paths]
    ages, values = paths[0]
    values[5] = values[4]
    flat = estimate(table_of(paths), FitOptions(10, "gamma", "mle")).prior.model
    paths[0] = np.delete(ages, 5), np.delete(values, 5)
    gone = estimate(table_of(paths), FitOptions(10, "gamma", "mle")).prior.model
    assert flat.model_dump(exclude={"kind"}) == pytest.approx(
        gone.model_dump(exclude={"kind"}), rel=1e-4
    )
