"""Units that leave their prior, and units that keep to it."""

import numpy as np
import pytest

from simulation import PRIORS, feed, simulate, state, variant
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS

AGES = np.arange(100, 9000, 100.0)
WANDER = np.cumsum(np.random.default_rng(0).normal(0, 0.05, len(AGES)))
EITHER = pytest.mark.parametrize("name", ["wiener", "gamma"])


def followed(prior, levels, until):
    fleet = Fleet("f", prior, Policy())
    feed(fleet, AGES[until >= AGES], levels[until >= AGES])
    return state(fleet)


@EITHER
@pytest.mark.parametrize(("factor", "until"), [(3, 2800), (0.2, 6000)])
def test_the_forecast_follows_a_new_rate(name, factor, until):
    levels = 0.002 * (AGES + (factor - 1) * np.maximum(AGES - 2000, 0)) + WANDER / 3
    last = followed(variant(name, calibration={}), levels, until)
    left = (10 - last["level"]) / (0.002 * factor)
    assert last["anomaly"] == "misfit"
    assert last["rul"]["median"] == pytest.approx(left, rel=0.2)


@EITHER
@pytest.mark.parametrize("factor", [6, 20])
def test_a_unit_far_faster_than_any_other(name, factor):
    fleet, ages = Fleet("f", PRIORS[name], Policy()), AGES[:25] / factor
    feed(fleet, ages, 0.002 * factor * ages + WANDER[:25])
    assert state(fleet)["rul"]["median"] == pytest.approx(2500 / factor, rel=0.25)


def test_one_slow_step_lengthens_no_forecast_beyond_the_models_own():
    levels = 0.002 * AGES + WANDER / 30 - 0.19 * (AGES >= 2000)
    model = dict(PRIORS["wiener"].model) | {"precision_shape": 100, "precision_rate": 0.001}
    fleet = Fleet("f", variant("wiener", model=model, calibration={}), Policy())
    feed(fleet, AGES[:20], levels[:20])
    unit = fleet.units["a"]
    assert unit.learning.hypotheses[0].log_odds > 0
    assert not fleet.snapshot(unit, TIMELESS).alternatives


def test_the_forecast_is_wide_while_it_is_unsure():
    levels = 0.002 * (AGES + 2 * np.maximum(AGES - 2000, 0)) + WANDER / 3
    prior = variant("gamma", calibration={})
    before, unsure, sure = (followed(prior, levels, age)["rul"] for age in (2000, 2200, 2700))
    ratios = [rul["upper"] / rul["lower"] for rul in (before, unsure, sure)]
    assert ratios[1] > 1.3 * ratios[0]
    assert ratios[1] > ratios[2]


@pytest.mark.parametrize("name", ["wiener", "gamma", "curved", "maxent-wander"])
def test_a_unit_that_follows_a_plain_prior_gets_its_models_forecast(name):
    """Against the model's own update, with nothing of the engine."""
    prior, ages = PRIORS[name], np.arange(0, 2001, 250.0)
    fleet, exact = Fleet("f", prior, Policy()), []
    for unit, values in enumerate(simulate(prior, 200, ages)[1]):
        feed(fleet, ages[1:], values[1:], str(unit))
        evidence = prior.model.begin(prior.wear(prior.initial))
        for age, value in zip(ages, values[1:], strict=False):
            evidence = prior.model.update(
                evidence, prior.time_scale.elapsed(age, 250), prior.wear(value)
            )
        shot = fleet.snapshot(fleet.units[str(unit)], TIMELESS)
        exact.append(shot.evidence == pytest.approx(evidence) and not shot.alternatives)
    assert np.mean(exact) >= 0.98
