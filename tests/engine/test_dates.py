"""Usage is learnt from the stream, and turns remaining life into dates and calendar rules."""

import math
from datetime import datetime

import numpy as np
import pytest

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading
from wearcast.engine.unit import rows

START, HOUR, DAY = 1.8e9, 3600.0, 86400.0
WEAR = 0.002  # an hour


class Machine:
    """One unit with a counter. It wears evenly, and its readings come when they are taken."""

    def __init__(self, prior, dated=False, **policy):
        self.fleet = Fleet("f", prior, Policy(**policy))
        self.dated, self.time, self.age, self.lead = dated, START, 0.0, 0.0
        self.alerts = []

    @property
    def now(self):
        return Moment(self.time, self.time + self.lead)

    def send(self, taken=None):
        stamp = (taken or self.time) if self.dated else None
        self.fleet.feed(Reading("u", WEAR * self.age, self.age, stamp), self.now)
        self.alerts += self.fleet.settle()

    def run(self, days, a_day, every=4):
        for _ in range(round(days * 24 / every)):
            self.time, self.age = self.time + every * HOUR, self.age + a_day * every / 24
            self.send()
        return self

    def burst(self, gain, over_days=0):
        """Readings that arrive together, and were taken over so many days."""
        self.time += over_days * DAY
        for left in np.linspace(1, 0, 20, endpoint=True):
            self.time, self.age = self.time + 0.001, self.age + gain / 20
            self.send(self.time - 0.95 * left * over_days * DAY)
        return self

    def state(self):
        return self.fleet.states([self.fleet.units["u"]], self.now)[0]

    def usage(self):
        """A day, as the state shows it."""
        state = self.state()
        if state["due"] is None:
            return None
        return state["rul"]["median"] * DAY / (seconds(state["due"]["median"]) - self.now.wall)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture(params=["h", "km"])
def prior(request, wiener_prior):
    return wiener_prior.model_copy(update={"time_unit": request.param})


@pytest.fixture(params=[False, True], ids=["arrival", "timestamps"])
def machine(request, prior):
    return Machine(prior, request.param)


def test_usage_is_known_after_a_day(machine):
    assert machine.run(0.7, 8).usage() is None
    assert machine.run(1, 8).usage() == pytest.approx(8, rel=1e-3)


def test_a_replayed_history_is_not_usage(machine):
    assert machine.burst(1500).usage() is None
    assert machine.run(2, 6).usage() == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize("gain", [240, 1500])
def test_nor_is_a_replay_in_the_middle_of_service(machine, gain):
    machine.run(16, 5).burst(gain)
    for _ in range(12):
        assert machine.run(1, 5).usage() == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("days", [3, 9])
def test_a_backlog_changes_nothing(machine, days):
    machine.run(12, 10).burst(10 * days, over_days=days)
    for _ in range(9):
        assert machine.usage() == pytest.approx(10, rel=0.02)
        machine.run(1, 10)


def test_a_producer_that_always_sends_in_batches(machine):
    for _ in range(20):
        machine.burst(12, over_days=1)
    assert machine.usage() == pytest.approx(12, rel=0.02)


def test_weekends_even_out(machine):
    for _ in range(4):
        machine.run(5, 14).run(2, 0)
    assert machine.run(3, 14).usage() == pytest.approx(10, rel=0.03)


def test_more_use_is_followed_within_days_and_a_shutdown_counts_for_little(machine):
    assert machine.run(30, 6).run(10, 24).usage() > 22
    machine.run(30, 24).time += 90 * DAY
    assert machine.run(1, 24).usage() > 16


def test_setting_the_gateways_clock_changes_nothing(prior):
    machine = Machine(prior).run(10, 8)
    for step in 40 * DAY, -400 * DAY:
        machine.lead += step
        for _ in range(9):
            assert machine.run(1, 8).usage() == pytest.approx(8, rel=0.01)


def test_large_batches_that_keep_coming_are_believed(prior):
    machine = Machine(prior).run(30, 2)
    for _ in range(4):
        machine.burst(154, over_days=7)
    assert machine.usage() == pytest.approx(22, rel=0.05)


def test_dates_move_on_while_a_machine_stands(machine):
    before = seconds(machine.run(15, 20).state()["due"]["median"])
    assert seconds(machine.run(3, 0).state()["due"]["median"]) == pytest.approx(
        before + 3 * DAY, abs=60
    )


def test_usage_outlives_a_reset_and_a_restart(machine):
    machine.run(20, 8).fleet.reset("u", machine.now)
    machine.age = 0.0
    units = machine.fleet.units
    units["u"] = rows.unpack(rows.pack(units["u"]))
    assert machine.usage() == pytest.approx(8, rel=0.01)
    assert machine.run(8, 8).usage() == pytest.approx(8, rel=0.01)


def test_uneven_use_widens_the_dates(wiener_prior):
    def width(weeks):
        machine = Machine(wiener_prior)
        for a_day in weeks:
            machine.run(7, a_day)
        due = machine.state()["due"]
        return (seconds(due["upper"]) - machine.time) / (seconds(due["lower"]) - machine.time)

    assert width([16, 24] * 12) > 1.1 * width([20] * 24)


def test_a_fleet_that_ages_by_the_clock_has_dates_at_once(wiener_prior):
    fleet = Fleet("f", wiener_prior, Policy(), Clock.TIMESTAMP)
    fleet.feed(Reading("u", 0.0, None, START), Moment(START, START))
    [state] = fleet.states([fleet.units["u"]], Moment(START + DAY, START + DAY))
    for bound, date in state["due"].items():
        assert seconds(date) == pytest.approx(START + DAY + state["rul"][bound] * HOUR, abs=1)


@pytest.mark.parametrize("a_day", [6, 24])
def test_a_calendar_rule_holds_once_the_earliest_date_is_that_near(prior, a_day):
    machine = Machine(prior, critical={"due_within": "14 d"}, signal_name="rise", signal_unit="%")
    while not machine.alerts:
        before = machine.run(1, a_day, every=24).state()
        if not machine.alerts and before["due"]:
            assert seconds(before["due"]["lower"]) > machine.time + 14 * DAY
    [alert] = machine.alerts
    assert (alert.state["status"], alert.state["rule"]) == ("critical", "due_within")
    assert 12 < (seconds(alert.state["due"]["lower"]) - machine.time) / DAY < 14
    assert f"due about {alert.state['due']['median'][:10]}" in alert.message
    assert f"rise {alert.state['level']:.4g} %" in alert.message


def test_a_date_draws_near_while_a_unit_is_quiet(wiener_prior):
    machine = Machine(wiener_prior, warning={"due_within": "30 d"}).run(140, 24, every=24)
    earliest = seconds(machine.state()["due"]["lower"])
    for days, alerts in (31, 0), (29, 1):
        machine.time = earliest - days * DAY
        machine.fleet.sweep(machine.now, -math.inf)
        assert len(machine.fleet.settle()) == alerts


def test_hours_of_unknown_usage_are_taken_to_run_round_the_clock(wiener_prior):
    machine = Machine(wiener_prior, warning={"due_within": "14 d"})
    assert machine.burst(4000).state()["status"] == "ok"
    state = machine.burst(800).state()
    assert (state["status"], state["due"]) == ("warning", None)


def test_the_state_names_the_rule_that_set_its_status(wiener_prior):
    rules = {"warning": {"margin_below": 5, "rul_below": 1500}, "critical": {"rul_below": 500}}
    machine = Machine(wiener_prior, **rules)
    seen = [machine.run(4, 24, every=96).state()["rule"] for _ in range(54)]
    assert list(dict.fromkeys(seen)) == [None, "margin_below", "rul_below", "threshold"]
    assert [alert.state["rule"] for alert in machine.alerts] == list(dict.fromkeys(seen))[1:]
