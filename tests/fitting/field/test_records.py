"""Records as they are kept in service: late, cut short, without a warning, or without a signal."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import wearcast
from service_fleets import forecasts, table_of
from shared_data import shared_file
from simulated_fleets import fleet, write_csv
from simulation import PRIORS, variant
from wearcast.daemon.web.plans import make_plan
from wearcast.engine.fleet import Fleet
from wearcast.engine.planning.plan import Planner, expected_failures
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading
from wearcast.errors import InputError
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_table
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import levels_of
from wearcast.fitting.training.cleaning import clean
from wearcast.fitting.training.lives import ended_at
from wearcast.fitting.training.training_set import prepare
from wearcast.survival.checks import at_readings, at_shares
from wearcast.survival.life import Life
from wearcast.survival.scoring import accuracy
from wearcast.tables import TableOptions, read_table

STRAIGHT = {"method": "mle", "time_power": 1.0, "signal_power": 1.0, "noise": 0.0}
NO_THRESHOLD = FitOptions(0, fails_at_threshold=False, **STRAIGHT)
CHANCES = [0.05, 0.5, 0.95]


def test_a_warning_of_two_days_is_caught_in_a_life_of_a_year():
    def machine(random, name):
        ages = np.arange(0, random.exponential(365) + 3, 0.25)
        signals = random.normal(10, 1, (len(ages), 2))
        signals[-8:, random.integers(2)] += 4
        return Life(name, ages, signals[:, 0], signals=signals, failed=True)

    random = np.random.default_rng(0)
    lives = [machine(random, str(k)) for k in range(25)]
    prior = estimate(table_of(lives, ("a", "b")), NO_THRESHOLD).prior
    unseen = [machine(random, str(k)).select(slice(-200, None)) for k in range(15)]
    checks = at_readings(unseen, [len(life.ages) - np.array([12, 4]) for life in unseen])
    before, during = forecasts(prior, unseen, checks).failure(2).reshape(-1, 2).T
    assert before.max() < 0.05
    assert np.median(during) > 0.4


def test_symptoms_far_beyond_the_usual_range_are_not_taken_for_faults():
    random, lives = np.random.default_rng(0), []
    for k in range(300):
        signals = random.normal(0, 1, (40, 2))
        signals[-2:, 0] += 200 * (k < 10)
        signals[random.integers(30), 1] += 200 * (k < 10)
        lives.append(Life(str(k), np.arange(40.0), signals[:, 0], signals=signals, failed=k < 10))
    highs = levels_of(table_of(lives, ("a", "b")), NO_THRESHOLD).health.columns["high"]
    assert highs[0] > 210 > 100 > highs[1]


def test_old_units_that_look_new_keep_their_ages():
    """Their wear starts late, so first readings are alike at any age, as with hour meters."""
    random, lives = np.random.default_rng(0), []
    for k in range(60):
        life, entry = random.normal(1000, 80), random.uniform(0, 700)
        ages = np.arange(entry, life + 20, 20)
        lives.append(
            Life(str(k), ages, 10 * np.exp((ages - life) / 50) + random.normal(0, 0.05, len(ages)))
        )
    training = prepare(table_of(lives), FitOptions(10))
    assert [life.entry for life in training.paths] == [life.entry for life in lives]


def test_turbofans_that_were_each_recorded_for_half_a_life():
    options = TableOptions(signals=("6-26",), run_to_failure=True)
    table = read_table(shared_file("data/cmapss_fd001_train.csv.gz"), options)
    random, halves, unseen = np.random.default_rng(1), [], table.paths[75:]
    for life in table.paths[:75]:
        start = random.uniform(0, 0.9) * life.end
        kept = (life.ages >= start) & (life.ages <= start + life.end / 2)
        halves.append(replace(life.select(kept), failed=bool(kept[-1])))
    curved = replace(NO_THRESHOLD, time_power="fit", signal_power="fit", noise="fit")
    prior = estimate(replace(table, paths=halves), curved).prior
    checks = at_readings(unseen, [np.arange(10, len(life.ages) - 1, 20) for life in unseen])
    found = accuracy(checks, forecasts(prior, unseen, checks).quantiles(CHANCES))
    assert found.error < 0.13
    assert found.coverage > 0.85


def test_intervals_carry_the_doubt_about_wear_that_no_unit_has_shown():
    def part(random, name):
        life = 1000 * random.lognormal(0, 0.2)
        shares = np.arange(0, 1.1, 0.03)
        wear = 5 * shares + 5 * shares**5 + random.normal(0, 0.05, len(shares))
        return Life(name, shares * life, wear)

    random = np.random.default_rng(0)
    lives = [part(random, str(k)) for k in range(30)]
    halves = [life.select(np.maximum.accumulate(life.values) < 4.5) for life in lives]
    options = FitOptions(10, method="mle", signal_power=1.0, noise="fit")
    prior = estimate(table_of(halves), options).prior
    unseen = [ended_at(part(random, str(k)), 10, 1) for k in range(30)]
    checks, _ = at_shares(unseen)
    with_doubt, without = (
        accuracy(checks, forecasts(each, unseen, checks).quantiles(CHANCES)).coverage
        for each in (prior, prior.with_keys(explored=None))
    )
    assert with_doubt > 0.8 > 0.5 > without


def test_parts_that_were_replaced_on_alert_do_not_pass_for_long_lived():
    """The few that were left in are the slowest, so their lives say that all is well."""
    paths = sorted(fleet(60, ages=np.arange(0, 2500, 50.0)).paths, key=lambda p: p.values[20])
    logbook = [p.select(np.maximum.accumulate(p.values) < 8.5) for p in paths[8:]]
    logbook += [ended_at(path, 10, 1) for path in paths[:8]]
    fitted = estimate(table_of(logbook), FitOptions(10, **STRAIGHT))
    assert len(fitted.weighing.contenders) == 1
    assert fitted.prior.typical_life == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("model", ["auto", "wiener-drift"])
def test_under_a_threshold_sudden_failures_are_in_the_reliability_and_the_plan(model):
    random, lives = np.random.default_rng(0), []
    for path in fleet(80, ages=np.arange(0, 1500, 50.0)).paths:
        worn, sudden = ended_at(path, 10, 1), random.exponential(2000)
        broke = replace(worn.select(worn.ages < sudden), failed=True, until=sudden)
        lives.append(broke if sudden < worn.end else replace(worn, failed=False, until=None))
    fit = fit_table(table_of(lives), FitOptions(10, model, **STRAIGHT))
    running, day = Fleet("f", fit.prior, Policy(), Clock.TIMESTAMP), 86400.0
    for k in range(20):
        for age in 0, 50, 100:
            running.feed(Reading(str(k), age / 100, None, age * day), Moment(age * day, age * day))
    now, units = Moment(100 * day, 100 * day), list(running.units.values())
    expected = expected_failures(Planner(running, 200 * day).risks(units, now))
    assert expected == pytest.approx(20 * 200 / 2000, rel=0.4)
    life = running.forecaster.life([running.snapshot(units[0], now)])
    assert life.failure(life.quantiles(CHANCES))[:, 0] == pytest.approx(CHANCES, abs=0.002)
    assert fit.prior.fit["alerts"]["warning"] < 0.95


def test_a_small_risk_that_a_rule_flags_is_given_as_a_risk_and_is_in_the_plan():
    random, day = np.random.default_rng(0), 86400.0
    lives = [
        Life(str(k), np.zeros(1), np.zeros(1), failed=True, until=random.exponential(3000))
        for k in range(200)
    ]
    prior = estimate(replace(table_of(lives), has_values=False), NO_THRESHOLD).prior
    policy = Policy(horizon=60, warning={"reliability_below": 0.99})
    running, now = Fleet("f", prior, policy, Clock.TIMESTAMP), Moment(100 * day, 100 * day)
    for time in 0.0, now.wall:
        running.feed(Reading("a", 7.0, None, time), Moment(time, time))
    [alert] = running.settle()
    assert re.search(r"attention: a chance of [12][.\d]*% to fail within 60 d\.$", alert.message)
    plan = make_plan(running, 30 * day, lambda task: task(), lambda: now)
    assert [chance for _, chance in plan.due] == pytest.approx([30 / 3000], rel=0.3)


def test_large_steps_that_prove_true_count_at_once():
    """Inspections are years apart, so the next two would come after the failure."""
    random, lives = np.random.default_rng(0), []
    for k in range(150):
        drops = random.exponential(0.3, 12) + random.uniform(8, 16, 12) * (random.random(12) < 0.15)
        life = Life(str(k), np.arange(2.0, 26, 2), 100 - np.cumsum(drops))
        lives.append(replace(ended_at(life, 70, -1), until=None, failed=None))
    fit = fit_table(table_of(lives), FitOptions(70, initial=100, **STRAIGHT))
    assert fit.prior.fit["verdict"]["kept"]["failures"] == 1
    assert fit.prior.believed == pytest.approx((70, 100), abs=1)


def test_a_large_step_within_the_believed_range_waits_for_no_second_reading():
    def taken(prior):
        unit = wearcast.Unit(prior)
        return [unit.feed(250 * k, value) for k, value in enumerate([0, 0.5, 1, 1.5, 8, 50])][-2:]

    assert taken(PRIORS["wiener"]) == [False, False]
    assert taken(variant("wiener", believed=(0, 9.9))) == [True, False]


def test_a_unit_that_is_met_old_and_little_worn_is_slow_if_ages_are_known_to_be_its_own():
    plain, own = (wearcast.Unit(variant("wiener", own_ages=own)) for own in (False, True))
    for unit in plain, own:
        for k in range(6):
            unit.feed(12000 + 250 * k, 2.0 + 0.04 * k)
    assert own.forecast().median > 2 * plain.forecast().median


def test_one_spike_in_a_table_does_not_make_spikes_of_all_the_final_surges():
    random, lives = np.random.default_rng(0), []
    for k in range(40):
        values = np.arange(30.0) / 10 + random.normal(0, 0.01, 30)
        values[-1] += 2
        values[15] += 2.5 * (k == 0)
        lives.append(Life(str(k), np.arange(30.0), values))
    fates = clean(lives, FitOptions(4.5, **STRAIGHT)).fates
    assert fates == {"wear": 40 * 30 - 1, "spike": 1}


def test_a_signal_that_warns_of_only_a_few_failures_is_kept():
    random, lives = np.random.default_rng(0), []
    for k in range(400):
        signals = random.normal(0, 1, (60, 2))
        signals[:, 0] += np.linspace(0, 8, 60) * (k < 120)
        signals[-1, 1] += 3.5 * (k < 26) * (-1) ** k
        lives.append(Life(str(k), np.arange(60.0), signals[:, 0], signals=signals, failed=k < 120))
    shares = levels_of(table_of(lives, ("a", "b")), NO_THRESHOLD).health.columns["share"]
    assert shares.min() > 0


def test_a_table_of_lives_gives_a_forecast_from_age_alone(run, tmp_path):
    random, prior = np.random.default_rng(0), tmp_path / "prior.json"
    lives, watched = 1000 * random.weibull(3, 300), random.uniform(200, 1500, 300)
    rows = (
        f"p{k},{min(ends):.0f},{int(ends[0] < ends[1])}"
        for k, ends in enumerate(zip(lives, watched, strict=True))
    )
    (tmp_path / "lives.csv").write_text("\n".join(["asset,hours,failed", *rows]))
    (tmp_path / "now.csv").write_text("asset,hours\nnew,0\nold,800")
    fitted = run("fit", tmp_path / "lives.csv", "--failed-column failed -o", prior)
    assert "Verdict: no better than age." in fitted.stdout
    predicted = run("predict", prior, tmp_path / "now.csv", "--json")
    assert "no better than age" in predicted.stderr
    states = [json.loads(line) for line in predicted.stdout.splitlines()]
    assert [state["rul"]["median"] for state in states] == pytest.approx([885, 264], rel=0.15)
    assert [state["level"] for state in states] == [None, None]
    (tmp_path / "now.csv").write_text("asset,hours\nyoung,300\nvery old,1500")
    run("init", tmp_path / "c.toml", "--prior", prior)
    judged = run("predict", prior, tmp_path / "now.csv", "--json --config", tmp_path / "c.toml")
    assert [json.loads(line)["status"] for line in judged.stdout.splitlines()] == ["ok", "critical"]


def test_a_fit_that_would_leave_out_most_rows_stops_unless_it_is_forced():
    paths = [
        replace(p, conditions=np.where(p.ages % 150, np.nan, 1 + p.ages % 7)[:, None])
        for p in fleet(6).paths
    ]
    paths = [replace(p, values=p.values + np.nan_to_num(p.conditions[:, 0]) / 2) for p in paths]
    table, options = replace(table_of(paths), conditions=("load",)), FitOptions(12, "wiener", "mle")
    with pytest.raises(InputError, match=r"67% of the rows, .* conditions are missing.* --force"):
        fit_table(table, options)
    kept = fit_table(table, replace(options, force=True)).prior.fit["verdict"]["kept"]
    assert kept["rows"] == pytest.approx(1 / 3, abs=0.001)


def test_a_fit_that_would_lose_most_failures_stops_and_is_not_to_be_used(run, tmp_path):
    file = write_csv(fleet(8), tmp_path / "t.csv")
    header, *rows = file.read_text().splitlines()
    unread = [f"gone{k},500,,1" for k in range(12)]
    file.write_text("\n".join([f"{header},failed", *(f"{row},1" for row in rows), *unread]))
    words = (
        "fit",
        file,
        "--failed-column failed --model wiener --method mle -o",
        tmp_path / "p.json",
    )
    assert "leave out 60% of the" in run(*words).stderr
    assert "Verdict: do not use. Most failures were left out" in run(*words, "--force").stdout


def test_the_terminal_the_report_and_the_prior_give_one_figure(run, tmp_path):
    file, report = write_csv(fleet(10), tmp_path / "t.csv"), tmp_path / "report.html"
    flags = "--threshold 7 --model wiener-drift --method mle -o"
    printed = run("fit", file, flags, tmp_path / "p.json", "--report", report).stdout
    figure = f"{wearcast.load_prior(tmp_path / 'p.json').fit['verdict']['skill']:.0%} less error"
    assert figure in printed.splitlines()[-2]
    assert figure in report.read_text()
