"""The example's pumps, from their table to a running agent."""

import base64
import json
import runpy
import signal

import numpy as np
import pytest
from click.testing import CliRunner

import rig
import wearcast
from shared_data import ROOT
from wearcast.cli import main
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy, Rule
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading
from wearcast.engine.unit import rows as unit_rows
from wearcast.errors import InputError

TABLE = ROOT / "examples/pumps.csv"
_MAKER = runpy.run_path(str(ROOT / "examples/make_pumps.py"))
SIGNALS = _MAKER["SIGNALS"]
FLAGS = f"--signals {','.join(SIGNALS)} --conditions load --failed-column failed --time-unit h"
QUICK = "--method mle --time-power fit --signal-power 1 --noise fit"
POLICY = Policy(warning=Rule(rul_below=800.0), critical=Rule(rul_below=250.0))


def run(*words):
    return CliRunner().invoke(main, " ".join(map(str, words)).split(), catch_exceptions=False)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    file = tmp_path_factory.mktemp("pumps") / "pumps.json"
    return file, run("fit", TABLE, FLAGS, QUICK, "-o", file)


@pytest.fixture(scope="module")
def prior(fitted):
    return wearcast.load_prior(fitted[0])


def pumps(count, **how):
    random = np.random.default_rng(5)
    return [_MAKER["pump"](random, **how) for _ in range(count)]


def feed(fleet, name, pump, start=0.0, until=1.0):
    """The part of a pump's life between two shares of it. Returns the life that is left."""
    ages, loads, signals = pump
    rows = range(int(start * len(ages)), int(until * len(ages)))
    for row in rows:
        numbers = tuple(signals[row].tolist()), (float(loads[row]),)
        fleet.feed(Reading(name, np.nan, float(ages[row]), None, None, *numbers), TIMELESS)
    return ages[-1] - ages[rows[-1]]


def states(fleet):
    fleet.settle()
    return fleet.states(list(fleet.units.values()), TIMELESS)


def outcome(prior, units, **part):
    """The error in % of life, the coverage, and each unit's anomaly."""
    fleet = Fleet("pumps", prior, Policy())
    left = np.array([feed(fleet, str(n), pump, **part) for n, pump in enumerate(units)])
    seen = states(fleet)
    bounds = np.array([[s["rul"][k] for k in ("lower", "median", "upper")] for s in seen], float).T
    error = np.mean(np.abs(bounds[1] - left) / [pump[0][-1] for pump in units])
    covered = (bounds[0] <= left) & ~(left > bounds[2])
    return 100 * error, covered.mean(), [state["anomaly"] for state in seen]


def test_the_fit_says_which_signals_carry_the_wear(fitted, prior):
    result = fitted[1]
    assert "Fitted precedents to 40 units, of which 32 failed" in result.stdout
    assert "say nothing of wear or failure: 'suction'" in result.stderr
    assert "corrected to load = 100, one of 2 regimes" in result.stdout
    ways = {line.split()[0]: line.split()[-1] for line in result.stdout.splitlines() if "%" in line}
    assert [ways[name] for name in SIGNALS[:4]] == ["rises", "rises", "falls", "falls"]
    assert len(prior.precedents.view.factors) >= 2  # one for each way to fail


@pytest.mark.parametrize(("start", "most"), [(0.0, 8), (0.45, 9)], ids=["from new", "met late"])
def test_new_pumps_are_forecast_with_honest_intervals(prior, start, most):
    error, coverage, anomalies = outcome(prior, pumps(60), start=start, until=0.7)
    assert error < most
    assert coverage >= 0.83
    assert anomalies.count(None) >= 57


@pytest.mark.parametrize("speed", [4.0, 0.25], ids=["faster", "older"])
def test_a_pump_with_no_precedent_says_so_and_follows_its_own_trend(prior, speed):
    units = pumps(15, speed=speed)
    error, _, anomalies = outcome(prior, units, until=0.7)
    assert anomalies.count("no_precedent") >= 13
    trusting = prior.precedents.model_copy(update={"domain": None})
    assert error < outcome(prior.with_keys(precedents=trusting), units, until=0.7)[0]


def test_the_noise_of_a_first_few_readings_raises_nothing(prior):
    fleet = Fleet("pumps", prior, POLICY)
    for name, pump in enumerate(pumps(100)):
        feed(fleet, str(name), pump, until=0.1)
    assert len({alert.state["unit"] for alert in fleet.settle()}) <= 2


def test_alerts_come_before_failure_but_no_level_is_called_failed(prior):
    fleet = Fleet("pumps", prior, POLICY)
    for name, pump in enumerate(pumps(10)):
        feed(fleet, str(name), pump)
    severities = {alert.severity for alert in fleet.settle() if alert.kind == "wear"}
    assert severities == {"warning", "critical"}
    assert {(s["status"], s["threshold"]) for s in states(fleet)} == {("critical", None)}
    assert max(state["level"] for state in states(fleet)) > prior.threshold.mode
    with pytest.raises(InputError, match="margin_below: the prior has no threshold"):
        Fleet("pumps", prior, Policy(warning=Rule(margin_below=0.1)))


@pytest.mark.parametrize("fault", ["missing", "stuck", "fault code"])
def test_a_lacking_signal_is_named_and_widens_the_forecast(prior, fault):
    whole, broken = Fleet("pumps", prior, Policy()), Fleet("pumps", prior, Policy())
    for name, (ages, loads, signals) in enumerate(pumps(10)):
        feed(whole, str(name), (ages, loads, signals), until=0.8)
        signals, half = signals.copy(), len(ages) // 3
        faults = {"missing": np.nan, "stuck": signals[half, 1], "fault code": 65535}
        signals[half:, 1] = faults[fault]
        feed(broken, str(name), (ages, loads, signals), until=0.8)
    messages = [alert.message for alert in broken.settle()]
    assert sum("lacks bearing_temp" in message for message in messages) >= 10
    assert {state["anomaly"] for state in states(broken)} == {"signal"}
    before, after = (
        np.array([[s["rul"]["median"], s["rul"]["upper"] - s["rul"]["lower"]] for s in states(f)])
        for f in (whole, broken)
    )
    assert np.median(after[:, 0] / before[:, 0]) == pytest.approx(1, abs=0.25)
    assert np.median(after[:, 1] / before[:, 1]) > 1.2


@pytest.mark.parametrize(
    ("load", "scale", "anomaly"), [(80, 1, "condition"), (np.nan, 1, "condition"), (0, 0, None)]
)
def test_without_a_usable_reading_the_forecast_runs_down(prior, load, scale, anomaly):
    fleet, (ages, loads, signals) = Fleet("pumps", prior, Policy()), pumps(1)[0]
    feed(fleet, "a", (ages, loads, signals), until=0.5)
    (before,) = states(fleet)
    feed(fleet, "a", (ages, np.full(len(ages), load), scale * signals), start=0.5, until=0.6)
    assert [("fit again" in alert.message) for alert in fleet.settle()] == [True] * bool(anomaly)
    (after,) = states(fleet)
    assert (after["anomaly"], after["readings"]) == (anomaly, before["readings"])
    waited = after["age"] - before["age"]
    assert after["rul"]["median"] == pytest.approx(before["rul"]["median"] - waited)
    assert waited > 0


def test_the_forecast_runs_down_between_readings(prior):
    fleet, (ages, loads, signals) = Fleet("pumps", prior, Policy(), Clock.TIMESTAMP), pumps(1)[0]
    for row in range(30):
        now, numbers = 3600.0 * ages[row], (tuple(signals[row]), (loads[row],))
        fleet.feed(Reading("a", np.nan, None, now, None, *numbers), Moment(now, now))
    medians = [
        fleet.states([fleet.units["a"]], Moment(time, time))[0]["rul"]["median"]
        for time in (now, now + 3600 * 100)
    ]
    assert medians[1] == pytest.approx(medians[0] - 100)


@pytest.mark.parametrize("signals", [SIGNALS, SIGNALS[:4]], ids=["same signals", "others"])
def test_a_unit_survives_a_refit(prior, signals, tmp_path):
    fewer, file = tmp_path / "fewer.csv", tmp_path / "refitted.json"
    fewer.write_text("".join(TABLE.read_text().splitlines(keepends=True)[:1300]))
    run("fit", fewer, FLAGS, QUICK, "--model precedents --signals", ",".join(signals), "-o", file)
    refitted = wearcast.load_prior(file)
    assert refitted.basis() != prior.basis()
    old, new, fresh = (Fleet("pumps", each, Policy()) for each in (prior, refitted, refitted))
    units = pumps(8)
    for name, pump in enumerate(units):
        feed(old, str(name), pump, until=0.6)
    new.adopt([unit_rows.unpack(unit_rows.pack(u)) for u in old.units.values()], True, TIMELESS)
    for name, (ages, loads, readings) in enumerate(units):
        pump = ages, loads, readings[:, : len(signals)]
        feed(new, str(name), pump, start=0.6, until=0.65)
        feed(fresh, str(name), pump, until=0.65)
    medians = [[state["rul"]["median"] for state in states(fleet)] for fleet in (new, fresh)]
    misses = np.abs(np.log(np.divide(*medians)))
    assert (misses.max() < 0.03) if signals == SIGNALS else (np.median(misses) < 0.2)
    assert not new.settle()


def test_a_replay_with_a_kill_midway_ends_as_predict_does(
    fitted, mosquitto, make_agent, connect, tmp_path
):
    fleet = f'[[fleet]]\nname = "pumps"\nprior = "{fitted[0]}"\ntopic = "p/{{unit}}"\nage = "age"\n'
    fleet += "warning.rul_below = 800"
    client, agent = connect(mosquitto), make_agent(mosquitto.url, fleets=fleet).start()
    header, *rows = TABLE.read_text().splitlines()[:420]
    whole, part = tmp_path / "whole.csv", tmp_path / "part.csv"
    whole.write_text("\n".join([header, *rows]))
    for is_late in False, True:
        own = [row for row in rows if (int(row.split(",")[1]) > 2000) == is_late]
        part.write_text("\n".join([header, *own]))
        assert not run("replay", part, "--config", agent.config, "--topic p/{unit}").exit_code
        if not is_late:
            agent.stop(signal.SIGKILL)
            agent.start(launcher=rig.patched("import sys; sys.modules['sklearn'] = None"))
    printed = run("predict", fitted[0], whole, "--config", agent.config, "--json").stdout
    for expected in map(json.loads, printed.splitlines()):
        state = client.state(expected["unit"], "pumps", age=expected["age"])
        for key in "rul", "reliability", "level", "readings", "status", "anomaly", "threshold":
            assert state[key] == pytest.approx(expected[key])
    assert client.alerts()
    assert not agent.samples("threshold")
    detail = json.loads(agent.get("/api/unit?fleet=pumps&unit=pump-05")[1])
    age, rul = detail["state"]["age"], detail["state"]["rul"]
    assert detail["fan"]["median"][-1] == pytest.approx(age + rul["median"], rel=1e-4)


def packed(numbers, kind):
    return base64.b64encode(np.array(numbers, kind).tobytes()).decode()


@pytest.mark.parametrize(
    ("place", "change", "complaint"),
    [
        ("precedents.forest.limits", lambda text: text[:-5], "cut short"),
        ("precedents.forest.leaves", lambda text: text[:-32], "differ in number|cut short"),
        ("precedents.forest.shares", lambda _: packed([np.nan] * 3, "<f2"), "no number"),
        (
            "precedents.forest.leaves",
            lambda t: packed([200] * len(base64.b64decode(t)), "u1"),
            "out of range",
        ),
        ("precedents.forest.features", lambda _: packed([0] * 1_000_001, "<u2"), "the most is"),
        (
            "precedents.forest.features",
            lambda t: packed(np.sort(np.frombuffer(base64.b64decode(t), "<u2"))[::-1], "<u2"),
            "loose",
        ),
        ("precedents.view.watched", lambda places: places[1:], "watched signals"),
        ("precedents.view.watched", lambda places: [*places[1:], 9], "different signals"),
        ("precedents.forest.guide.weights", lambda _: packed([1], "<f4"), "do not go together"),
        ("precedents.view.factors", lambda rows: rows[1:], "different factors"),
        ("health.correlations", lambda rows: rows[1:], "do not suit"),
        ("conditions.gains", lambda rows: [rows[0][1:]], "rows of one length"),
        ("threshold", lambda _: 2.0, "the precedents failed at"),
        ("lives", lambda _: None, "needs them"),
    ],
)
def test_a_damaged_prior_is_refused_with_the_remedy(fitted, tmp_path, place, change, complaint):
    content = part = json.loads(fitted[0].read_text())
    *keys, last = place.split(".")
    for key in keys:
        part = part[key]
    part[last] = change(part[last])
    (tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"bad.json: .*({complaint}).*again"):
        wearcast.load_prior(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("rows", "flags", "complaint"),
    [
        (400, "--signals flow", "say which units failed with --run-to-failure"),
        (400, "--signals flow,current --threshold 3", "several signals have no one threshold"),
        (400, "--signals flow --run-to-failure --failed-column failed", "give it or"),
        (400, "--signals flow,pressure --run-to-failure", "pressure"),
        (400, "--signals flow --run-to-failure --model maxent", "give --threshold"),
        (400, "--signals flow --run-to-failure --valid 1,200", "for a single value"),
        (150, "--signals flow --run-to-failure", "has 2 failed units"),
        (400, "--signals load --conditions load --run-to-failure", "load"),
    ],
)
def test_bad_input_gets_its_remedy(tmp_path, rows, flags, complaint):
    (tmp_path / "t.csv").write_text("\n".join(TABLE.read_text().splitlines()[:rows]))
    result = run("fit", tmp_path / "t.csv", flags, "-o", tmp_path / "p.json")
    assert result.exit_code == 2
    assert complaint in result.stderr


def test_constant_and_empty_signals_are_dropped_and_a_test_table_is_scored(tmp_path):
    header, *rows = TABLE.read_text().splitlines()
    files = {name: tmp_path / f"{name}.csv" for name in ("train", "test", "lives")}
    unseen = [row for row in rows[-300:] if row[:7] in ("pump-38", "pump-39")]
    lives = {row[:7]: row.split(",")[1] for row in unseen}
    young = [row for row in unseen if int(row.split(",")[1]) < 0.8 * int(lives[row[:7]])]
    for name, own in ("train", rows[:1100]), ("test", young):
        files[name].write_text("\n".join([f"{header},flat,empty", *(f"{row},7," for row in own)]))
    files["lives"].write_text("\n".join(["unit,life", *map(",".join, lives.items())]))
    common = "backtest {train} --test {test} --lives {lives}".format(**files), FLAGS, QUICK
    result = run(*common, "--signals vibration,flow,flat,empty --cap 2000 --json")
    assert "never change: 'flat'" in result.stderr
    assert "are empty: 'empty'" in result.stderr
    summary = json.loads(result.stdout)
    assert (summary["units"], summary["threshold"]) == (2, None)
    assert 0 < summary["model"]["rmse"] < 400
    assert "every signal is constant" in run(*common, "--signals flat,empty").stderr
