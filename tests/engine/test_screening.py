"""What a plant's sensors send besides wear: stops, fault codes, frozen values and maintenance."""

import numpy as np
import pytest

from simulation import PRIORS, feed, state, variant
from wearcast import InputError
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Moment, Reading
from wearcast.engine.unit import rows as unit_rows

# A laser that is read every 10 h, and fails at 5,000 h.
AGES = np.arange(0, 5200, 10.0)
NOISE = np.random.default_rng(0).normal(0, 0.05, len(AGES))
WEAR = 0.002 * AGES + NOISE
DENSE = {"spacing": 250, "sensor_sd": 0.05}
RULES = {"warning": {"rul_below": 1000}}


class Machine:
    """Takes levels of wear, and sends them as a signal that rises from 0 or falls from 20."""

    def __init__(self, falling, prior=None, **policy):
        self.sign, self.new = (-1, 20) if falling else (1, 0)
        keys = DENSE | {"initial": self.new, "threshold": 10} | (prior or {})
        self.fleet = Fleet("f", variant("wiener", **keys), Policy(**RULES | policy))
        self.sent = 0

    def run(self, wear, until):
        """Returns what each alert was."""
        rows = slice(self.sent, int(np.searchsorted(AGES, until, side="right")))
        self.sent = rows.stop
        self.alerts = feed(self.fleet, AGES[rows], self.new + self.sign * wear[rows])
        return [
            (a.kind, a.event, a.state["anomaly" if a.kind == "anomaly" else "status"])
            for a in self.alerts
        ]

    def __getitem__(self, key):
        return state(self.fleet)[key]

    @property
    def left(self):
        return self["rul"]["median"]


@pytest.fixture(params=[False, True], ids=["rising", "falling"])
def make(request):
    return lambda prior=None, **policy: Machine(request.param, prior, **policy)


def during(start, end, level, wear=WEAR):
    return np.where((start <= AGES) & (end > AGES), level, wear)


@pytest.mark.parametrize("level", [20, 65535, 20 + 4 * NOISE], ids=["off", "code", "jittery"])
def test_a_failure_that_returns_is_withdrawn_and_then_known_as_a_stop(make, level):
    machine, wear = make(), during(2000, 2200, level, during(1000, 1200, level))
    assert machine.run(wear, 1190) == [("wear", "raised", "failed"), ("anomaly", "raised", "jump")]
    assert machine.run(wear, 1300) == [("wear", "cleared", "ok"), ("anomaly", "cleared", None)]
    assert "has not failed after all" in machine.alerts[0].message
    assert machine.run(wear, 2190) == []
    assert (machine["age"], machine["anomaly"]) == (2190, None)
    assert machine.left == pytest.approx(5000 - 2190, rel=0.05)
    assert machine.fleet.tally["stop"] == 20


@pytest.mark.parametrize("running", [1, 2])
def test_a_machine_that_runs_for_few_readings_at_a_time(make, running):
    machine = make()
    machine.run(np.where(10 * running > AGES % 100, WEAR, 20), 3000)
    assert (machine["status"], machine.left) == ("ok", pytest.approx(2000, rel=0.1))


def test_a_stop_too_short_to_be_confirmed_is_learnt_too(make):
    machine = make()
    machine.run(np.where(AGES % 100 == 50, 20, WEAR), 2050)
    assert (machine["anomaly"], machine.fleet.tally["spike"]) == (None, 2)


def test_a_unit_that_wore_out_stays_failed_whatever_it_reads(make):
    machine, wear = make(), 2 * WEAR - 9 * (AGES > 2600)
    assert machine.run(wear, 2600)[-1] == ("wear", "escalated", "failed")
    assert "wear" not in [kind for kind, _, _ in machine.run(wear, 4000)]
    assert machine["status"] == "failed"


def test_erratic_readings_past_the_threshold_confirm_each_other(make):
    machine = make()
    machine.run(during(1000, 9000, np.resize([12, 900, 30, 11, 4000], len(AGES))), 1020)
    assert machine["status"] == "failed"


def test_a_fault_code_is_withdrawn_although_the_unit_wore_fast_behind_it(make):
    machine = make()
    machine.run(during(1000, 1200, 65535, WEAR + 4 * (AGES > 1100)), 1400)
    assert (machine["status"], machine["anomaly"]) == ("ok", "jump")


def test_a_constant_reading_is_reported_as_it_was_read():
    machine = Machine(False)
    machine.run(during(1000, 1200, 12), 1100)
    assert machine.alerts[0].state["level"] == pytest.approx(12, abs=1e-9)


def test_one_good_reading_does_not_withdraw_a_failure(make):
    machine = make()
    machine.run(during(1100, 1110, WEAR, during(1000, 9000, 20)), 1300)
    assert [alert.event for alert in machine.alerts] == ["raised", "raised"]


@pytest.mark.parametrize(("stop", "status"), [(20, "ok"), (-5, "failed")])
def test_a_failure_just_before_a_stop_is_withdrawn_only_if_it_was_the_way_there(stop, status):
    machine = Machine(False, {"stops": [[stop, stop]]})
    machine.run(during(1000, 1030, WEAR + 10, during(1030, 9000, stop)), 1100)
    assert (machine.alerts[0].severity, machine["status"]) == ("failed", status)


def test_no_alert_says_that_all_is_well_with_a_failed_unit(make):
    machine = make(silence_after=60)
    machine.run(WEAR + 9 * (AGES >= 1000), 4000)
    assert [alert.event for alert in machine.alerts] == ["raised", "raised"]
    machine.fleet.sweep(Moment(100, 0), 0)
    machine.run(WEAR + 9, 4010)
    assert machine.alerts[-1].message.endswith("is reporting again, but has failed.")


def test_nor_is_an_anomaly_of_a_failed_unit_cleared(make):
    machine = make()
    alerts = machine.run(during(4500, 5100, WEAR[450]), 5190)
    assert machine["status"] == "failed"
    assert alerts[-1] == ("wear", "escalated", "failed")


def test_no_wear_alert_clears_while_two_topics_feed_the_unit():
    for topics, status in ("aa", "ok"), ("ab", "warning"):
        fleet = Fleet("f", PRIORS["wiener"], Policy(warning={"margin_below": 2}))
        for step, level in enumerate([8.1, 8.05, 8.01, 7.9, 7.7, 7.6, 7.65, 7.55]):
            fleet.feed(Reading("a", level, 4000 + 250 * step), TIMELESS, topics[step % 2])
        fleet.settle()
        assert state(fleet)["status"] == status


def test_a_level_less_worn_than_new_is_not_followed(make):
    machine, wear = make(), during(4400, 4600, -5)
    machine.run(wear, 4390)
    assert machine.run(wear, 4590) == [("anomaly", "raised", "stopped")]
    assert (machine["status"], machine.left) == ("warning", pytest.approx(410, abs=60))
    assert machine.run(wear, 4700) == [("anomaly", "cleared", None)]


@pytest.mark.parametrize("resets", [False, True])
def test_a_stop_that_looks_new_clears_no_alert_and_resets_nothing(resets):
    machine, wear = Machine(False, reset_on_replacement=resets), during(4200, 4700, NOISE)
    machine.run(wear, 4190)
    assert machine.run(wear, 4690) == [("anomaly", "raised", "replacement")]
    assert machine.run(wear, 4800) == [("anomaly", "cleared", None)]
    assert (machine["status"], machine.left) == ("warning", pytest.approx(200, abs=60))


def test_a_machine_that_spins_down_through_its_threshold_has_not_worn_out(make):
    machine, wear = make(), during(1000, 1400, np.minimum(WEAR + 0.15 * (AGES - 990), 20))
    machine.run(wear, 1390)
    assert machine["status"] == "failed"
    machine.run(wear, 1500)
    assert (machine["status"], machine.left) == ("ok", pytest.approx(3500, rel=0.05))


def test_an_alarming_reading_before_a_stop_is_not_dropped_quietly():
    machine = Machine(False, {"stops": [[-5, -5]]})
    wear = during(2000, 2010, 11, during(2010, 2500, -5))
    assert machine.run(wear, 2100) == [("anomaly", "raised", "unconfirmed")]


def test_a_held_reading_near_failure_shows_at_once(make):
    machine = make()
    assert machine.run(during(2000, 2010, 9), 2000) == []
    assert (machine["held"], machine["anomaly"]) == (1, "unconfirmed")
    machine.run(WEAR, 2010)
    assert (machine["held"], machine["anomaly"]) == (0, None)


@pytest.mark.parametrize("where", ["policy", "prior"])
def test_valid_rules_out_a_stop_from_the_first(where):
    valid = {"valid": [-1, 15]}
    machine = Machine(False, valid) if where == "prior" else Machine(False, **valid)
    wear = during(1000, 9000, 20)
    assert machine.run(wear, 3000) == []
    assert machine.run(wear, 4500) == [
        ("wear", "raised", "warning"),
        ("anomaly", "raised", "stopped"),
    ]


def test_valid_may_not_hide_every_failure():
    with pytest.raises(InputError, match="valid: would hide every failure"):
        Fleet("f", PRIORS["wiener"], Policy(valid=[0, 9]))


def test_a_stuck_sensor_teaches_nothing_and_the_alerts_still_come(make):
    machine, wear = make(), during(2000, 4600, WEAR[200])
    assert machine.run(wear, 2500) == [("anomaly", "raised", "stuck")]
    assert machine.left == pytest.approx(2500, rel=0.1)
    assert machine.run(wear, 4590) == [("wear", "raised", "warning")]
    assert machine.run(wear, 4700) == [("anomaly", "cleared", None)]
    assert machine.left == pytest.approx(300, abs=50)


@pytest.mark.parametrize("step", [0.5, 2])
def test_the_steps_of_a_coarse_sensor_are_wear(make, step):
    machine, wear = make(), step * np.round(0.0016 * AGES / step)
    for age in 3000, 4000:
        assert machine.run(wear, age) == []
        assert machine["rul"]["lower"] < 6250 - age < machine["rul"]["upper"]
        assert machine.left == pytest.approx(6250 - age, rel=0.15)


def test_the_interval_allows_for_a_sensor_that_rounds_down(make):
    machine = make({"model": dict(PRIORS["wiener"].model) | {"precision_rate": 1e-5}})
    machine.run(2 * np.floor(0.001 * AGES), 4000)
    assert machine["rul"]["lower"] < 1000 < machine["rul"]["upper"]


def test_a_pause_in_wear_is_called_stuck_only_once(make):
    running = np.cumsum(AGES % 1500 < 800) - 1
    alerts = make(warning={}).run(WEAR[running], 4400)
    assert alerts.count(("anomaly", "raised", "stuck")) == 1


def test_a_runaway_shows_before_any_reading_is_held(make):
    machine, wear = make(), WEAR + 0.02 * np.maximum(AGES - 2000, 0) ** 0.7
    for age in range(2000, 2200, 10):
        machine.run(wear, age)
        if machine["anomaly"]:
            break
    assert (machine["anomaly"], machine["held"]) == ("accelerating", 0)


def test_the_level_keeps_up_with_a_surge(make):
    machine, wear = make(), WEAR + 0.08 * np.maximum(AGES - 1000, 0)
    machine.run(wear, 1080)
    assert abs(machine["level"] - machine.new) == pytest.approx(wear[108], abs=0.4)


def test_a_coarse_sensor_can_stick_too(make):
    assert make().run(np.minimum(0.5 * np.round(0.004 * AGES), 3), 2800) == [
        ("anomaly", "raised", "stuck")
    ]


@pytest.mark.parametrize(("every", "drop"), [(200, 0.3), (500, 0.8), (1500, 1.5)])
def test_maintenance_moves_the_level_and_not_the_rate(make, every, drop):
    machine, wear = make(), WEAR - drop * (np.minimum(AGES, 3000) // every)
    assert machine.run(wear, 3300) == []
    assert machine.left == pytest.approx((10 - wear[330]) / 0.002, rel=0.1)


def test_the_noise_of_a_very_dense_sensor_does_not_pass_for_maintenance():
    fleet, ages = Fleet("f", variant("wiener", spacing=250), Policy()), np.arange(0, 500, 0.02)
    for unit, noise in enumerate(np.random.default_rng(0).normal(0, 0.2, (6, len(ages)))):
        feed(fleet, ages, 0.002 * ages + noise, str(unit))
    assert sum(unit.screening.maintained for unit in fleet.units.values()) <= 1


def test_sparse_maintenance_too():
    ages = np.arange(250, 4001, 250.0)
    fleet = Fleet("f", PRIORS["wiener"], Policy())
    feed(fleet, ages, 0.002 * ages + 0.03 * np.sin(ages) - 1.2 * (np.minimum(ages, 3000) // 750))
    assert state(fleet)["rul"]["median"] == pytest.approx(6.8 / 0.002, rel=0.05)


def test_an_alert_clears_only_once_the_unit_wears_on_after_maintenance(make):
    machine, wear = make(), WEAR - 4 * (AGES >= 4200)
    machine.run(wear, 4190)
    assert machine.run(wear, 4300) == [("anomaly", "raised", "jump")]
    assert machine.run(wear, 5190) == [("anomaly", "cleared", None), ("wear", "cleared", "ok")]


@pytest.mark.parametrize("worn", [0, 2])
def test_a_spare_need_not_be_quite_new(make, worn):
    machine = make(reset_on_replacement=True)
    wear = WEAR + (worn - 8.8) * (AGES >= 4400)
    machine.run(wear, 4390)
    assert machine.run(wear, 5000)[-2:] == [
        ("wear", "cleared", "ok"),
        ("anomaly", "raised", "replacement"),
    ]
    assert machine.left == pytest.approx((8.8 - worn) / 0.002, rel=0.08)


def test_a_bad_first_reading_is_taken_back(make):
    machine, clean = make(), make()
    machine.run(during(0, 10, 3), 1000), clean.run(WEAR, 1000)
    assert machine.left == pytest.approx(clean.left, rel=0.02)


def test_heavy_tailed_noise_fails_no_unit():
    for seed in range(20):
        machine = Machine(False, {"sensor_sd": 0.2})
        machine.run(
            0.002 * AGES + 0.15 * np.random.default_rng(seed).standard_t(2, len(AGES)), 4750
        )
        assert machine["status"] != "failed"


def test_an_outlier_counts_for_less_where_there_are_many():
    spikes = np.where(AGES % 200 < 100, 2, -2) + NOISE
    wear, moves = np.where(AGES % 100 == 50, WEAR + spikes, WEAR), []
    for extra in 0.2, 0.3:
        machine = Machine(False)
        machine.run(during(3000, 3010, 6 + extra, wear), 3000)
        assert not machine["held"]
        moves.append(machine["level"])
    assert moves[0] == pytest.approx(moves[1], abs=0.005)


def test_a_restart_at_any_moment_changes_nothing():
    wear = during(300, 400, 20, during(600, 700, -5, during(900, 1300, WEAR[90])))
    wear = wear - (AGES > 1500) + 0.004 * np.maximum(AGES - 2000, 0)
    steady, restarted, alerts = Machine(False), Machine(False), []
    for age in AGES[:320]:
        alerts += restarted.run(wear, age)
        row, restarted.fleet = unit_rows.pack(restarted.fleet.units["a"]), Machine(False).fleet
        restarted.fleet.adopt([unit_rows.unpack(row)], relearn=False, now=TIMELESS)
    assert {"jump", "stopped", "stuck", "misfit"} <= {name for _, _, name in alerts}
    assert steady.run(wear, AGES[319]) == alerts
    assert state(steady.fleet) == state(restarted.fleet)


@pytest.mark.parametrize("level", [-10, -3])
def test_short_and_frequent_stops_do_not_pass_for_noise(make, level):
    calm, stopping = make(), make()
    calm.run(WEAR, 3000)
    stopping.run(np.where(np.arange(len(AGES)) % 6 >= 4, level + NOISE, WEAR), 3000)
    assert stopping.left == pytest.approx(calm.left, rel=0.05)


def test_a_fault_code_does_not_undo_the_jump_before_it(make):
    machine, jumped = make(), np.where(AGES < 1000, WEAR, WEAR + 3)
    machine.run(during(1100, 1200, 65535, jumped), 1500)
    assert machine.sign * (machine["level"] - machine.new) == pytest.approx(6, abs=0.2)
    assert machine.fleet.tally["stop"] == 0


@pytest.mark.parametrize("refill", [3, 6])
def test_a_tank_that_ran_dry_may_be_filled_in_part(make, refill):
    machine, wear = make(reset_on_replacement=True), 2 * WEAR - refill * (AGES > 2600)
    assert machine.run(wear, 2600)[-1] == ("wear", "escalated", "failed")
    assert ("wear", "cleared", "ok") in machine.run(wear, 3000)
    assert abs(machine["level"] - machine.new) == pytest.approx(12 - refill, abs=0.1)
