import numpy as np
import pytest

from wearcast.errors import InputError
from wearcast.tables import TableOptions, read_columns


def test_failure_times_with_a_blank_upper_bound(save):
    text = "Failures\nUnit;Lower (h);UPPER (h)\n1;3250,5;3500\n\n2;4000;\n3;;\n"
    found = read_columns(save(text.encode("utf-16")), TableOptions(), ["lower"], ["upper", "count"])
    np.testing.assert_array_equal(found["lower"], [3250.5, 4000])
    np.testing.assert_array_equal(found["upper"], [3500, np.nan])
    assert "count" not in found
    assert (found.lines.tolist(), found.time_unit) == ([3, 5], "h")
    assert "skipped 1 row without a number, on line 6" in found.notes


@pytest.mark.parametrize("text", ["rate\n0.5\n1.25\n", "Rates\n0,5\n1,25\n", "0.5\n1.25\n"])
def test_list_of_rates(save, text):
    assert read_columns(save(text), TableOptions(), ["rate"])["rate"].tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lower,top\n1,2\n", "line 1: there is no column 'upper'"),
        ("lower,upper\n1,inf\n", "line 2, column 2"),
        ("unit,lower,upper\n1,,\n", "no numbers"),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        read_columns(save(text), TableOptions(), ["lower", "upper"])
