import csv
import io

import pytest
from click.testing import CliRunner

import rig
from wearcast.cli import main
from wearcast.spreadsheet import as_text, csv_text


@pytest.mark.parametrize(
    "name",
    ["=A1", " =A1", "+1", "-1", "@x", "\t=1", "'x", "007", "1.10", "1E5", "3-4", "MAR1", "TRUE"],
)
def test_what_a_spreadsheet_would_change_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"


@pytest.mark.parametrize("name", ["0", "101", "van-7", "Größe 泵", "a=b", "7 east", "marker"])
def test_other_names_stay_as_they_are(name):
    assert as_text(name) == name


def test_no_separator_opens_a_new_cell_and_numbers_stay_numbers():
    text = csv_text([["a;=1", -1.5, None], ['b,"\n=2', 3, True]])
    assert text.startswith('"a;=1",-1.5,')
    assert [*csv.reader(io.StringIO(text))] == [["a;=1", "-1.5", ""], ['b,"\n=2', "3", "True"]]


def test_predict_without_rules_calls_no_unit_ok(tmp_path):
    table = tmp_path / "one.csv"
    table.write_text("unit,time,value\n=x,2000,4.8\n=x,4000,9.7\n")
    words = ["predict", str(rig.PRIORS / "laser-wiener.json"), str(table)]
    _, row, remark = CliRunner().invoke(main, words).stdout.splitlines()
    assert "no rules" in row
    assert remark.startswith("No alert rules apply.")
    [row] = csv.DictReader(io.StringIO(CliRunner().invoke(main, [*words, "--csv"]).stdout))
    assert (row["unit"], row["status"], row["level"]) == ("'=x", "no rules", "9.7")

    config = rig.Agent(tmp_path, "mqtt://127.0.0.1").config
    _, row = CliRunner().invoke(main, [*words, "--config", str(config)]).stdout.splitlines()
    assert "critical" in row
