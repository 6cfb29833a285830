"""Tables from a plant, which a fit must clean as the agent would."""

import json

import numpy as np
import pytest

from shared_data import shared_file
from simulated_fleets import fleet, table_of
from wearcast import load_prior
from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.training_set import prepare

AGES = np.arange(0, 1100, 5.0)
RATES = np.linspace(0.17, 0.23, 6)


def filters(change=lambda unit, values: values, ages=AGES, noise=1.0, **options):
    """Six filters that clog from 50 to 250 Pa."""
    random = np.random.default_rng(0)
    clean = (50 + rate * ages + random.normal(0, noise, len(ages)) for rate in RATES)
    paths = [(ages, change(k, values)) for k, values in enumerate(clean)]
    return prepare(table_of(paths), FitOptions(250, **options))


def rates(training):
    return [np.polyfit(path.ages, path.values, 1)[0] for path in training.paths]


def noted(training, text):
    return any(text in note for note in training.notes)


def test_a_clean_table_is_left_whole():
    training = filters()
    assert [len(path.ages) for path in training.paths] == [len(AGES)] * 6
    assert training.notes == training.cleaned.warnings == []
    assert training.cleaned.keys["sensor_sd"] == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("phase", [0, 70], ids=["starts running", "starts stopped"])
@pytest.mark.parametrize("idle", [0, 999])
def test_stops_are_left_out_and_recorded(idle, phase):
    training = filters(lambda _, values: np.where((AGES + phase) % 100 < 50, values, idle))
    assert training.cleaned.keys["stops"] == ((idle, idle),)
    assert rates(training) == pytest.approx(RATES, rel=0.02)
    assert training.initial == pytest.approx(50, abs=3)


def test_valid_leaves_out_a_stop_that_never_returns():
    stopped = filters(lambda _, values: np.where(AGES < 500, values, 500))
    assert "nearly every unit fails at once" in stopped.cleaned.warnings[0]
    assert "'u0 at 500'" in stopped.cleaned.warnings[0]
    training = filters(lambda _, values: np.where(AGES < 500, values, 500), valid=(0, 400))
    assert (training.failures, training.cleaned.warnings) == (0, [])


def test_spikes_go_and_a_final_surge_stays():
    def change(_, values):
        surge = 3.0 ** ((AGES - 1075).clip(0) / 5) - 1
        return values + 60 * (AGES % 200 == 100) + surge

    training = filters(change)
    assert all(path.ages[-1] == AGES[-1] and 100 not in path.ages for path in training.paths)
    assert noted(training, "as spikes or sensor faults, the readings of unit 'u0 at 100'")


def test_stuck_readings_are_left_out():
    training = filters(lambda _, values: np.where(AGES < 400, values, values[80]))
    assert rates(training) == pytest.approx(RATES, rel=0.05)
    assert noted(training, "as stuck")


def test_maintenance_is_stepped_over():
    training = filters(lambda _, values: values - 30 * (AGES // 300))
    assert rates(training) == pytest.approx(RATES, rel=0.03)
    assert noted(training, "maintenance of unit 'u0 at 300', 'u0 at 600'")


def test_recoveries_that_fade_are_part_of_the_wear():
    training = filters(lambda _, v: v - 25 * np.exp(-(AGES % 300) / 30) * (AGES >= 300))
    assert training.cleaned.keys["recovers"]
    assert rates(training) == pytest.approx(RATES, rel=0.03)


@pytest.mark.parametrize("ages", [AGES, AGES[::20]], ids=["dense", "sparse"])
def test_a_unit_is_split_at_its_replacement(ages):
    training = filters(lambda k, values: values - RATES[k] * 600 * (ages >= 600), ages)
    assert [path.unit for path in training.paths[:2]] == ["u0 (life 1)", "u0 (life 2)"]
    assert rates(training) == pytest.approx(np.repeat(RATES, 2), rel=0.04)
    assert training.initial == pytest.approx(50, abs=1)


def test_a_recovery_in_the_last_row_is_named():
    training = filters(lambda k, values: np.where((AGES[-1] == AGES) & (k == 2), 50, values))
    assert "no later row explains, of unit 'u2 at 1095'" in training.cleaned.warnings[0]


@pytest.mark.parametrize("ages", [AGES, AGES[::20]], ids=["dense", "sparse"])
@pytest.mark.parametrize("bad", [0, 75, 200])
def test_one_bad_first_row_does_not_move_the_start(ages, bad):
    training = filters(lambda k, v: np.where(ages > 0, v, bad if k == 3 else 50), ages)
    assert (training.initial, training.initial_sd) == (50, 0)


def test_one_row_at_age_0_does_not_speak_for_a_large_fleet():
    paths = [(AGES + 5 * bool(k), 50 + 8 * (k == 0) + 0.2 * (AGES + 5)) for k in range(20)]
    assert prepare(table_of(paths), FitOptions(250)).initial == pytest.approx(50, abs=1)


def test_the_ages_may_be_those_of_the_machines():
    paths = [(AGES + 3000 * k + 500, 50 + r * AGES) for k, r in enumerate(RATES)]
    training = prepare(table_of(paths), FitOptions(250))
    assert (training.initial, training.paths[4].ages[0]) == (50, 0)


@pytest.mark.parametrize("counter", [0, 3000], ids=["its own", "the machine's"])
def test_wear_that_starts_slowly_does_not_tell_whose_the_ages_are(counter):
    random, paths = np.random.default_rng(0), []
    for life in random.normal(1000, 80, 15):
        ages = np.arange(0 if counter else random.uniform(0, 650), life + 20, 10.0)
        values = 10 * (ages / life) ** 5 + random.normal(0, 0.05, len(ages))
        paths.append((ages + random.uniform(0, counter), values))
    training = prepare(table_of(paths), FitOptions(10))
    assert np.median(training.pseudo_lives()) == pytest.approx(1000, rel=0.06)


def test_a_late_first_inspection_of_curved_wear_keeps_its_age():
    training = prepare(fleet(12, power=3.0, ages=AGES[60::10]), FitOptions(10, initial=0.0))
    assert training.paths[0].ages[0] == 300


@pytest.mark.parametrize(
    ("name", "threshold", "lives", "median"),
    [("pads_replaced_early", 3, 12, 52_000), ("replaced", 10, 7, 4400), ("hourmeter", 10, 5, 4400)],
)
def test_reported_tables(run, tmp_path, name, threshold, lives, median):
    table, options = shared_file(f"failing/tables/{name}.csv"), "--model wiener-drift --method mle"
    run("fit", table, "--threshold", threshold, options, "-o", tmp_path / "prior.json")
    prior = load_prior(tmp_path / "prior.json")
    assert prior.fit["data"]["units"] == lives
    assert prior.typical_life == pytest.approx(median, rel=0.07)


def test_a_forecast_from_the_machines_hour_meter(run):
    files = (
        shared_file(f"failing/tables/{name}") for name in ("laser-wiener.json", "hourmeter.csv")
    )
    first = json.loads(run("predict", *files, "--json").stdout.splitlines()[0])
    assert first["rul"]["median"] == pytest.approx(4225, abs=1)


def test_the_floor_of_a_noisy_sensor_is_not_left_out():
    random, ages = np.random.default_rng(0), np.arange(0.0, 130.0, 0.25)
    wear = np.maximum(ages - 50, 0) * 8
    noises = (random.uniform(10, 40) * random.standard_t(4, len(ages)) for _ in range(20))
    paths = [(ages, np.maximum(10 + wear + noise, 0)) for noise in noises]
    for _, values in paths:
        values[[330, 360]] = 0  # from which it is learnt as a stop
    training = prepare(table_of(paths), FitOptions(600))
    assert noted(training, "records it as a stop")
    assert min(len(life.kept.ages) for life in training.lives) > 0.9 * len(ages)
