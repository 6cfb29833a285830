"""Closed forms against quadrature and SciPy's own distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import wearcast
from wearcast.models.processes.gamma import BetaPassage
from wearcast.models.processes.gamma_shape import GammaShape
from wearcast.models.processes.wiener_passage import NormalGammaPassage
from wearcast.models.scales import Acceleration, SignalScale, TimeScale

LEVELS = np.array([0.05, 0.5, 0.95])


def magnitudes(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@pytest.mark.parametrize("shape", [0.5, 1.5, 3.477, 39.9, 40.1, 3000.0])
@pytest.mark.parametrize("drift", [-0.5, 0.0, 0.4])
def test_wiener_cdf_is_the_integral_of_the_density(shape, drift):
    passage = NormalGammaPassage(*np.array([[2.0], [drift], [0.02], [shape], [0.8 * shape]]))
    for time in 0.5, 5.0, 200.0:
        area, _ = integrate.quad(lambda t: passage.density(np.array([t]))[0], 0, time, limit=200)
        assert passage.cdf(np.array([time]))[0] == pytest.approx(area, abs=1e-7)


@given(
    magnitudes(-8, 4), st.floats(-2, 5), magnitudes(-9, 2), magnitudes(-0.3, 6), magnitudes(-8, 3)
)
def test_wiener_quantiles_invert_the_cdf(distance, drift, ratio, shape, variance):
    passage = NormalGammaPassage(*np.array([[distance, drift, ratio, shape, shape * variance]]).T)
    with np.errstate(all="ignore"):
        quantiles = passage.quantiles(LEVELS)
        reached = passage.cdf(np.minimum(quantiles, 1e16 * distance**2 / variance))[:, 0]
    for level, quantile, chance in zip(LEVELS, quantiles[:, 0], reached, strict=True):
        assert chance == pytest.approx(level, abs=1e-4) if quantile < np.inf else chance < level


def test_the_wiener_cdf_is_carried_over_only_to_a_time_nearby():
    passage = NormalGammaPassage(*np.array([[2.0], [0.4], [0.02], [5.0], [0.1]]))
    start, times = np.array([4.0]), np.array([[3.95], [4.05], [6.0]])
    *near, far = passage.cdf_near(times, start, passage.cdf(start))[:, 0]
    assert near == pytest.approx(passage.cdf(times[:2])[:, 0], abs=1e-8) and np.isnan(far)


def test_gamma_quantiles_leave_the_right_share_of_increments_short():
    shape, jumps = 10.0 ** np.random.default_rng(0).uniform([[-1], [-4]], 6, (2, 5000))
    with np.errstate(all="ignore"):
        times = BetaPassage(np.full(5000, 0.04), shape, jumps / (jumps + shape)).quantiles(LEVELS)
    beyond = stats.betaprime.sf(jumps / shape, 0.04 * times, shape)
    np.testing.assert_allclose(beyond - LEVELS[:, None], 0, atol=1e-6)


def plug_in(prior, form):
    unit = wearcast.Unit(prior, forecast=form)
    unit.feed(2500, 6.72)
    forecast = unit.forecast()
    return unit, [forecast.lower, forecast.median, forecast.upper]


def test_wiener_plug_in_is_the_inverse_gaussian(wiener_prior):
    unit, quantiles = plug_in(wiener_prior, "plugin")
    model = wiener_prior.model
    drift, _, shape, rate = model.posterior(model.update(model.begin(0.0), 2500, 6.72))
    scale = 3.28**2 * shape / rate
    life = stats.invgauss(3.28 / drift / scale, scale=scale)
    assert quantiles == pytest.approx(life.ppf(LEVELS))
    assert unit.density(1200) == pytest.approx(life.pdf(1200))
    assert unit.reliability(1200) == pytest.approx(life.sf(1200))


def test_gamma_plug_in_forms(gamma_prior):
    rate = 123.925 / 7.978
    unit, quantiles = plug_in(gamma_prior, "plugin")
    beyond = stats.gamma.sf(3.28, 0.03957 * np.array(quantiles), scale=1 / rate)
    assert beyond == pytest.approx(LEVELS)
    assert unit.reliability(quantiles) == pytest.approx(1 - LEVELS)

    unit, quantiles = plug_in(gamma_prior, "birnbaum-saunders")
    life = stats.fatiguelife((3.28 * rate) ** -0.5, scale=3.28 * rate / 0.03957)
    assert quantiles == pytest.approx(life.ppf(LEVELS))
    assert unit.density(1200) == pytest.approx(life.pdf(1200))


def gamma_shape_quantiles(model, rises):
    evidence = model.begin(0.0)
    for level in np.cumsum(rises):
        evidence = model.update(evidence, 250.0, level)
    return model.passage(np.array(evidence)[:, None], 10.0).quantiles(LEVELS)[:, 0]


@pytest.mark.parametrize("coupling", [0.0, 1.0])
@pytest.mark.parametrize("count", [2, 12])
def test_gamma_shape_equals_two_dimensional_quadrature(coupling, count):
    model = GammaShape(
        shape_per_time=0.04, shape_spread=0.6, prior_shape=8, prior_rate=0.4, rate_coupling=coupling
    )
    rises = np.random.default_rng(3).gamma(6, 0.09, count)
    shape, rate = np.meshgrid(np.geomspace(1e-3, 1, 300), np.geomspace(0.3, 900, 500))
    log = stats.lognorm.logpdf(shape, 0.6, scale=0.04) + np.log(shape * rate)
    log += stats.gamma.logpdf(rate, 8, scale=(shape / 0.04) ** coupling / 0.4)
    log += sum(stats.gamma.logpdf(rise, 250 * shape, scale=1 / rate) for rise in rises)
    weights = np.exp(log - log.max())
    for level, time in zip(LEVELS, gamma_shape_quantiles(model, rises), strict=True):
        early, late = (
            np.average(stats.gamma.sf(10 - rises.sum(), shape * t, scale=1 / rate), weights=weights)
            for t in (0.999 * time, 1.001 * time)
        )
        assert early < level < late


def test_gamma_shape_collapses_to_gamma(gamma_prior):
    model = GammaShape(**gamma_prior.model.model_dump(exclude={"kind"}), shape_spread=0)
    rises = [2.0, -0.1, 0.0, 1.5, 0.4, 0.5, 0.6, 0.9, 1.0, -0.08]  # 6.72 at 2,500 h
    assert gamma_shape_quantiles(model, rises) == pytest.approx([961.51226, 1292.527, 1665.119])


@given(st.floats(-3, 3), st.sampled_from([-2.0, 0.5]), st.floats(-20, 20), st.floats(0.01, 5))
def test_signal_scale_rises_everywhere_and_inverts(power, unit, level, step):
    scale = SignalScale(power=round(power, 1), origin=1, unit=unit, floor=0.1)
    assert scale.apply(level) < scale.apply(level + step)
    assert scale.invert(scale.apply(level)) == pytest.approx(level, abs=1e-6)


def test_signal_scale_is_box_cox():
    for power in -1.55, 0.0, 0.5:
        assert SignalScale(power=power).apply(1.6) == pytest.approx(stats.boxcox(1.6, power))


@given(st.floats(0.3, 4), st.floats(0, 1e3), st.floats(0.01, 1e3))
def test_time_scale_is_a_power_and_inverts(power, age, ahead):
    scale = TimeScale(power=power, unit=50)
    expected = ((age + ahead) / 50) ** power - (age / 50) ** power
    assert scale.elapsed(age, ahead) == pytest.approx(expected, rel=1e-6)
    with np.errstate(divide="ignore"):
        elapsed = scale.elapsed_many(np.array([age]), np.array([ahead]))
    assert elapsed == pytest.approx(expected, rel=1e-6)
    assert scale.ahead(np.array([age]), elapsed) == pytest.approx(ahead, rel=1e-6)


def test_acceleration_laws():
    # The textbook case: 0.7 eV from 55 to 125 degrees Celsius accelerates about 78 times.
    arrhenius = Acceleration(law="arrhenius", coefficient=0.7, use=55)
    assert arrhenius.factor(125) == pytest.approx(77.7, abs=0.1)
    assert np.isnan(arrhenius.factor(-300))
    assert Acceleration(law="inverse-power", coefficient=3, use=5).factor(10) == pytest.approx(8)
    assert Acceleration(law="exponential", coefficient=0.5, use=1).factor(3) == pytest.approx(np.e)
