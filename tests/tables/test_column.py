import pytest

from wearcast.errors import InputError
from wearcast.tables import TableOptions, read_column


@pytest.mark.parametrize("text", ["rate\n0.5\n1.25\n", "Rates\n0,5\n1,25\n", "0.5\n1.25\n"])
def test_a_list_of_rates(save, text):
    assert read_column(save(text), TableOptions(), "rate").numbers.tolist() == [0.5, 1.25]


def test_a_named_column_under_a_title_with_a_blank_and_a_total(save):
    text = "Wear\nUnit;Slope\n1;3250,5\n\n2;4000\n3;\nTotal;7250,5\n"
    found = read_column(save(text.encode("utf-16")), TableOptions(value_column="slope"), "rate")
    assert found.numbers.tolist() == [3250.5, 4000]
    assert "skipped 1 row without a number, on line 6" in found.notes
    assert "skipped 1 row of totals or averages, on line 7" in found.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,top\n1,2\n", "line 1: there is no column 'rate'"),
        ("unit,rate\n1,inf\n", "line 2, column 2"),
        ("unit,rate\n1,\n", "no numbers"),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        read_column(save(text), TableOptions(), "rate")
