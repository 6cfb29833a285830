"""Conditions, the health index and censoring, on simulated units whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wearcast
from wearcast.errors import InputError
from wearcast.fitting.backtest.holdout import measures
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_any
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import levels_of
from wearcast.fitting.report.page import report
from wearcast.survival.checks import Checks
from wearcast.survival.life import Life
from wearcast.tables import Table

NO_THRESHOLD = FitOptions(0, method="mle", fails_at_threshold=False)


def table_of(paths, signals=(), conditions=()):
    return Table("t.csv", paths, "", "h", True, False, [], signals, conditions)


def under_conditions(effect, draw, units=12):
    """Wear from 1 to 3, as read under conditions. Returns the table and the wear."""
    random, paths, truth = np.random.default_rng(0), [], []
    for unit in range(units):
        ages = np.arange(0, random.uniform(80, 120))
        truth.append(1 + 2.1 * ages / ages[-1])
        conditions = draw(random, ages)
        values = effect(truth[-1], *conditions.T) + random.normal(0, 0.02, len(ages))
        paths.append(Life(str(unit), ages, values, conditions=conditions))
    return table_of(paths, conditions=("load", "ambient")), np.concatenate(truth)


def regimes(random, ages):
    return np.column_stack(
        (random.choice([40, 70, 100], len(ages)), random.normal(20, 5, len(ages)))
    )


def seasons(random, ages):
    ambient = 15 + 10 * np.sin(ages / 8 + random.uniform(0, 6)) + random.normal(0, 2, len(ages))
    return np.column_stack((random.uniform(40, 100, len(ages)), ambient))


@pytest.mark.parametrize(
    ("draw", "effect", "kinds"),
    [
        (regimes, lambda wear, load, _: wear * load / 100, ["stepped", "ignored"]),
        (regimes, lambda wear, load, air: wear + (load == 70) + air / 20, ["stepped", "free"]),
        (seasons, lambda wear, load, air: wear * load / 70 + (air / 20) ** 2, ["free", "free"]),
    ],
)
def test_conditions_are_taken_out(draw, effect, kinds):
    table, wear = under_conditions(effect, draw)
    levels = levels_of(table, FitOptions(3))
    assert [column.kind for column in levels.conditions.columns] == kinds
    expected = effect(wear, *(column.reference for column in levels.conditions.columns))
    corrected = np.concatenate([path.values for path in levels.table.paths])
    assert np.std(corrected - expected) < 0.045


@pytest.mark.parametrize("period", [150, 400])
def test_a_season_longer_than_a_life_is_taken_out_beside_a_load(period):
    def year(random, ages):
        ambient = 15 + 10 * np.sin(2 * np.pi * (ages / period + random.random()))
        return np.column_stack((random.choice([40, 100], len(ages)), ambient))

    table, wear = under_conditions(lambda wear, load, air: wear + load / 50 + air / 30, year)
    random = np.random.default_rng(1)
    for path in table.paths:  # the thermometer has noise of its own
        path.conditions[:, 1] += random.normal(0, 0.3, len(path.ages))
    levels = levels_of(table, FitOptions(3))
    corrected = np.concatenate([path.values for path in levels.table.paths])
    assert np.std(corrected - wear) < 0.04
    assert levels.conditions.columns[1].reference == pytest.approx(15, abs=1)


@pytest.mark.parametrize("model", ["wiener-drift", "gamma", "maxent"])
def test_conditions_work_with_one_value_and_any_model(model):
    table, _ = under_conditions(lambda wear, load, _: wear + load / 50, regimes)
    prior = fit_any(table, FitOptions(3, model, method="mle", spacing=10), False).prior
    reference, pump = prior.conditions.columns[0].reference, wearcast.Unit(prior)
    for age, load in zip(range(0, 20, 2), [40, 100] * 5, strict=True):
        pump.feed(age, 1 + age / 50 + load / 50, conditions={"load": load})
    assert pump.forecast().level == pytest.approx(1.36 + reference / 50, abs=0.03)


def test_faults_in_a_table_do_not_bend_the_index():
    random, clean, dirty = np.random.default_rng(0), [], []
    for number in range(20):
        ages = np.arange(0, random.uniform(80, 120))
        signals = 5 + np.outer(ages / ages[-1], [1, -2, 1]) + random.normal(0, 0.1, (len(ages), 3))
        clean.append(Life(str(number), ages, signals[:, 0], signals=signals, failed=True))
        faults, signals = random.random(signals.shape), signals.copy()
        signals[faults < 0.04], signals[faults > 0.99] = np.nan, 65535
        signals[30:, 1] = 9 if number == 0 else np.nan if number == 1 else signals[30:, 1]
        signals[faults[:, 0] // 0.1 == 5] = 0
        dirty.append(replace(clean[-1], signals=signals))
    dirty.append(replace(clean[0], unit="one row").select(slice(1)))
    found = [levels_of(table_of(paths, ("a", "b", "c")), NO_THRESHOLD) for paths in (clean, dirty)]
    weights = [levels.health.columns["weight"] for levels in found]
    assert weights[1] == pytest.approx(weights[0], abs=0.03)
    assert "most signals read 0" in found[1].notes[0]


@pytest.mark.parametrize("in_training", [False, True])
def test_an_idle_machine_is_no_anomaly_although_its_signals_do_not_read_0(in_training):
    random = np.random.default_rng(0)

    def life(name, idles):
        ages = np.arange(0, random.uniform(80, 120))
        signals = np.array([5, 40, 90]) + np.outer(ages / ages[-1], [3, 9, -9])
        signals[idles & (ages % 10 >= 4) & (ages % 10 < 8)] = 0.1, 22, 0.5
        signals += random.normal(0, 0.05, signals.shape)
        return Life(name, ages, signals[:, 0], signals=signals, failed=True)

    table = table_of([life(str(k), in_training) for k in range(6)], ("a", "b", "c"))
    unit = wearcast.Unit(estimate(table, replace(NO_THRESHOLD, model="wiener-drift")).prior)
    fresh, taken = life("new", True).select(slice(60)), []
    for age, row in zip(fresh.ages, fresh.signals, strict=True):
        taken.append(unit.feed(age, dict(zip("abc", row, strict=True))))
        assert unit.forecast().anomaly is None
    assert taken == (fresh.signals[:, 0] > 1).tolist()


def run_to_failure(rise, change=lambda ages, values: values):
    """Five units that go from 100 to 100 + `rise`, and fail there."""
    random, paths = np.random.default_rng(0), []
    for number, life in enumerate(random.normal(1000, 120, 5)):
        ages = np.arange(0, life, 4.0)
        values = 100 + rise * ages / life + random.normal(0, 0.7, len(ages))
        paths.append(Life(str(number), ages, change(ages, values), failed=True))
    return table_of(paths)


FAULTS = {
    "shifts": lambda ages, values: np.where(ages % 24 < 16, values, 0),
    "off once failed": lambda ages, values: np.where(ages < ages[-1], values, 0),
    "fault codes": lambda ages, values: np.where((ages[-1] - ages) % 100 == 8, 65535, values),
    "an idle level": lambda ages, values: np.where(ages % 48 < 32, values, values / 100),
}


@pytest.mark.parametrize(
    ("rise", "fault"), [*((50, f) for f in FAULTS), *((-50, f) for f in [*FAULTS][:3])]
)
def test_stops_and_faults_do_not_move_the_level_of_failure(rise, fault):
    found = levels_of(run_to_failure(rise, FAULTS[fault]), NO_THRESHOLD).failure_levels.levels
    assert found == pytest.approx([100 + rise] * 5, abs=3)


def test_without_a_threshold_a_falling_value_that_reads_0_is_a_stop():
    options = replace(NO_THRESHOLD, model="wiener-drift", noise="fit")
    prior = estimate(run_to_failure(-50, FAULTS["shifts"]), options).prior
    unit, ages = wearcast.Unit(prior), np.arange(0, 700, 4.0)
    for age, value in zip(ages, FAULTS["shifts"](ages, 100 - ages / 20), strict=True):
        unit.feed(age, value)
    forecast = unit.forecast()
    assert prior.stops == ((0, 0),)
    assert 200 < forecast.lower < 308 < forecast.upper < 400


@pytest.mark.parametrize(("threshold", "warns"), [(165, True), (151, False)])
def test_failures_short_of_the_threshold_are_warned_of(threshold, warns):
    fit = fit_any(run_to_failure(50), FitOptions(threshold, "wiener-drift", "mle"), False)
    assert any("failed well short" in warning for warning in fit.warnings) == warns


def test_dead_signals_are_dropped_and_are_no_sign_of_a_stop():
    paths = [replace(p, signals=np.outer(p.values, [1, 0, 0])) for p in run_to_failure(50).paths]
    levels = levels_of(table_of(paths, ("a", "b", "c")), NO_THRESHOLD)
    assert (levels.stopped_rows, levels.health.used.tolist()) == (0, [True, False, False])
    assert "never change: 'b', 'c'" in levels.notes[0]


def knee(random, name):
    """Flat until near its end, so that only the lives of other units tell a young one's."""
    ages = np.arange(0, 100 * random.lognormal(0, 0.35), 3.0)
    values = 10 * np.exp((ages - ages[-1]) / 8) + random.normal(0, 0.1, len(ages))
    return Life(name, ages, values, failed=True)


def test_units_that_still_work_keep_the_forecast_from_being_short():
    random, paths, ends = np.random.default_rng(3), [], []
    for number in range(90):
        path = knee(random, str(number))
        ends.append(path.ages[-1])
        kept = path.ages < random.uniform(40, 160)
        paths.append(replace(path.select(kept), failed=bool(kept.all())))
    options = replace(NO_THRESHOLD, model="precedents", time_power=1.0, signal_power=1.0, noise=0.1)

    def life_by(paths):
        prior, lives = estimate(table_of(paths), options).prior, []
        prior = prior.with_keys(precedents=prior.precedents.model_copy(update={"share": 1.0}))
        for _ in range(20):
            unit = wearcast.Unit(prior)
            for age in range(0, 21, 3):
                unit.feed(age, random.normal(0, 0.1))
            lives.append(18 + unit.forecast().median)
        return np.mean(lives)

    assert life_by(paths) == pytest.approx(np.median(ends), rel=0.07)
    assert np.median([path.ages[-1] for path in paths if path.failed]) < 0.85 * np.median(ends)


@pytest.mark.parametrize("signals", [(), ("a", "b")])
def test_with_nothing_in_the_signals_the_forecast_is_from_age_alone(signals):
    random, paths = np.random.default_rng(0), []
    for number, life in enumerate(100 * random.weibull(4, 40)):
        ages = np.arange(0, life, 2.0)
        noise = random.normal(5, 1, (len(ages), 2))
        columns = noise if signals else None
        paths.append(Life(str(number), ages, noise[:, 0], signals=columns, failed=True))
    fit = fit_any(table_of(paths, signals), NO_THRESHOLD, False)
    assert fit.prior.kind == "age alone"
    assert "from age alone" in report(fit, "no reason", table_of(paths, signals))
    unit, known = wearcast.Unit(fit.prior), stats.weibull_min(4, scale=100)
    for age in range(0, 61, 2):
        a, b = random.normal(5, 1, 2)
        unit.feed(age, {"a": a, "b": b} if signals else a)
    forecast = unit.forecast()
    expected = known.isf(np.array([0.95, 0.5, 0.05]) * known.sf(60)) - 60
    assert [forecast.lower, forecast.median, forecast.upper] == pytest.approx(expected, rel=0.25)
    assert forecast.anomaly is None


def test_the_model_is_kept_where_wear_is_plain_and_where_failures_are_few():
    random, ages = np.random.default_rng(0), np.arange(0, 200, 5.0)
    rates = random.lognormal(np.log(0.1), 0.25, 12)
    steps = random.normal(5 * rates[:, None], 0.1, (12, 39))
    paths = [Life(str(n), ages, np.cumsum([0, *own])) for n, own in enumerate(steps)]
    options = FitOptions(10, method="mle", time_power=1.0, signal_power=1.0, noise=0.0)
    fitted = estimate(table_of(paths), options)
    assert (len(fitted.weighing.contenders), fitted.prior.precedents, fitted.prior.format) == (
        5,
        None,
        1,
    )
    assert len(estimate(table_of(paths[:5]), options).weighing.contenders) == 3  # no forest
    with pytest.raises(InputError, match=r"has 5 failed units.* needs 6 .* --model auto"):
        estimate(table_of(paths[:5]), replace(options, model="precedents"))


def test_the_measures_of_a_test_table():
    ages, lives = np.array([100.0, 100.0, 100.0]), np.array([150.0, 150.0, 400.0])
    medians = np.array([60.0, 37.0, 200.0])  # 10 late, 13 early, and both beyond the cap
    checks = Checks(None, None, ages, lives - ages, None, None)
    found = measures(np.array([medians - 12, medians, medians + 12, medians]), checks, 125)
    assert found.rmse == found.rmse_of_mean == pytest.approx(np.sqrt((100 + 169) / 3))
    assert found.nasa_score == pytest.approx(2 * (np.e - 1))
    assert found.coverage == pytest.approx(1 / 3)
