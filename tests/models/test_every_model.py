"""The checks that every model must pass."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import wearcast
from simulation import PRIORS, feed, lives, simulate, state, variant
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS
from wearcast.engine.unit import rows

pytestmark = pytest.mark.parametrize("name", PRIORS)
INSPECTIONS = np.array([250, 400, 750, 1000, 1600, 2000.0])
RULES = Policy(warning={"rul_below": 1500}, critical={"reliability_below": 0.9})


def path(name, ages=INSPECTIONS):
    return simulate(PRIORS[name], 1, np.append(0, ages))[1][0, 1:]


def test_the_90_percent_interval_covers_90_percent(name):
    prior, ages = PRIORS[name], np.append(np.arange(0, 9000, 5.0), np.arange(9000, 30000, 50.0))
    levels, readings = simulate(prior, 2000, ages)
    life = lives(prior, ages, levels) - INSPECTIONS[-1]
    fleet = Fleet("f", prior, Policy())
    for unit in np.flatnonzero(life > 0):
        feed(fleet, INSPECTIONS, readings[unit, np.searchsorted(ages, INSPECTIONS)], unit)
    states = fleet.states(list(fleet.units.values()), TIMELESS)
    bounds = np.array(
        [[s["rul"][key] for key in ("lower", "median", "upper")] for s in states], float
    )
    lower, median, upper = np.nan_to_num(bounds, nan=np.inf).T
    life = life[life > 0]
    assert 0.88 <= np.mean((lower <= life) & (life <= upper)) <= 0.92
    assert 0.46 <= np.mean(life < median) <= 0.54
    assert fleet.tally["accepted"] >= 0.999 * len(life) * len(INSPECTIONS)
    assert sum(bool(unit.anomaly) for unit in fleet.units.values()) <= 0.005 * len(life)


@pytest.mark.parametrize("calibration", [None, {"spread": 1.4, "shift": 0.3, "stretch": 0.9}])
def test_quantiles_reliability_and_density_agree(name, calibration):
    unit = wearcast.Unit(variant(name, calibration=calibration))
    for age, value in zip(INSPECTIONS, path(name), strict=True):
        unit.feed(age, value)
    forecast = unit.forecast()
    bounds = [forecast.lower, forecast.median, forecast.upper]
    assert unit.reliability([0, *bounds]) == pytest.approx([1, 0.95, 0.5, 0.05], abs=1e-5)
    ahead = np.linspace(forecast.lower, forecast.upper, 201)
    assert integrate.simpson(unit.density(ahead), x=ahead) == pytest.approx(0.9, abs=1e-3)


def test_a_restart_changes_nothing(name):
    ages = np.arange(100, 9000, 100.0)
    values = path(name, ages)
    values[30] = 9999  # held across a restart
    prior = variant(name, spacing=250)
    steady, restarted, alerts = Fleet("f", prior, RULES), Fleet("f", prior, RULES), []
    for age, value in zip(ages, values, strict=True):
        alerts += feed(restarted, [age], [value])
        record, restarted = rows.pack(restarted.units["a"]), Fleet("f", prior, RULES)
        restarted.adopt([rows.unpack(record)], relearn=False, now=TIMELESS)
    assert alerts
    assert feed(steady, ages, values) == alerts
    assert state(steady) == state(restarted)


def test_a_short_history_is_relearnt_exactly_from_any_other_model(name):
    other = variant("gamma-shape", time_scale={"power": 0.9})
    before, fresh, after = (
        Fleet("f", p, Policy(confirmations=0)) for p in (other, *[PRIORS[name]] * 2)
    )
    for fleet in before, fresh:
        feed(fleet, INSPECTIONS, path(name))
    after.adopt(before.units.values(), relearn=True, now=TIMELESS)
    # An anomaly that the other model raised stands until the next inspection.
    assert state(after) | {"anomaly": None} == state(fresh)


def test_a_fuzzy_threshold_brackets_the_forecast(name):
    limit = PRIORS[name].threshold.mode
    prior = variant(name, threshold=[limit - 1, limit, limit + 1])
    fuzzy, near = Fleet("f", prior, Policy()), variant(name, threshold=limit - prior.sign)
    crisp = Fleet("f", near, Policy(horizon=fuzzy.forecaster.horizon))
    for fleet in fuzzy, crisp:
        feed(fleet, INSPECTIONS, path(name))
    both = state(fuzzy)
    assert both["pessimistic"] == {key: state(crisp)[key] for key in both["pessimistic"]}
    assert both["pessimistic"]["rul"]["median"] < both["rul"]["median"]
    assert both["rul"]["median"] < both["optimistic"]["rul"]["median"]


NUMBERS = st.floats(-1e30, 1e30) | st.floats(-20, 20)
AGES = st.floats(0, 1e30) | st.floats(0, 9000) | st.floats(0, 1e-200)


@settings(max_examples=60)
@given(st.lists(st.tuples(AGES, NUMBERS), max_size=12), st.sampled_from([0, 2]), st.booleans())
def test_no_numbers_raise_or_make_nan(name, readings, confirmations, dense):
    policy = RULES.model_copy(update={"confirmations": confirmations})
    fleet = Fleet("f", variant(name, spacing=250 if dense else None), policy)
    for age, value in sorted(readings):
        alerts = feed(fleet, [age], [value])
        message = state(fleet)
        json.dumps([alerts, message, fleet.units["a"].learning.evidence], allow_nan=False)
        assert message["reliability"] is None or 0 <= message["reliability"] <= 1
