"""`--events` in `fit` and `predict`."""

import gzip
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from shared_data import ROOT
from wearcast.cli import main
from wearcast.fitting.report.charts import drawing, event_chart

HISTORIAN, ORDERS = (str(ROOT / "examples" / n) for n in ("historian.csv.gz", "work_orders.csv"))
QUICK = ["--model", "wiener-fixed", "--method", "mle", "--time-power", "2", "--noise", "0.15"]


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def test_fit_prints_the_lives_and_predict_forecasts_the_present_ones(tmp_path):
    header, *rows = gzip.decompress(Path(HISTORIAN).read_bytes()).decode().splitlines()
    (tmp_path / "two.csv").write_text("\n".join([header, *rows[::12], *rows[1::12]]))
    prior, table = tmp_path / "fans.json", [tmp_path / "two.csv", "--value-column", "vibration"]
    fitted = run("fit", *table, "--events", ORDERS, "--time-unit", "d", *QUICK, "-o", prior)
    assert "Found 10 lives in 2 units: 7 failed, 1 replaced before failing" in fitted.stderr
    assert re.search(r"FAN-01 +~\d+ +213 +189 +129 +107\n", fitted.stderr)

    # The same parts, in an export that begins long after they went in.
    lines = (f"2025-12-{day} 06:00,FAN-{fan},3" for day in range(20, 31) for fan in ("01", "12"))
    (tmp_path / "late.csv").write_text("\n".join(["date,unit,value", *lines]))
    (tmp_path / "gone.csv").write_text("unit,date\nFAN-12,2025-12-31")
    events = ["--events", ORDERS, "--events", f"failure={tmp_path / 'gone.csv'}"]
    predicted = run("predict", prior, tmp_path / "late.csv", *events, "--json")
    (state,) = map(json.loads, predicted.stdout.splitlines())
    assert (state["unit"], state["age"]) == ("FAN-01", pytest.approx(107, abs=1.5))
    assert "no reading since their last part came out: 'FAN-12'" in predicted.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--events", ORDERS, "--event-words", "PM01"], "write WORD=KIND"),
        (["--events", ORDERS, "--event-words", "PM01=broken"], "KIND is one of installation"),
        (["--events", ORDERS, "--event-words", "a=end,A=failure"], "gives 'A' two kinds"),
        (["--threshold", "6", "--part", "seal"], "give --events"),
    ],
)
def test_bad_flags(tmp_path, flags, message):
    result = run("fit", HISTORIAN, *flags, "-o", tmp_path / "prior.json")
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_work_orders_are_not_overwritten(tmp_path):
    (orders := tmp_path / "orders.csv").touch()
    assert "is the table itself" in run("fit", HISTORIAN, "--events", orders, "-o", orders).stderr


def test_the_chart_has_each_life_and_event_and_keeps_names_as_text(cut, historian):
    name = "<b>$P$"
    orders = f"unit,date,event\n{name},2024-04-10,failure\n{name},2024-07-19,planned"
    table = cut(historian(name=name), orders, signals=("flow", "vibration"))
    with drawing.styled():
        figure = event_chart.lives_and_events(table)
        picture = drawing.rendered(figure, "svg").decode()
    *lives, failure, replacement = figure.axes[0].lines
    assert (len(lives), failure.get_label(), replacement.get_label()) == (
        3,
        "failure",
        "replacement",
    )
    assert lives[0].get_xdata()[-1] <= failure.get_xdata()[0] <= lives[1].get_xdata()[0]
    assert "&lt;b&gt;$P$" in picture
    assert "vibration, from" in picture
