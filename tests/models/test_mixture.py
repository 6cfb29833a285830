"""Mixtures of forecasts, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import optimize, stats

from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.models.mixture import Joined, Mixture, Sooner
from wearcast.models.remaining_life import RemainingLife
from wearcast.models.scales import TimeScale
from wearcast.models.widening import Widened

LEVELS = [0.05, 0.5, 0.95]


class Lognormal:
    """A share `ever` of the units fail, after lognormal lives of which `idle` has passed."""

    def __init__(self, medians, ever=1.0, idle=0.0):
        self.law, self.ever, self.idle = stats.lognorm(0.2, scale=np.array(medians)), ever, idle

    def failure(self, ahead):
        return self.ever * self.law.cdf(np.asarray(ahead) + self.idle)

    def density(self, ahead):
        return self.ever * self.law.pdf(np.asarray(ahead) + self.idle)

    def quantiles(self, probabilities):
        found = self.law.ppf(np.minimum(np.array(probabilities)[:, None] / self.ever, 1))
        return np.maximum(found - self.idle, 0)


@pytest.mark.parametrize("weight", [0.0, 0.03, 0.3, 0.9])
@pytest.mark.parametrize("other", [1, 90, 3000])
def test_quantiles_invert_the_mixed_distribution(weight, other):
    parts = Lognormal([100.0]), Lognormal([float(other)])
    mixture = Mixture(parts, np.array([[1 - weight], [weight]]))

    def excess(time, level):
        return (1 - weight) * parts[0].law.cdf(time)[0] + weight * parts[1].law.cdf(time)[0] - level

    expected = [optimize.brentq(excess, 0, 1e5, args=(level,)) for level in LEVELS]
    assert mixture.quantiles(LEVELS)[:, 0] == pytest.approx(expected, rel=1e-4)


def test_a_quantile_may_be_now_or_never():
    parts = Lognormal([100.0], idle=100), Lognormal([500.0], ever=0.5, idle=100)
    lower, median, upper = Mixture(parts, np.array([[0.6], [0.4]])).quantiles(LEVELS)[:, 0]
    assert (lower, upper) == (0, np.inf)
    assert median == pytest.approx(parts[0].law.ppf(0.5 / 0.6)[0] - 100, rel=1e-4)


def test_joined_groups_keep_their_units_places():
    joined = Joined(
        [(np.array([0, 2]), Lognormal([10.0, 30.0])), (np.array([1]), Lognormal([20.0]))]
    )
    assert joined.quantiles([0.5])[0] == pytest.approx([10, 20, 30])
    assert joined.failure([10, 20, 30]) == pytest.approx(0.5)


@pytest.mark.parametrize("ever", [1.0, 0.945])
def test_a_part_that_fails_at_once_does_not_hide_the_later_quantiles(ever):
    parts = Lognormal([1e-19]), Lognormal([300.0], ever=ever)
    found = Mixture(parts, np.array([[0.2], [0.8]])).quantiles(LEVELS)[:, 0]
    later = parts[1].law.ppf((np.array(LEVELS[1:]) - 0.2) / 0.8 / ever)
    assert found == pytest.approx([0, *later], rel=1e-4, abs=1e-9)


def test_the_sooner_of_two_failures_and_a_widened_one_against_simulation():
    random, zero = np.random.default_rng(0), np.zeros(1)

    def weibull(shape):
        passage = ByAge(AgeAlone(shape=shape, scale=100), zero)
        return RemainingLife(passage, TimeScale(), None, zero, zero + 1, zero)

    worn, sudden = (100 * random.weibull(shape, 200_000) for shape in (12, 1))
    doubted = worn * random.lognormal(0, 0.3, len(worn))
    cases = (
        (Sooner(weibull(12), weibull(1)), np.minimum(worn, sudden)),
        (Widened.by(weibull(12), zero + 0.3, zero + 0.3), doubted),
    )
    for life, drawn in cases:
        chances = [0.05, 0.5, 0.95]
        found = life.quantiles(chances)
        assert found[:, 0] == pytest.approx(np.quantile(drawn, chances), rel=0.03)
        assert life.failure(found)[:, 0] == pytest.approx(chances, abs=1e-3)
        slopes = (life.failure(1.0101 * found) - life.failure(1.0099 * found)) / (0.0002 * found)
        assert life.density(1.01 * found) == pytest.approx(slopes, rel=1e-3)
