"""The parts of a forecast from precedents, each against something independent."""

import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.tree import ExtraTreeRegressor

from wearcast.fitting.precedents.growing import as_data, grow
from wearcast.models.precedents import trends
from wearcast.models.precedents.ladder import CHANCES, to_logs
from wearcast.models.precedents.lives import Lives
from wearcast.models.precedents.model import ladder, rungs_of
from wearcast.models.precedents.territory import Territory

LIFE = 100.0
RANDOM = np.random.default_rng(0)
AGES = np.cumsum(RANDOM.uniform(0.05, 0.6, 300))
VALUES = np.column_stack((np.exp(AGES / 50), 2000 - AGES)) + RANDOM.normal(0, 0.1, (300, 2))


def test_trends_are_the_same_reading_by_reading_as_all_at_once_and_do_not_grow():
    state = trends.NONE
    for row in range(len(AGES)):
        state = trends.extended(state, AGES[row : row + 1], VALUES[row : row + 1], LIFE)
        assert len(state) == trends.size(2)
    assert state == pytest.approx(trends.extended(trends.NONE, AGES, VALUES, LIFE), rel=1e-9)


def test_a_trend_is_a_weighted_least_squares_line():
    lines = trends.lines(trends.extended(trends.NONE, AGES, VALUES, LIFE)[None], LIFE)
    weights = np.diff((np.append(AGES[0] - 0.2, AGES) + 50) ** 3)
    slope, level = np.polyfit(AGES - AGES[-1], VALUES[:, 0], 1, w=np.sqrt(weights))
    misses = VALUES[:, 0] - level - slope * (AGES - AGES[-1])
    assert lines.level[0, 1, 0] == pytest.approx(level, rel=0.005)
    assert lines.slope[0, 1, 0] == pytest.approx(slope * LIFE, rel=0.005)
    assert lines.scatter[0, 1] == pytest.approx(np.average(misses**2, weights=weights) ** 0.5, 0.05)


def test_trends_hardly_depend_on_how_often_a_unit_is_read():
    def lines(count):
        ages = np.linspace(0, 80, count)
        return trends.lines(
            trends.extended(trends.NONE, ages, ages[:, None] ** 2, LIFE)[None], LIFE
        )

    assert lines(200).slope == pytest.approx(lines(20_000).slope, rel=0.02)


def test_mapped_trends_are_those_of_mapped_readings():
    weights, constants = np.array([[3.0, 1.0], [0.0, -2.0]]), np.array([5.0, 7.0])
    direct = trends.extended(trends.NONE, AGES, VALUES @ weights + constants, LIFE)
    mapped = trends.mapped(
        trends.extended(trends.NONE, AGES, VALUES, LIFE)[None], weights, constants
    )
    assert mapped[0] == pytest.approx(direct, rel=1e-9)


def test_the_stored_forest_finds_the_leaves_that_scikit_learn_does():
    random = np.random.default_rng(1)
    rows, unseen = random.normal(size=(2, 400, 3))
    targets = rows[:, 0] * rows[:, 1]
    guide = grow(rows, targets, np.ones(99), 1, 0).guide
    trees = [
        ExtraTreeRegressor(min_samples_leaf=2, random_state=seed).fit(guide.added_to(rows), targets)
        for seed in range(3)
    ]
    forest = as_data([(t.tree_, np.repeat(t.tree_.value[:, 0], 2, axis=1)) for t in trees], guide)
    expected = np.transpose([tree.predict(guide.added_to(unseen)) for tree in trees])
    assert forest.outcomes(unseen)[:, ::2] == pytest.approx(expected, abs=1e-6)


def test_a_forest_gives_the_quantiles_of_the_rows_that_are_like_a_unit():
    random = np.random.default_rng(2)
    rows = random.uniform(size=(4000, 2))
    targets = random.normal(rows[:, 0], 0.1 + 0.4 * rows[:, 1])
    unseen = random.uniform(0.1, 0.9, (200, 2))
    rungs = rungs_of(grow(rows, targets, np.ones(99), 50, 0).outcomes(unseen))
    chances = stats.norm.cdf(rungs, unseen[:, :1], 0.1 + 0.4 * unseen[:, 1:])
    assert chances.mean(axis=0) == pytest.approx(CHANCES, abs=0.045)


def test_a_ladder_is_a_whole_distribution_through_its_rungs():
    times = np.array([[20.0, 30, 50, 55, 120], [0, 0, 1, 3, 4], [9, 9, 9, 9, 9]])
    life = ladder(to_logs(times, LIFE), LIFE)
    assert life.quantiles(CHANCES)[:, 0] == pytest.approx(times[0], rel=0.003)
    chances = np.array([0.001, 0.05, 0.4, 0.5, 0.9, 0.999])
    assert life.cdf(life.quantiles(chances)) == pytest.approx(np.tile(chances, (3, 1)).T)
    grid = np.linspace(0, 200, 20_001)[:, None]
    areas = integrate.cumulative_trapezoid(life.density(grid), grid, axis=0, initial=0)
    assert np.abs(areas - life.cdf(grid)).max() < 1e-3


def test_the_life_left_at_an_age_is_weibulls():
    ages, known = np.array([0.0, 80.0, 200.0]), stats.weibull_min(3, scale=100)
    expected = known.isf((1 - CHANCES) * known.sf(ages[:, None])) - ages[:, None]
    assert Lives(shape=3, scale=100).remaining(ages, CHANCES) == pytest.approx(expected)


def test_trust_falls_smoothly_from_the_edge_of_the_territory():
    trust, _ = Territory.model_construct(reach=1, lead=1).judge(np.linspace(0, 3, 301), np.ones(1))
    assert (trust[100], trust[150], trust[200]) == (1, 0.5, 0)
    assert -0.02 < np.diff(trust).min() < np.diff(trust).max() <= 0
