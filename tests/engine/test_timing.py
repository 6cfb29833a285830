"""Ages from counters, timestamps and arrivals, and what each of them can get wrong."""

import numpy as np
import pytest

from simulation import PRIORS, feed, simulate, state, variant
from wearcast import InputError
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading

HOUR, DAY, YEAR = 3600.0, 86400.0, 365 * 86400.0
START = 1.8e9


def live_stream(offsets, clock=Clock.TIMESTAMP):
    """An hourly reading for each offset of the producer's clock. Returns the last state."""
    fleet = Fleet("f", PRIORS["wiener"], Policy(warning={"rul_below": 1500}), clock)
    for hour, offset in enumerate(offsets):
        now = Moment(START + hour * HOUR, START + hour * HOUR + offset)
        stamp = now.wall if clock is Clock.TIMESTAMP else None
        fleet.feed(Reading("a", 0.002 * hour, timestamp=stamp), now)
    assert not fleet.settle()
    return state(fleet, now=now)


@pytest.mark.parametrize("offset", [-START, 72 * YEAR, 30 * DAY, -30 * DAY])
@pytest.mark.parametrize("place", [2, 10])
def test_one_wild_timestamp_costs_one_reading(offset, place):
    last = live_stream([offset * (hour == place) for hour in range(20)])
    assert (last["age"], last["readings"]) == (19, 19)


@pytest.mark.parametrize("offset", [-START, 72 * YEAR])
@pytest.mark.parametrize("place", [0, 1])
def test_a_wild_timestamp_at_the_start_neither_ages_nor_locks_out(offset, place):
    last = live_stream([offset * (hour == place) for hour in range(20)])
    assert last["age"] == 19
    assert last["readings"] >= 19


@pytest.mark.parametrize("clock", [Clock.TIMESTAMP, Clock.ARRIVAL])
@pytest.mark.parametrize("step", [-56 * YEAR, -DAY, -5.5 * HOUR, DAY, 30 * DAY, 56 * YEAR])
def test_a_clock_step_ages_nothing_and_loses_nothing(clock, step):
    last = live_stream([step * (hour >= 10) for hour in range(20)], clock)
    assert (last["age"], last["readings"]) == (19, 20)
    assert last["rul"] == pytest.approx(live_stream([0] * 20, clock)["rul"])


def test_a_real_gap_counts_live_and_in_a_backlog():
    hours = [0, 1, 2, 3, 700, 701]
    for backlog in False, True:
        fleet = Fleet("f", PRIORS["wiener"], Policy(), Clock.TIMESTAMP)
        for hour in hours:
            now = Moment(START + (hours[-1] if backlog else hour) * HOUR, 0)
            fleet.feed(Reading("a", 0.002 * hour, timestamp=START + hour * HOUR), now)
            assert state(fleet, now=now)["age"] == hour


def test_a_replayed_backlog_is_no_clock_step():
    fleet = Fleet("f", PRIORS["wiener"], Policy(), Clock.TIMESTAMP)
    for sent, hour in enumerate([*range(10), *range(10)]):
        now = Moment(START + DAY + sent / 100, 0)
        fleet.feed(Reading("a", 0.002 * hour, timestamp=START + hour * HOUR), now)
    assert fleet.tally == {"accepted": 10, "older": 9, "duplicate": 1}


@pytest.mark.parametrize("glitch", [9000, 4294967295])
def test_a_glitch_of_the_age_counter_locks_nothing_out(glitch):
    fleet = Fleet("f", PRIORS["wiener"], Policy())
    feed(fleet, [250, 500, glitch, 1000, 1250], [0.5, 1, 1.5, 2, 2.5])
    assert (state(fleet)["age"], fleet.tally) == (1250, {"accepted": 4, "bad_time": 1})


def test_a_long_gap_is_believed_if_the_level_or_the_next_reading_bears_it_out():
    fleet = Fleet("f", PRIORS["wiener"], Policy())
    feed(fleet, [100, 200, 4000], [0.2, 0.4, 8])
    feed(fleet, [100, 200, 9000, 9100], [0.2, 0.4, 0.5, 0.5], "b")
    assert (state(fleet)["age"], state(fleet, "b")["age"], fleet.tally["accepted"]) == (
        4000,
        9100,
        7,
    )


def test_an_undated_backlog_does_not_wreck_the_forecast():
    fleet = Fleet("f", PRIORS["wiener"], Policy(), Clock.ARRIVAL)
    for hour in np.arange(0, 2001, 10):
        arrival = 1100 * HOUR + hour / 1e4 if 1000 < hour <= 1100 else hour * HOUR
        now = Moment(arrival, 0)
        fleet.feed(Reading("a", 0.002 * hour), now)
    rul = state(fleet, now=now)["rul"]
    assert 2300 < rul["lower"] < 3000 < rul["upper"] < 4000


def test_a_count_cannot_follow_a_clock():
    with pytest.raises(InputError, match="counts in 'cycles'"):
        Fleet("f", variant("wiener", time_unit="cycles"), Policy(), Clock.ARRIVAL)


HOURS = np.arange(250, 3001, 250.0)


@pytest.mark.parametrize("name", ["wiener", "gamma", "curved"])
@pytest.mark.parametrize("ahead", [6000, 12_000, 900_000])
def test_the_counter_may_be_the_machines(name, ahead):
    levels = simulate(PRIORS[name], 1, np.append(0, HOURS))[1][0, 1:]
    own, machines = (Fleet("f", PRIORS[name], Policy()) for _ in range(2))
    feed(own, HOURS, levels)
    assert not feed(machines, HOURS + ahead, levels)
    assert state(machines)["rul"]["median"] == pytest.approx(state(own)["rul"]["median"], rel=0.1)


def test_a_counter_only_a_little_ahead_is_found_out_by_later_readings():
    fleet = Fleet("f", PRIORS["gamma"], Policy())
    feed(fleet, HOURS + 1500, 0.002 * HOURS + 0.8)
    assert state(fleet)["rul"]["median"] == pytest.approx(1600, rel=0.1)


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize("lost", [2048, 2250, 1000], ids=["wraps", "is zeroed", "is set back"])
def test_a_counter_that_falls_back_while_the_level_goes_on_is_bridged(lost, resets):
    fleet, true = (
        Fleet("f", PRIORS["wiener"], Policy(reset_on_replacement=resets)),
        Fleet("f", PRIORS["wiener"], Policy()),
    )
    assert not feed(fleet, HOURS - lost * (HOURS >= 2250), 0.002 * HOURS)
    feed(true, HOURS, 0.002 * HOURS)
    assert state(fleet) == state(true)


@pytest.mark.parametrize("clock", [Clock.AGE, Clock.TIMESTAMP])
@pytest.mark.parametrize("pace", [0, 1])
def test_late_readings_on_the_known_path_change_nothing(clock, pace):
    fleet = Fleet("f", PRIORS["wiener"], Policy(reset_on_replacement=True), clock)

    def send(hour, arrival):
        stamp = {"age": hour} if clock is Clock.AGE else {"timestamp": START + hour * HOUR}
        fleet.feed(Reading("a", 0.002 * hour, **stamp), Moment(START + arrival * HOUR, 0))

    for hour in 0, 50, 100, 4000:
        send(hour, hour)
    before = state(fleet, now=Moment(0, 0))
    for hour in range(150, 1000, 50):
        send(hour, 4000 + pace * hour)
    assert not fleet.settle()
    assert state(fleet, now=Moment(0, 0)) == before


def test_a_counter_of_whole_days_loses_no_wear():
    fleet, hours = Fleet("f", PRIORS["wiener"], Policy()), np.arange(24, 2400, 4)
    assert not feed(fleet, hours // 24 * 24, 0.003 * hours)
    assert state(fleet)["level"] == pytest.approx(0.003 * hours[-1])
    assert state(fleet)["rul"]["median"] == pytest.approx(10 / 0.003 - hours[-1], rel=0.12)


def test_wear_while_the_counter_stands_is_followed_but_gives_no_rate():
    fleet, hours = Fleet("f", PRIORS["wiener"], Policy()), np.arange(20, 3001, 20.0)
    (alert,) = feed(fleet, np.minimum(hours, 1000), 0.002 * hours)
    assert (alert.state["anomaly"], state(fleet)["level"]) == ("age_stalled", 6)
    assert state(fleet)["rul"]["median"] == pytest.approx(2000, rel=0.05)


def test_a_unit_may_move_to_another_topic_but_not_have_two():
    fleet = Fleet("f", PRIORS["wiener"], Policy())
    for hour, topic, anomaly in zip(HOURS, "aabba", [None] * 4 + ["two_topics"], strict=False):
        fleet.feed(Reading("a", 0.002 * hour, hour), Moment(0, 0), topic)
        assert state(fleet)["anomaly"] == anomaly


def test_a_noisy_first_reading_of_a_new_unit_casts_no_doubt_on_its_counter():
    fleet = Fleet("f", variant("wiener", spacing=250), Policy())
    feed(fleet, [1, 250], [-0.3, 0.5])
    assert state(fleet)["rul"]["median"] == pytest.approx(9.5 / 0.002, rel=0.03)


def dated(fleet, hours, levels, since, unit="a"):
    """A reading a day from the day `since`, each with a counter and a timestamp."""
    for day, (hour, level) in enumerate(zip(hours, levels, strict=True), start=since):
        time = START + day * DAY
        fleet.feed(Reading(unit, float(level), float(hour), time), Moment(time, time))
    return fleet.settle()


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize("rate", [0.002, 0.001], ids=["on the old part's path", "off it"])
def test_a_used_part_with_newer_timestamps_is_not_taken_for_late_readings(resets, rate):
    fleet = Fleet("f", PRIORS["wiener"], Policy(reset_on_replacement=resets))
    dated(fleet, HOURS + 1000, 0.002 * (HOURS + 1000), 0)
    used = HOURS[:4] + 1100
    (alert,) = dated(fleet, used, rate * used, 20)
    assert alert.state["anomaly"] == "replacement"
    if resets:
        assert (state(fleet)["age"], state(fleet)["level"]) == (2100, rate * 2100)


def test_two_devices_that_trade_names_are_both_noticed():
    fleet, ahead = Fleet("f", PRIORS["wiener"], Policy()), {"a": 2500, "b": 0}
    for unit, hours in ahead.items():
        dated(fleet, HOURS[:6] + hours, 0.0005 * HOURS[:6] + 0.003 * hours, 0, unit)
    for unit, hours in zip("ba", ahead.values(), strict=True):
        dated(fleet, HOURS[6:9] + hours, 0.0005 * HOURS[6:9] + 0.003 * hours, 6, unit)
    assert (state(fleet)["anomaly"], state(fleet, "b")["age"]) == ("replacement", 4750)


def test_a_counter_set_back_under_a_flat_level_loses_no_newer_reading():
    fleet = Fleet("f", PRIORS["wiener"], Policy())
    hours = np.arange(2000, 2100, 5.0)
    assert not dated(fleet, hours - 32 * (hours >= 2050), 0.002 * hours, 0)
    assert (state(fleet)["age"], state(fleet)["readings"]) == (2095, len(hours))


def test_late_readings_with_their_own_old_timestamps_change_nothing():
    fleet = Fleet("f", PRIORS["wiener"], Policy(reset_on_replacement=True))
    dated(fleet, HOURS, 0.002 * HOURS, 20)
    assert not dated(fleet, HOURS[4:8] + 100, 0.002 * (HOURS[4:8] + 100), 24)
    assert fleet.tally["older"] == 4
