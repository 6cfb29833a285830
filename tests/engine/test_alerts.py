import math

import numpy as np
import pytest

from simulation import PRIORS, feed, simulate, state, variant
from wearcast import InputError
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading

AGES = np.arange(50, 5600, 50.0)
HOUR = 3600.0


def fleet_of(prior=PRIORS["wiener"], clock=Clock.AGE, **policy):
    return Fleet("f", prior, Policy(**policy), clock)


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ({"rul_below": 1500}, lambda s: s["rul"]["lower"] < 1500),
        ({"reliability_below": 0.8}, lambda s: s["reliability"] < 0.8),
        ({"margin_below": 2.5}, lambda s: abs(s["threshold"] - s["level"]) < 2.5),
    ],
)
@pytest.mark.parametrize("name", ["wiener", "falling"])
def test_a_rule_raises_at_the_first_reading_that_meets_it(name, rule, holds):
    prior = PRIORS[name]
    fleet = fleet_of(prior, critical=rule, horizon=500)
    for age in AGES:
        alerts = feed(fleet, [age], [prior.initial + prior.sign * 0.002 * age])
        assert bool(alerts) == holds(state(fleet))
        if alerts:
            break
    assert [(alert.event, alert.severity) for alert in alerts] == [("raised", "critical")]
    assert alerts[0].state == state(fleet)


@pytest.mark.parametrize("swing", [0.01, 0.4])
@pytest.mark.parametrize("spacing", [None, 250])
@pytest.mark.parametrize("rule", ["margin_below", "rul_below"])
@pytest.mark.parametrize("name", ["wiener", "gamma"])
def test_alternating_around_a_limit_raises_one_alert(name, rule, spacing, swing):
    prior, steps = variant(name, spacing=spacing), np.arange(10_000)
    probe = fleet_of(prior)
    feed(probe, [3000], [6])
    limit = 4 if rule == "margin_below" else state(probe)["rul"]["lower"]
    fleet = fleet_of(prior, warning={rule: limit})
    alerts = feed(fleet, 3000 + steps / 3600, 6 - swing * (-1.0) ** steps)
    assert [(alert.kind, alert.event) for alert in alerts] == [("wear", "raised")]


def test_a_status_eases_after_three_clear_inspections_but_failed_holds():
    fleet = fleet_of(warning={"margin_below": 2}, critical={"margin_below": 1})
    levels = [
        9.1,
        8.95,
        8.95,
        8.95,
        8.8,
        8.8,
        8.8,
        8.4,
        7.7,
        7.7,
        7.7,
        8.7,
        9.4,
        10,
        9.5,
        9,
        8.5,
        7.9,
    ]
    alerts = feed(fleet, 4500 + 250 * np.arange(len(levels)), levels)
    wear = [(a.event, a.severity, a.state["readings"]) for a in alerts if a.kind == "wear"]
    assert wear == [
        ("raised", "critical", 1),
        ("eased", "warning", 7),
        ("cleared", "ok", 11),
        ("raised", "warning", 12),
        ("escalated", "critical", 13),
        ("escalated", "failed", 14),
    ]
    assert (state(fleet)["status"], state(fleet)["reliability"]) == ("failed", 0)
    fleet.reset("a", TIMELESS)
    assert ("wear", "cleared") in [alert[:2] for alert in fleet.settle()]


def test_batching_changes_no_alert():
    values = simulate(PRIORS["wiener"], 1, np.append(0, AGES), seed=4)[1][0, 1:]
    rules = {"warning": {"rul_below": 2500}, "critical": {"rul_below": 1500}}
    singly = fleet_of(**rules)
    one_by_one = [a for pair in zip(AGES, values, strict=True) for a in feed(singly, *zip(pair))]
    assert len(one_by_one) >= 2
    assert feed(fleet_of(**rules), AGES, values) == one_by_one


def test_a_fleet_can_alert_on_the_pessimistic_forecast():
    prior = variant("wiener", threshold=[9, 10, 11])
    raised = {}
    for side in "likeliest", "pessimistic":
        fleet = fleet_of(prior, alert_on=side, warning={"rul_below": 1000})
        first, failed = feed(fleet, AGES, 0.002 * AGES)
        raised[side] = first.state
        assert failed.state["level"] == 10
    assert raised["pessimistic"]["pessimistic"]["rul"]["lower"] < 1000
    assert raised["pessimistic"]["age"] < raised["likeliest"]["age"] - 300
    with pytest.raises(InputError, match="needs a fuzzy threshold"):
        fleet_of(alert_on="pessimistic")


def test_a_clock_forecast_runs_down_and_raises_between_readings():
    fleet = fleet_of(clock=Clock.ARRIVAL, warning={"rul_below": 1500})
    for hours in 0, 500, 1000:
        fleet.feed(Reading("a", 0.002 * hours), Moment(hours * HOUR, 0))
    assert not fleet.settle()
    fresh, later = (state(fleet, now=Moment(hours * HOUR, 0)) for hours in (1000, 1700))
    assert (fresh["age"], later["age"]) == (1000, 1700)
    assert later["rul"]["median"] == pytest.approx(fresh["rul"]["median"] - 700)

    due = 1000 + fresh["rul"]["lower"] - 1500
    for hours, expected in (due - 1, []), (due + 1, ["raised"]):
        fleet.sweep(Moment(hours * HOUR, 0), 0)
        assert [alert.event for alert in fleet.settle()] == expected


def test_a_life_that_has_run_out_is_published_ever_more_rarely():
    fleet, published = fleet_of(clock=Clock.ARRIVAL), 0
    fleet.feed(Reading("a", 9.99), Moment(0, 0))
    for second in range(500_000, 520_000, 10):
        fleet.sweep(Moment(second, 0), 0)
        if fleet.aged.pop("a", False) is None:
            assert state(fleet, now=Moment(second, 0))["rul"]["lower"] == 0
            published += 1
    assert published == 6  # hourly


def test_an_age_counter_does_not_run_down():
    fleet = fleet_of()
    feed(fleet, [1000], [2])
    assert state(fleet, now=Moment(1e9, 0)) == state(fleet)


def test_silence_counts_only_while_we_listen():
    fleet = fleet_of(silence_after="1 h")
    feed(fleet, [250], [0.5])

    def sweep(seconds, listening_since):
        fleet.sweep(Moment(seconds, 0), listening_since)
        return [(alert.kind, alert.event, alert.state["stale"]) for alert in fleet.settle()]

    assert sweep(3500, 0) == sweep(9000, math.inf) == sweep(9010, 9000) == []
    assert sweep(9100, 9000) == [("silence", "raised", True)]
    assert sweep(9200, 9000) == feed(fleet, [250], [0.5]) == []
    assert [alert.event for alert in feed(fleet, [500], [1])] == ["cleared"]


def test_a_heartbeat_shows_that_a_unit_is_alive_but_does_not_stop_its_clock():
    fleet = fleet_of(clock=Clock.TIMESTAMP, silence_after="1 h")
    for hour in range(5):
        fleet.feed(Reading("a", 2, timestamp=0), Moment(hour * HOUR, 0))
        fleet.sweep(Moment((hour + 0.9) * HOUR, 0), 0)
    assert not fleet.settle()
    last = state(fleet, now=Moment(4 * HOUR, 0))
    assert (last["age"], last["readings"]) == (4, 1)


def test_a_full_fleet_refuses_new_units_only():
    fleet = fleet_of(max_units=2)
    for unit, age in ("a", 1), ("b", 1), ("c", 1), ("a", 2):
        feed(fleet, [age], [0], unit)
    assert fleet.tally == {"accepted": 3, "too_many_units": 1}


def test_a_level_is_not_rounded_up_to_its_threshold():
    prior = variant("wiener", initial=110, threshold=120)
    fleet = Fleet("f", prior, Policy(warning={"margin_below": 1}))
    assert "level 119.8," in feed(fleet, [4900], [119.8])[0].message
