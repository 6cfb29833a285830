"""Dates and spares, against fleets whose future is known."""

from datetime import datetime
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from wearcast import Prior
from wearcast.daemon.web.plans import make_plan
from wearcast.engine.fleet import Fleet
from wearcast.engine.planning.plan import Risks, spares
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading

NOW, DAY = 1.8e9, 86400.0
MODEL = {"kind": "gamma", "shape_per_time": 0.05, "prior_shape": 25, "prior_rate": 2.5}
PRIOR = Prior(format=1, time_unit="h", initial=0, threshold=10, model=MODEL)  # lasts 2,000 h


def plan_of(fleet, days):
    return make_plan(fleet, days * DAY, lambda task: task(), lambda: Moment(NOW, NOW))


def running_fleet(seed, count, pattern, dated):
    """Units that run 4 to 24 hours a day, seen every other day for 6 to 12 weeks until NOW."""
    random, days = np.random.default_rng(seed), 2600
    fleet, failures = Fleet("f", PRIOR, Policy()), {}
    for name in map(str, range(count)):
        hours = np.full(days, random.uniform(4, 24))
        if pattern == "weekdays":
            hours *= (np.arange(days) + random.integers(7)) % 7 < 5
        elif pattern == "uneven":
            hours = np.minimum(hours * random.gamma(4, 1 / 4, days), 24)
        ages, rate = hours.cumsum(), random.gamma(25, 1 / 2.5)
        levels = random.gamma(0.05 * hours, 1 / rate).cumsum()
        end = int(np.argmax(levels >= 10))
        today = int(random.uniform(0.3, 0.99) * end)
        for day in range(today - min(2 * random.integers(21, 42), today // 2 * 2), today + 1, 2):
            time = NOW + (day - today) * DAY
            reading = Reading(name, levels[day], ages[day], time if dated else None)
            fleet.feed(reading, Moment(NOW, NOW) if dated else Moment(time, time))
        if end:
            failures[name] = NOW + (end - today - random.uniform()) * DAY
    fleet.settle()
    return SimpleNamespace(fleet=fleet, failures=failures)


@pytest.mark.parametrize("pattern, dated", [("even", True), ("weekdays", False), ("uneven", True)])
def test_dates_hold_and_spares_suffice(pattern, dated):
    run = running_fleet(0, 600, pattern, dated)
    fleet, inside = run.fleet, []
    for state in fleet.states([fleet.units[name] for name in run.failures], Moment(NOW, NOW)):
        lower, upper = (datetime.fromisoformat(state["due"][b]) for b in ("lower", "upper"))
        inside.append(lower.timestamp() <= run.failures[state["unit"]] <= upper.timestamp())
    assert 0.85 <= np.mean(inside) <= 0.95

    units, enough, expected, failed = [fleet.units[name] for name in run.failures], [], 0, 0
    for start, days in product(range(0, len(units), 30), (14, 30, 60)):
        fleet.units = {unit.name: unit for unit in units[start : start + 30]}
        summary = plan_of(fleet, days).summary
        count = sum(run.failures[name] <= NOW + days * DAY for name in fleet.units)
        enough.append(count <= summary["spares"])
        expected, failed = expected + summary["expected_failures"], failed + count
    assert np.mean(enough) >= 0.87
    assert expected == pytest.approx(failed, rel=0.12)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 12])
def test_spares_against_every_outcome(count):
    chances = np.random.default_rng(count).uniform(size=count)
    totals = np.zeros(count + 1)
    for outcome in product((0, 1), repeat=count):
        totals[sum(outcome)] += np.prod(np.where(outcome, chances, 1 - chances))
    none = np.zeros(count)
    assert spares(Risks(chances, none, none, none)) == np.argmax(totals.cumsum() >= 0.9)


@pytest.mark.parametrize("days", [200, 365, 3600])
def test_spares_that_wear_out_too_are_counted(days):
    fleet = Fleet("f", PRIOR, Policy(), Clock.TIMESTAMP)
    for name in map(str, range(40)):
        fleet.feed(Reading(name, 0.0, None, NOW), Moment(NOW, NOW))
    random, hours = np.random.default_rng(0), np.arange(1, 241) * 50
    wear = random.gamma(0.05 * 50, 1 / random.gamma(25, 1 / 2.5, (4000, 1)), (4000, 240))
    lives = hours[np.argmax(wear.cumsum(axis=1) >= 10, axis=1)] - 25
    counts = (random.choice(lives, (500, 40, 70)).cumsum(axis=2) < 24 * days).sum(axis=(1, 2))
    summary = plan_of(fleet, days).summary
    assert summary["expected_failures"] == pytest.approx(counts.mean(), rel=0.04)
    assert summary["spares"] == pytest.approx(np.quantile(counts, 0.9), rel=0.04, abs=1)


@pytest.mark.parametrize("time_unit, assumed, left_out", [("h", 1, 0), ("km", 0, 1)])
def test_unknown_usage_is_owned_up_to(time_unit, assumed, left_out):
    fleet = Fleet("f", PRIOR.model_copy(update={"time_unit": time_unit}), Policy(confirmations=0))
    for name, level in ("worn", 9.8), ("failed", 10.2):
        fleet.feed(Reading(name, level, 4900), Moment(NOW, NOW))
    fleet.settle()
    summary = plan_of(fleet, 30).summary
    assert (summary["assumed"], summary["left_out"], summary["failed"]) == (assumed, left_out, 1)
    assert summary["spares"] == summary["total"] == 1 + assumed
