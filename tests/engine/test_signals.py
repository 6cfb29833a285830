"""Spikes, steps, replacements, dense streams and changing stress."""

import numpy as np
import pytest

import wearcast
from shared_data import shared_file
from simulation import PRIORS, feed, simulate, state, variant
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading
from wearcast.engine.unit.history import MOST_POINTS
from wearcast.engine.unit.smoothing import fold
from wearcast.tables import read_table

AGES = np.arange(250, 4001, 250.0)
LEVELS = 0.002 * AGES + 0.05 * np.sin(AGES)
EITHER = pytest.mark.parametrize("name", ["wiener", "gamma"])


def fed(ages, values, prior=PRIORS["wiener"], **policy):
    fleet = Fleet("f", prior, Policy(**policy))
    return fleet, [alert[:2] for alert in feed(fleet, ages, values)]


@EITHER
@pytest.mark.parametrize("fault", [9999, -9999, 12])
@pytest.mark.parametrize("places", [[0], [7], [7, 8], [3, 5, 7, 9]])
def test_spikes_leave_no_trace(name, fault, places):
    values = LEVELS.copy()
    values[places] = fault + np.arange(len(places))
    fleet, alerts = fed(AGES, values, PRIORS[name])
    clean, _ = fed(np.delete(AGES, places), np.delete(LEVELS, places), PRIORS[name])
    assert not alerts
    assert state(fleet) == state(clean)
    assert fleet.tally["spike"] == len(places)


@EITHER
@pytest.mark.parametrize("spacing", [None, 250])
def test_real_lasers_get_the_papers_forecast_with_no_reading_held(name, spacing):
    fleet = Fleet("f", variant(name, spacing=spacing), Policy())
    for path in read_table(shared_file("data/gaas_laser.csv")).paths:
        for age, value in zip(path.ages, path.values, strict=True):
            assert all(alert.kind == "wear" for alert in feed(fleet, [age], [value], path.unit))
            unit = fleet.units[path.unit]
            assert not unit.screening.held
            assert not fleet.snapshot(unit, TIMELESS).alternatives


@EITHER
def test_a_confirmed_jump_moves_the_level_but_not_the_rate(name):
    values = (LEVELS + 3 * (AGES >= 1500))[:8]
    fleet, alerts = fed(AGES[:7], values[:7], PRIORS[name])
    assert (alerts, state(fleet)["held"], state(fleet)["readings"]) == ([], 2, 5)
    assert [alert[:2] for alert in feed(fleet, AGES[7:8], values[7:])] == [("anomaly", "raised")]
    after = state(fleet)
    assert (after["held"], after["readings"], after["level"]) == (0, 8, values[-1])
    assert after["rul"]["median"] == pytest.approx((10 - values[-1]) / 0.002, rel=0.05)
    alerts = feed(fleet, AGES[8:13], LEVELS[8:13] + 3)
    assert [alert[:2] for alert in alerts] == [("anomaly", "cleared")]


def test_a_sudden_failure_is_confirmed_or_else_reported():
    _, alerts = fed(AGES[:7], [*LEVELS[:4], 14, 40, 90])
    assert alerts == [("wear", "raised"), ("anomaly", "raised")]

    fleet, alerts = fed(AGES[:5], [*LEVELS[:4], 14])
    for seconds in 1000, 2000:
        fleet.sweep(Moment(seconds, 0), 0)
    (alert,) = fleet.settle()
    assert (alert.kind, alert.state["status"], alert.state["held"]) == ("anomaly", "ok", 1)


@EITHER
def test_a_unit_that_keeps_outrunning_its_model_raises_an_anomaly(name):
    ages = np.arange(100, 3300, 100.0)
    _, alerts = fed(ages, 0.001 * ages + 0.005 * np.maximum(ages - 2000, 0), PRIORS[name])
    assert alerts == [("anomaly", "raised")]


@pytest.mark.parametrize("restart", [True, False], ids=["counter restarts", "counter runs on"])
def test_a_replacement_is_suggested_or_acted_on(restart):
    ages = np.append(AGES, AGES[:6] + (0 if restart else 4000))
    values = np.append(LEVELS, 0.0021 * AGES[:6])
    fleet, alerts = fed(ages, values, warning={"margin_below": 3})
    assert [alert for alert in alerts if alert[0] == "anomaly"] == [("anomaly", "raised")]
    assert state(fleet)["readings"] >= len(AGES)

    fleet, alerts = fed(ages, values, warning={"margin_below": 3}, reset_on_replacement=True)
    assert alerts == [("wear", "raised"), ("wear", "cleared"), ("anomaly", "raised")]
    new, _ = fed(AGES[:6], values[-6:])
    assert state(fleet)["readings"] == 6
    assert state(fleet)["rul"] == pytest.approx(state(new)["rul"], rel=0.03)


def test_after_a_reset_the_old_part_and_its_hours_do_not_count():
    fleet, _ = fed([4000], [10.5])
    fleet.reset("a", TIMELESS)
    feed(fleet, [4000, 4250, 4500], [10.5, 0.5, 1.0])
    assert state(fleet)["rul"]["median"] == pytest.approx(4500, rel=0.05)


@pytest.mark.parametrize("step", [250.0, 5.0])
def test_a_replay_is_no_replacement(step):
    ages = np.arange(0, 4000, step)
    fleet, _ = fed(ages, 0.002 * ages, reset_on_replacement=True)
    before = state(fleet)
    assert not feed(fleet, ages, 0.002 * ages)
    assert state(fleet) == before
    assert fleet.tally == {"accepted": len(ages), "older": len(ages) - 1, "duplicate": 1}


@pytest.mark.parametrize("name", ["gamma", "gamma-shape"])
def test_gamma_takes_flat_and_falling_readings_without_bias(name):
    ages = np.arange(20, 3001, 20.0)
    values = np.round(0.002 * ages + np.random.default_rng(0).normal(0, 0.08, len(ages)), 1)
    assert {-1, 0} <= set(np.sign(np.diff(values)))
    fleet, _ = fed(ages, values, PRIORS[name])
    assert state(fleet)["rul"]["median"] == pytest.approx((10 - values[-1]) / 0.002, rel=0.04)


@EITHER
def test_dense_noisy_readings_forecast_like_clean_inspections(name):
    ages = np.arange(0, 2101.0)
    prior = variant(name, spacing=250)
    ratios = []
    for seed, levels in enumerate(simulate(prior, 12, ages)[0]):
        noisy = levels + np.random.default_rng(seed).normal(0, 0.2, len(ages))
        sparse = [*range(0, 2100, 250), 2100]
        dense, alerts = fed(ages, noisy, prior)
        clean, _ = fed(ages[sparse], levels[sparse], prior)
        assert not alerts
        assert state(dense)["level"] == pytest.approx(levels[-1], abs=0.25)
        assert len(dense.units["a"].path.history) == 2 * MOST_POINTS
        ratios.append([state(dense)["rul"][k] / state(clean)["rul"][k] for k in ("lower", "upper")])
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("noise", "hours"), [(0.0, 1), (0.2, 50)])
def test_a_dense_crossing_shows_promptly_and_not_much_early(noise, hours):
    ages = np.arange(1, 5200.0)
    values = 0.002 * ages + np.random.default_rng(1).normal(0, noise, len(ages))
    (alert,) = feed(Fleet("f", variant("wiener", spacing=250), Policy()), ages, values)
    assert alert.state["age"] == pytest.approx(5000, abs=hours)
    assert alert.state["level"] >= 10


def test_fold_gives_the_inspections_that_the_engine_makes():
    ages = np.arange(0, 2000, 7.0)
    values = 0.002 * ages + np.random.default_rng(2).uniform(-0.1, 0.1, len(ages))
    dense, _ = fed(ages, values, variant("wiener", spacing=250))
    sparse, _ = fed(*zip(*fold(ages, values, 250), strict=True))
    assert dense.units["a"].learning.evidence == pytest.approx(sparse.units["a"].learning.evidence)


def test_history_spreads_over_the_whole_life():
    ages = np.arange(1, 20_001) / 5
    fleet, _ = fed(ages, 0.002 * ages)
    kept = [age for age, _ in fleet.units["a"].path.history.points()]
    assert (kept[0], kept[-1]) == (ages[0], ages[-1])
    assert np.diff(kept).max() < 3 * 4000 / MOST_POINTS


STRESS = {"law": "inverse-power", "coefficient": 2, "use": 10, "tested": [10, 30]}


@pytest.mark.parametrize("name", ["curved", "gamma"])
def test_stress_only_rescales_time(name):
    values = simulate(PRIORS[name], 1, np.append(0, AGES[:8]))[1][0, 1:]
    calm, hard = (wearcast.Unit(variant(name, stress=STRESS)) for _ in range(2))
    for age, value in zip(AGES, values, strict=False):
        calm.feed(age, value)
        hard.feed(age / 4, value, stress=20)
    assert hard.forecast().lower == pytest.approx(calm.forecast().lower / 4)
    assert hard.reliability(600) == pytest.approx(calm.reliability(2400))


def test_the_forecast_follows_recent_stress_and_ignores_an_absurd_one():
    fleet, worn = Fleet("f", variant("gamma", stress=STRESS, spacing=250), Policy()), 0
    for age, stress in enumerate([10] * 1000 + [20] * 500, start=1):
        worn += (stress / 10) ** 2
        fleet.feed(Reading("a", 0.002 * worn, age, None, 9999 if age == 500 else stress), TIMELESS)
    assert [alert[:2] for alert in fleet.settle()] == [
        ("anomaly", "raised"),
        ("anomaly", "cleared"),
    ]
    assert fleet.units["a"].path.worn_age == pytest.approx(3000)
    assert state(fleet)["rul"]["median"] == pytest.approx(2000 / 4, rel=0.05)


def test_a_worn_unit_on_a_curved_clock_is_not_taken_for_new():
    fleet = Fleet("f", PRIORS["curved"], Policy(), Clock.ARRIVAL)
    fleet.feed(Reading("a", np.exp(0.0005 * (3000 / 26) ** 1.6)), TIMELESS)
    left = PRIORS["curved"].typical_life - 3000
    assert state(fleet)["rul"]["median"] == pytest.approx(left, rel=0.03)
