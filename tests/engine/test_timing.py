"""Ages from counters, timestamps and arrivals, and what each of them can get wrong."""

import numpy as np
import pytest

from simulation import PRIORS, feed, state, variant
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
