"""A fleet in which few units fail and most counters stay at 0, from its table to its alerts."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import wearcast
from service_fleets import drives, forecasts, write_csv
from wearcast.cli import main
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS
from wearcast.engine.replaying import readings_of
from wearcast.survival.checks import at_fixed_ages

FLAGS = "--signals errors,retries,heat --failed-column failed --time-unit d --method mle"
QUICK = "--time-power 1 --signal-power 1 --noise 0"


def run(*words):
    return CliRunner().invoke(main, " ".join(map(str, words)).split(), catch_exceptions=False)


def test_from_the_table_to_the_alerts(tmp_path, subtests):
    table, file = write_csv(drives(500), tmp_path / "drives.csv"), tmp_path / "drives.json"
    fitted = run("fit", table, FLAGS, QUICK, "-o", file)
    prior, unseen = wearcast.load_prior(file), drives(700, seed=1).paths

    with subtests.test("it keeps the whole table, and ends with its verdict"):
        verdict, kept = fitted.stdout.splitlines()[-2:]
        assert verdict.startswith("Verdict: fit for use.")
        assert kept.count("100%") == 3
        assert prior.fit["verdict"]["kept"] == {"rows": 1, "units": 1, "failures": 1}

    with subtests.test("counters warn, and a quiet unit still has its risk"):
        checks = at_fixed_ages(unseen, 4000)
        checks = checks.of(checks.failed | (checks.left >= 60))
        risks, came = (
            forecasts(prior, unseen, checks).failure(60),
            checks.failed & (checks.left <= 60),
        )
        counting = np.array([unseen[a].values[b] > 0 for a, b in zip(*checks[:2], strict=True)])
        assert checks.weight @ risks / (checks.weight @ came) == pytest.approx(1, abs=0.3)
        assert np.median(risks[counting]) > 0.3  # it is 0.63
        assert np.median(risks[~counting]) == pytest.approx(60 / 12_000, rel=0.8)

    with subtests.test("init writes rules that flag the harmed units, and few others"):
        run("init", tmp_path / "w.toml", "--prior", file)
        [written] = tomllib.loads((tmp_path / "w.toml").read_text())["fleet"]
        fleet = Fleet(
            "f", prior, Policy(**{k: written[k] for k in ("horizon", "warning", "critical")})
        )
        for reading in (each for life in unseen[:300] for each in readings_of(life)):
            fleet.feed(reading, TIMELESS)
        alerts = fleet.settle()
        assert {alert.kind for alert in alerts} == {"wear"}
        flagged = {name for name, unit in fleet.units.items() if unit.status}
        harmed = {life.unit for life in unseen[:300] if life.values[-1]}
        assert harmed <= flagged
        assert len(flagged - harmed) < 0.06 * 300


def test_a_backtest_judges_the_working_units_too(tmp_path):
    table, report = write_csv(drives(200), tmp_path / "drives.csv"), tmp_path / "report.html"
    result = run("backtest", table, FLAGS, QUICK, "--horizon 60 --json --report", report)
    summary = json.loads(result.stdout)
    ours, by_age = (summary[side]["at_fixed_ages"] for side in ("model", "age_alone"))
    assert (summary["units"], summary["horizon"], by_age["skill"]) == (200, 60, 0)
    assert ours["skill"] > 0.03
    assert ours["auc"] > by_age["auc"] + 0.1
    assert ours["forecast_per_failure"] == pytest.approx(1, abs=0.3)
    assert 0.25 < ours["warned"] < 0.8  # half give no sign
    assert ours["false_alerts_per_year"] < 0.3
    assert summary["cost"]["run_to_failure"]["service"] > 3000  # no record reaches 1,500
    page = report.read_text()
    assert "false alerts per unit and year" in page
    assert summary["verdict"]["reason"][1:] in page
