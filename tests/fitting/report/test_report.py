"""The report and the plot of a unit: what is in them, and that users' text stays text."""

import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from shared_data import ROOT
from simulated_fleets import fleet, stressed_fleet, table_of, wiener_wear, write_csv
from simulation import PRIORS, simulate
from wearcast import Unit, load_prior
from wearcast.fitting.options import FitOptions
from wearcast.fitting.report.charts.life_charts import pseudo_lives
from wearcast.fitting.report.residuals import step_scores
from wearcast.fitting.training.training_set import prepare

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

LASER = ROOT / "priors/laser-wiener.json"
AWKWARD = "<script>$\\x$\u6cf5"


def words_of(svg):
    return " ".join(ElementTree.fromstring(svg).itertext())


def charts(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [words_of(base64.b64decode(data)) for data in found]


@pytest.fixture
def report(run, tmp_path):
    def made(table, flags, command="fit"):
        file = write_csv(table, tmp_path / "<b>&.csv")
        output = ["-o", tmp_path / "prior.json"] * (command == "fit")
        result = run(command, file, *output, "--report", tmp_path / "report.html", flags)
        assert result.exit_code == 0, result.stderr
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return made


def test_a_report_has_every_part_and_needs_nothing_from_outside(report):
    table = fleet(6)
    table = replace(table, paths=[replace(p, unit=AWKWARD + p.unit) for p in table.paths])
    page = report(table, "--threshold 6.5,7,7.5 --model wiener-drift --time-unit <i>\x01")
    wanted = "threshold", "credible band", "Membership", "as many as forecast", "coverage"
    wanted += "<script>$", "sigma", "steps"
    for words, chart in zip(wanted, charts(page), strict=True):
        assert words in chart
    assert all(word in page for word in ("B10 life", "DIC", "95% HPD", "&lt;b&gt;&amp;.csv"))
    assert page.index("Verdict") < page.index("than running to failure") < page.index("<img")
    assert not re.search(r"<(script|b|i|link)\b|https?:|url\(", page)
    assert len(page) < 1_000_000


def test_the_report_of_a_maxent_fit_draws_its_density(report):
    page = report(
        fleet(5), "--threshold 30 --model maxent --rate-prior normal 0.01 0.002,0.003,0.01"
    )
    assert any("with the prior" in chart for chart in charts(page))
    assert any("Membership" in chart for chart in charts(page))
    assert "There is no backtest: 0 of 5 units" in page


def test_a_backtest_s_report_has_its_alert_rule_and_doubts_a_wrong_model(report):
    flags = "--threshold 7 --model wiener --method mle --rul-below 200"
    page = report(fleet(10, curve=lambda wear: np.expm1(0.3 * wear)), flags, "backtest")
    assert "missed failures" in page
    assert "wear speeds up more than this model allows" in page
    assert "Verdict: do not use" in page


def test_the_report_of_an_accelerated_test(report):
    table = stressed_fleet(6, wiener_wear, lambda stress: stress / 50, (50, 100))
    flags = "--stress-column stress --use-stress 40 --stress-law inverse-power"
    page = report(table, f"--threshold 40 --model wiener-fixed --method mle {flags}")
    assert "Mean stress" in charts(page)[0]
    assert "of a unit at a stress of 40" in page


@pytest.mark.parametrize("name", PRIORS)
def test_steps_score_as_standard_normal_under_their_own_model_only(name):
    prior, ages = PRIORS[name], np.arange(0.0, 2001.0, 250.0)
    table = table_of((ages, values) for values in simulate(prior, 150, ages)[1])
    training = prepare(table, FitOptions(prior.threshold.mode, initial=prior.initial))
    assert stats.kstest(step_scores(training, prior), "norm").pvalue > 0.01
    hurried = replace(training, paths=[replace(p, ages=p.ages / 2) for p in training.paths])
    assert stats.kstest(step_scores(hurried, prior), "norm").pvalue < 1e-6


def test_pseudo_lives_follow_the_model_s_curve():
    prior, ages = PRIORS["curved"], np.arange(0.0, 1001.0, 100.0)
    paths = [(ages, 10 ** ((ages / life) ** 1.6)) for life in (950, 4000)]
    training = prepare(table_of(paths), FitOptions(10))
    assert pseudo_lives(training, prior) == pytest.approx([950, 4000])


def test_a_plot_shows_the_working_unit_nearest_to_failure(run, tmp_path):
    ages = np.arange(0.0, 3001.0, 500.0)
    file = write_csv(
        table_of((ages, ages * rate) for rate in (2e-3, 4e-3, 3e-3)), tmp_path / "t.csv"
    )
    unit = Unit(load_prior(LASER))
    for age in ages:
        unit.feed(age, age * 3e-3)
    assert "of unit u2" in run("predict", LASER, file, "--plot", tmp_path / "u.svg").stderr
    words = words_of((tmp_path / "u.svg").read_bytes())
    assert f"Unit u2 has about {unit.forecast().median:,.0f} h left" in words
    assert "Remaining life, h" in words

    run("predict", LASER, file, "--unit u1 --plot", tmp_path / "u.svg")
    assert "Unit u1 has failed" in words_of((tmp_path / "u.svg").read_bytes())
    assert "one of 'u0', 'u1'" in run("predict", LASER, file, "--unit 7").stderr
    assert ".png, .svg or .pdf" in run("predict", LASER, file, "--plot", tmp_path / "u.doc").stderr


@pytest.mark.parametrize(
    ("rows", "name", "start"),
    [
        ("a,0,0", "new.png", b"\x89PNG"),
        ("a,100,10.5\na,200,10.6\na,300,10.7", "failed.pdf", b"%PDF"),
        ("\n".join(f"a,{250 * k},{-0.1 * k}" for k in range(60)), "improving.png", b"\x89PNG"),
    ],
)
def test_odd_units_can_be_plotted(run, tmp_path, rows, name, start):
    (tmp_path / "t.csv").write_text(f"unit,time,value\n{rows}\n")
    run("predict", LASER, tmp_path / "t.csv", "--plot", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
