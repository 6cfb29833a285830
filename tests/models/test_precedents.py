"""The parts of a forecast from precedents, each against something independent."""

import numpy as np
import pytest
from scipy import integrate
from sklearn.tree import ExtraTreeRegressor

from wearcast.fitting.precedents.examples import Examples
from wearcast.fitting.precedents.growing import as_data, grow
from wearcast.models.age_alone import AgeAlone
from wearcast.models.precedents import format2, trends
from wearcast.models.precedents.domain import Domain
from wearcast.models.precedents.forest import step_edges
from wearcast.models.precedents.hazards import Hazards
from wearcast.survival.checks import Checks

LIFE, GAP = 100.0, 0.3
RANDOM = np.random.default_rng(0)
AGES = np.cumsum(RANDOM.uniform(0.05, 0.6, 300))
VALUES = np.column_stack((np.exp(AGES / 50), 2000 - AGES)) + RANDOM.normal(0, 0.1, (300, 2))


def test_trends_are_the_same_reading_by_reading_as_all_at_once_and_do_not_grow():
    state = trends.NONE
    for row in range(len(AGES)):
        state = trends.extended(state, AGES[row : row + 1], VALUES[row : row + 1], LIFE, GAP)
        assert len(state) == trends.size(2)
    assert state == pytest.approx(trends.extended(trends.NONE, AGES, VALUES, LIFE, GAP), rel=1e-9)


def test_a_trend_is_a_weighted_least_squares_line():
    lines = trends.lines(trends.extended(trends.NONE, AGES, VALUES, LIFE, GAP)[None], LIFE)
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
            trends.extended(trends.NONE, ages, ages[:, None] ** 2, LIFE, GAP)[None], LIFE
        )

    assert lines(200).slope == pytest.approx(lines(20_000).slope, rel=0.02)


def test_mapped_trends_are_those_of_mapped_readings():
    weights, constants = np.array([[3.0, 1.0], [0.0, -2.0]]), np.array([5.0, 7.0])
    direct = trends.extended(trends.NONE, AGES, VALUES @ weights + constants, LIFE, GAP)
    mapped = trends.mapped(
        trends.extended(trends.NONE, AGES, VALUES, LIFE, GAP)[None], weights, constants
    )
    assert mapped[0] == pytest.approx(direct, rel=1e-9)


def test_the_recent_windows_are_running_means_that_forget_within_a_few_readings():
    means = trends.means(trends.extended(trends.NONE, AGES, VALUES, LIFE, GAP)[None])[0]
    for mean, memory in zip(means[trends.RECENT], (0.125, 2, 8, 32), strict=True):
        weights = np.diff(np.exp((np.append(AGES[0] - 0.2, AGES) - AGES[-1]) / (memory * GAP)))
        assert mean == pytest.approx(np.average(VALUES, axis=0, weights=weights))


def test_trends_that_were_stored_without_the_recent_windows_go_on():
    whole = trends.extended(trends.NONE, AGES[:200], VALUES[:200], LIFE, GAP)
    stored = trends.with_recent(whole[: trends.size(2, trends.RECENT.start)], 2)
    went_on, unbroken = (
        trends.extended(t, AGES[200:], VALUES[200:], LIFE, GAP) for t in (stored, whole)
    )
    assert trends.means(went_on[None]) == pytest.approx(trends.means(unbroken[None]), rel=0.01)


@pytest.fixture(scope="module")
def forest():
    """Lives are exponential, at a rate that the last feature sets. Half are censored."""
    random, count = np.random.default_rng(2), 4000
    rows = random.uniform(size=(count, 6))
    lives, watched = random.exponential(10 / (1 + 4 * rows[:, 5])), random.exponential(4, count)
    ones = np.ones(count)
    checks = Checks(np.arange(count), 0, ones, np.minimum(lives, watched), lives < watched, ones)
    examples = Examples(checks._replace(reading=checks.life), rows, None, None)
    return grow(examples, checks.life % 5, 0.1, True, 0)


def test_a_forest_gives_the_hazard_of_the_rows_that_are_like_a_unit(forest):
    unseen = np.random.default_rng(3).uniform(0.1, 0.9, (300, 6))
    failing, at_risk = forest.life_table(unseen)
    found = Hazards.of_steps(
        step_edges(0.1, forest.longest), -np.log1p(-failing / (at_risk + 1e-9))
    )
    for ahead in 0.5, 3.0:
        truth, risks = -np.expm1(-ahead * (1 + 4 * unseen[:, 5]) / 10), found.cdf(np.array(ahead))
        assert risks.mean() == pytest.approx(truth.mean(), rel=0.1)
        assert np.abs(risks - truth).mean() < 0.2 * truth.mean()


def test_the_stored_trees_find_the_leaves_that_scikit_learn_does(forest):
    rows, unseen = np.random.default_rng(1).normal(size=(2, 400, 6))
    guide, trees = forest.guide, []
    for seed in range(3):
        tree = ExtraTreeRegressor(min_samples_leaf=2, random_state=seed)
        trees.append(tree.fit(guide.added_to(rows), np.sin(rows[:, 0] * rows[:, 1]) ** 2))
    values = [np.repeat(tree.tree_.value[:, 0], 3, axis=1) for tree in trees]
    data = [(t.tree_, t.tree_.feature, 0 * v, v) for t, v in zip(trees, values, strict=True)]
    stored = as_data(data, guide, 1.0)
    for at, tree in enumerate(trees):
        failing, _ = stored.life_table(unseen, slice(at, at + 1))
        assert failing.sum(axis=1) / 2 == pytest.approx(
            tree.predict(guide.added_to(unseen)), abs=1e-3
        )


@pytest.mark.parametrize(
    "life",
    [
        Hazards.of_steps(np.array([0, 10, 30, 90.0]), np.array([[0.1, 0, 2], [3, 1, 0.5]])),
        format2.by_age(AgeAlone(shape=3, scale=60), np.array([0.0, 70.0]), LIFE),
    ],
    ids=["hazards", "format 2"],
)
def test_a_forecast_is_a_whole_distribution(life):
    chances = np.array([0.001, 0.05, 0.4, 0.5, 0.9, 0.999])
    assert life.cdf(life.quantiles(chances)) == pytest.approx(np.tile(chances, (2, 1)).T)
    grid = np.linspace(0, 200, 200_001)[:, None]
    areas = integrate.cumulative_trapezoid(life.density(grid), grid, axis=0, initial=0)
    assert np.abs(areas - life.cdf(grid)).max() < 1e-3


def test_trust_falls_smoothly_from_the_edge_of_the_domain():
    trust, _ = Domain.model_construct(reach=1, lead=1).judge(np.linspace(0, 3, 301), np.ones(1))
    assert (trust[100], trust[150], trust[200]) == (1, 0.5, 0)
    assert -0.02 < np.diff(trust).min() < np.diff(trust).max() <= 0
