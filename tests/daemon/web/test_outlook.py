import numpy as np
import pytest

import simulation
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.outlook import outlook
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading

CALIBRATION = {"spread": 1.4, "shift": 0.2, "stretch": 1.1}


def look(fleet, now=TIMELESS):
    unit = fleet.units["a"]
    return outlook(fleet.prior, fleet.forecaster, fleet.snapshot(unit, now), unit.status)


def worn(prior):
    fleet, ages = Fleet("f", prior, Policy()), np.linspace(0, 1000, 5)
    simulation.feed(fleet, ages, simulation.simulate(prior, 1, ages)[1][0])
    return fleet


@pytest.mark.parametrize("calibration", [None, CALIBRATION])
@pytest.mark.parametrize("kind", simulation.PRIORS)
def test_the_curves_agree_with_the_state(kind, calibration):
    fleet = worn(simulation.variant(kind, calibration=calibration))
    state, (fan, survival) = simulation.state(fleet), look(fleet)
    assert (fan.level[0], fan.level[-1]) == (state["level"], state["threshold"])
    for bound, chance in (("lower", 0.95), ("median", 0.5), ("upper", 0.05)):
        ages, life = getattr(fan, bound), state["rul"][bound]
        assert ages[0] == state["age"]
        assert (np.diff(ages) >= 0).all()
        assert ages[-1] == pytest.approx(state["age"] + life)
        assert np.interp(life, *survival[:2]) == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize("kind", ["wiener", "falling"])
def test_the_fan_holds_the_first_passages_of_simulated_units(kind):
    prior, ages = simulation.PRIORS[kind], np.arange(0, 9000.0, 5)
    fleet = Fleet("f", prior, Policy())
    simulation.feed(fleet, [0], [prior.initial])
    fan = look(fleet).fan
    paths, _ = simulation.simulate(prior, 2000, ages)
    for rung in (8, 12):
        passages = ages[(prior.sign * (paths - fan.level[rung]) >= 0).argmax(axis=1)]
        shares = [np.mean(passages <= quantile[rung]) for quantile in fan[1:]]
        assert shares == pytest.approx([0.05, 0.5, 0.95], abs=0.03)


def test_the_fan_starts_at_the_last_reading_while_the_unit_ages_unseen(wiener_prior):
    fleet = Fleet("f", wiener_prior, Policy(), Clock.ARRIVAL)
    for hour, level in ((0, 0), (1000, 2), (2000, 4)):
        fleet.feed(Reading("a", level), Moment(3600.0 * hour, 3600.0 * hour))
    later = Moment(3600.0 * 2700, 3600.0 * 2700)
    state, fan = simulation.state(fleet, now=later), look(fleet, later).fan
    assert (fan.median[0], state["age"]) == pytest.approx((2000, 2700))
    assert fan.median[-1] == pytest.approx(state["age"] + state["rul"]["median"])


def test_a_unit_that_may_never_fail_has_an_open_fan(wiener_prior):
    fleet = Fleet("f", wiener_prior, Policy())
    ages = np.arange(0, 50_000, 500)
    simulation.feed(fleet, ages, -5e-5 * ages + 0.2 * (ages % 1000 == 0))
    fan, survival = look(fleet)
    assert fan.median[-1] == np.inf
    assert np.isfinite(survival.ahead).all()
    assert survival.reliability[-1] > 0.5


def test_a_fuzzy_threshold_brackets_reliability_until_the_unit_fails():
    fleet = Fleet("f", simulation.variant("wiener", threshold=[9, 10, 11]), Policy())
    simulation.feed(fleet, [2000, 4000], [4.2, 8.4])
    _, likeliest, best, worst = look(fleet).survival
    assert ((worst <= likeliest) & (likeliest <= best)).all()
    assert (best - worst).max() > 0.5
    simulation.feed(fleet, [4500], [9.5])
    assert not look(fleet).survival.pessimistic.any()
    simulation.feed(fleet, [5000], [10.5])
    assert look(fleet) is None
