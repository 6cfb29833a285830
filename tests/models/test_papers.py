"""The papers' tables, and forecasts that were worked out by slow quadrature."""

import tracemalloc

import numpy as np
import pytest

import wearcast
from wearcast.models.processes.wiener import Wiener

# Readings 250 h apart. Hao & Su, Table 5; Hao & Li, Table III.
STEADY = [0.45, 0.96, 1.57, 2.01, 2.59, 3.15, 3.63, 4.16, 4.66, 5.15, 5.63, 6.14]
FAST = [0.47, 0.93, 2.11, 2.72, 3.51, 4.34, 4.91, 5.48, 5.99, 6.72, 7.13, 8.0, 8.92, 9.49, 9.87]


def posterior_after(model, levels):
    evidence = model.begin(0.0)
    for level in levels:
        evidence = model.update(evidence, 250.0, level)
    return model.posterior(evidence)


@pytest.mark.parametrize(
    ("age", "drift", "variance"),
    [(250, 1.919, 8.76), (1000, 1.992, 6.99), (2000, 2.052, 5.38), (3000, 2.032, 4.27)],
)
def test_hao_and_su_table_6(wiener_prior, age, drift, variance):
    mean, _, shape, rate = posterior_after(wiener_prior.model, STEADY[: age // 250])
    assert (round(mean * 1e3, 3), round(rate / shape * 1e5, 2)) == (drift, variance)


@pytest.mark.parametrize(
    ("age", "shape", "rate"),
    [(1500, 84.355, 5.598), (2000, 104.14, 6.738), (2500, 123.925, 7.978), (3000, 143.71, 9.258)],
)
def test_hao_and_li_table_of_updates(gamma_prior, age, shape, rate):
    assert posterior_after(gamma_prior.model, FAST[: age // 250]) == pytest.approx((shape, rate))


IMPROVING = {"drift_mean": 0.0, "drift_variance_ratio": 0.01, "precision_rate": 0.02}
KNOWN_DIFFUSION = {"precision_shape": 5000.0, "precision_rate": 0.6}
REFERENCE = [
    ("wiener", {}, STEADY[:1], 4000, [3710.0018, 4962.5823, 7284.3771], 0.89093816),
    ("wiener", {}, STEADY[:4], 3500, [3257.8031, 4000.8201, 5080.4509], 0.86106032),
    ("wiener", {}, STEADY[:8], 2500, [2413.5639, 2839.4558, 3387.1792], 0.90338782),
    ("wiener", {}, STEADY[:12], 2000, [1624.4214, 1894.0437, 2225.2145], 0.27977065),
    ("wiener", {}, FAST[:15], 50, [13.639908, 40.677707, 126.39364], 0.38221868),
    ("wiener", IMPROVING, [-0.9, -0.4, -1.8, -2.2], 20000, [5487.9162, None, None], 0.86347611),
    ("wiener", KNOWN_DIFFUSION, STEADY[:8], 2500, [2265.4882, 2832.1145, 3645.6515], 0.81504635),
    ("gamma", {}, FAST[:6], 2000, [1646.3194, 2155.309, 2733.1761], 0.68411384),
    ("gamma", {}, FAST[:8], 1750, [1346.599, 1768.2329, 2243.258], 0.52674225),
    ("gamma", {}, FAST[:10], 1250, [961.51226, 1292.527, 1665.119], 0.5793731),
    ("gamma", {}, FAST[:12], 750, [552.76996, 791.1613, 1062.2744], 0.60582187),
    ("gamma", {}, FAST[:15], 50, [13.573247, 59.267081, 129.07432], 0.60553264),
]


@pytest.mark.parametrize(("kind", "changes", "levels", "horizon", "rul", "reliability"), REFERENCE)
@pytest.mark.parametrize("falling", [False, True])
def test_reference_forecasts(request, falling, kind, changes, levels, horizon, rul, reliability):
    prior = request.getfixturevalue(f"{kind}_prior").model_dump()
    prior["model"] |= changes
    if falling:
        prior |= {"initial": 50, "threshold": 40}
    unit = wearcast.Unit(wearcast.Prior(**prior))
    for step, level in enumerate(levels, start=1):
        assert unit.feed(250 * step, 50 - level if falling else level)
    forecast = unit.forecast()
    bounds = [forecast.lower, forecast.median, forecast.upper]
    assert bounds == [bound and pytest.approx(bound, rel=1e-6) for bound in rul]
    assert unit.reliability(horizon) == pytest.approx(reliability, abs=1e-7)


def test_a_million_updates_equal_the_batch_formula_in_constant_memory(wiener_prior, gamma_prior):
    random = np.random.default_rng(1)
    steps = random.uniform(0.1, 3.0, 10**6)
    levels = np.cumsum(0.002 * steps + 0.01 * np.sqrt(steps) * random.normal(size=len(steps)))
    wiener, gamma = wiener_prior.model, gamma_prior.model
    ours, theirs = wiener.begin(0.0), gamma.begin(0.0)
    for count, (step, level) in enumerate(zip(steps.tolist(), levels.tolist(), strict=True)):
        if count == len(steps) - 20_000:
            tracemalloc.start()
        ours, theirs = wiener.update(ours, step, level), gamma.update(theirs, step, level)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000  # under a byte for each traced update

    # Equation 26 of Hao & Su, in extended precision because it cancels.
    dt, dx = steps.astype(np.longdouble), np.diff(levels.astype(np.longdouble), prepend=0)
    theta, ratio = wiener.drift_mean, wiener.drift_variance_ratio
    a = 1 / (2 * ratio) + dt.sum() / 2
    b = theta / ratio + dx.sum()
    c = theta**2 / (2 * ratio) + (dx**2 / (2 * dt)).sum()
    batch = (
        b / (2 * a),
        1 / (2 * a),
        wiener.precision_shape + 5e5,
        wiener.precision_rate + c - b**2 / (4 * a),
    )
    np.testing.assert_allclose(wiener.posterior(ours), np.array(batch, float), rtol=1e-9)
    batch = gamma.prior_shape + gamma.shape_per_time * steps.sum(), gamma.prior_rate + levels[-1]
    np.testing.assert_allclose(gamma.posterior(theirs), batch, rtol=1e-9)


def test_noisy_update_equals_the_multivariate_normal_posterior():
    model = Wiener(
        drift_mean=0.5, drift_variance_ratio=0.3, precision_shape=3, precision_rate=2, noise_ratio=4
    )
    ages, levels = np.array([1.0, 1.5, 4.0, 4.1, 9.0]), np.array([1.2, 0.3, 3.1, 2.2, 6.5])
    evidence = model.begin(0.0)
    for step, level in zip(np.diff(ages, prepend=0), levels, strict=True):
        evidence = model.update(evidence, step, level)

    covariance = 0.3 * np.outer(ages, ages) + np.minimum.outer(ages, ages) + 4 * np.eye(5)
    errors = levels - 0.5 * ages
    gain = np.linalg.solve(covariance, 0.3 * ages)
    rate = 2 + errors @ np.linalg.solve(covariance, errors) / 2
    expected = 0.5 + gain @ errors, 0.3 - 0.3 * gain @ ages, 5.5, rate
    assert model.posterior(evidence) == pytest.approx(expected)
