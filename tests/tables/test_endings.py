"""Where lives end: rows without a value, marks of failure, and counters that restart."""

from itertools import permutations

import pytest

from wearcast.cli.priors.fit_options import History
from wearcast.errors import InputError
from wearcast.tables import TableOptions, read_lives, read_table

H = "unit,time,value,failed\n"
MARKED = TableOptions(failed_column="failed")
TWO_LIVES = {"A (life 1)": ([0, 10], 10, True), "A (life 2)": ([0, 5], 5, False)}


def lives(table):
    return {path.unit: (path.ages.tolist(), path.end, path.failed) for path in table.paths}


def rows(text):
    return "\n".join(text.split()) + "\n"


@pytest.fixture
def marked(read):
    return lambda text: read(H + rows(text), failed_column="failed")


@pytest.fixture
def files(tmp_path):
    def files(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(rows(text))
        return read_table(tmp_path, MARKED)

    return files


def test_last_rows_may_give_only_the_age_at_the_end(marked):
    table = marked("A,0,1,0 A,9,,1 B,0,1,0 B,5,,0 B,7,, C,0,1,0 C,4,2,0 C,4,,1")
    assert lives(table) == {"A": ([0], 9, True), "B": ([0], 7, False), "C": ([0, 4], 4, True)}
    assert [(path.until, path.machine) for path in table.paths] == [
        (9, None),
        (7, None),
        (None, None),
    ]
    assert (table.notes, table.rows, table.failures, table.units) == ([], 6, 2, 3)


def test_run_to_failure_makes_an_end_of_what_is_otherwise_skipped(read, save):
    text = "unit,time,value\nA,0,1\nA,3,\nA,5,2\nA,9,\n"
    table = History((), (), (), True, None).load(save(text), TableOptions())
    assert lives(table) == {"A": ([0, 5], 9, True)}
    assert table.notes == ["skipped 1 row without a value, on line 3"]
    assert lives(read(text)) == {"A": ([0, 5], 5, None)}
    assert read_lives(save("4\n"), table).lives == {"A": 13}


@pytest.mark.parametrize(
    "text",
    [
        "time,A,B 0,1,1 5,2,2 7,,3",
        "unit,time,value A,0,1 A,5,2 A,6, A,7, B,0,1 B,5,2 B,7,3",
    ],
)
def test_blanks_that_only_fill_a_rectangle_end_nothing(read, text):
    assert [path.end for path in read(rows(text), run_to_failure=True).paths] == [5, 7]


def test_each_mark_ends_a_life(marked):
    table = marked("M,100,1,0 M,200,2,1 M,210,1,0 M,350,,1 M,400,1,0 M,420,,0 N,0,1,0 N,5,1,0")
    assert lives(table) == {
        "M (life 1)": ([100, 200], 200, True),
        "M (life 2)": ([10], 150, True),
        "M (life 3)": ([50], 70, False),
        "N": ([0, 5], 5, False),
    }
    assert [path.machine for path in table.paths] == ["M", "M", "M", None]
    (note,) = table.notes
    assert note.startswith("split 1 unit into 3 lives")


def test_dated_lives_count_from_the_failure_before(read):
    days = ("01,1,", "03,2,", "04,,1", "06,1,", "09,,")
    text = "date,value,failed\n" + "".join(f"2025-01-{day}\n" for day in days)
    table = read(text, failed_column="failed", time_unit="d")
    assert list(lives(table).values()) == [([0, 2], 3, True), ([2], 5, False)]
    assert table.paths[1].timestamps[0] - table.paths[0].timestamps[0] == 5 * 86400


@pytest.mark.parametrize("marks", ["111", "100", "011", "001"])
def test_marks_that_only_say_which_unit_failed(marked, marks):
    table = marked(" ".join(f"A,{5 * row},1,{mark}" for row, mark in enumerate(marks)))
    assert (lives(table), table.failures) == ({"A": ([0, 5, 10], 10, True)}, 1)
    assert len(table.notes) == (marks in ("100", "011"))


def test_a_mark_without_a_time_is_a_failure_at_the_last_row(marked):
    assert lives(marked("A,0,1,0 A,5,2,0 A,,,1")) == {"A": ([0, 5], 5, True)}


def test_the_rest_of_a_run_is_downtime(marked):
    table = marked("A,0,1,0 A,5,2,1 A,6,0,1 A,8,1,0 A,9,2,1 A,10,0,1 B,0,1,1 B,4,2,1")
    assert list(lives(table).values()) == [([0, 5], 5, True), ([2, 3], 3, True), ([0, 4], 4, True)]
    assert "2 later readings" in table.notes[0]
    assert (table.rows, table.failures, table.units) == (8, 3, 3)


def test_among_real_failures_a_first_row_invents_none_at_the_last(marked):
    table = marked("A,0,1,0 A,5,2,1 A,8,1,0 B,0,9,1 B,2,1,0 B,4,2,0")
    assert lives(table)["B"] == ([2, 4], 4, False)
    assert "left out lives with no reading before their end, of 'B'" in table.notes


@pytest.mark.parametrize("step", [1, -1])
def test_a_counter_that_restarts(marked, step):
    table = marked(" ".join(["A,0,1,0", "A,10,2,1", "A,0,1,0", "A,5,3,0"][::step]))
    assert lives(table) == TWO_LIVES


def test_where_counters_restart_one_without_a_mark_is_a_replacement(marked):
    table = marked("A,0,1,0 B,0,1,0 A,10,2,1 B,8,2,0 A,1,1,0 B,1,1,0")
    assert [life[1:] for life in lives(table).values()] == [(10, 1), (1, 0), (8, 0), (1, 0)]


@pytest.mark.parametrize(
    "text",
    [
        "A,0,1,0 A,10,2,1 A,0,1,0 A,10,2,1",  # pasted twice
        "A,10,2,1 A,0,1,0",  # newest first
    ],
)
def test_an_age_that_falls_need_not_be_a_restart(marked, text):
    assert lives(marked(text)) == {"A": ([0, 10], 10, True)}


def test_a_row_added_late_is_no_restart(marked):
    assert lives(marked("A,0,1,0 A,10,3,1 A,8,2,0")) == {"A": ([0, 8, 10], 10, True)}
    assert len(marked("A,0,1,0 A,8,2,0 A,1,1,0 B,0,1,0 B,9,2,1").paths) == 2


def test_a_failure_written_above_its_unit_is_no_restart(marked):
    assert lives(marked("A,9,3,1 A,0,1,0 A,4,2,0")) == {"A": ([0, 4, 9], 9, True)}


def test_failures_listed_above_the_readings(marked):
    table = marked("A,10,,1 A,30,,1 A,0,1,0 A,15,1,0")
    assert list(lives(table).values()) == [([0], 10, True), ([5], 20, True)]


def test_shuffled_rows_hold_no_restarts(marked):
    orders = list(permutations(["0,1,0", "3,2,0", "6,3,0", "9,4,1"]))
    table = marked(" ".join(f"U{unit},{row}" for unit, own in enumerate(orders) for row in own))
    assert list(lives(table).values()) == [([0, 3, 6, 9], 9, True)] * len(orders)


@pytest.mark.parametrize("failure", ["A,10,9,1", "A,10,9,0 A,10,,1"])
def test_a_new_part_read_at_the_time_of_the_failure(marked, failure):
    assert lives(marked(f"A,0,1,0 {failure} A,10,1,0 A,15,2,0")) == TWO_LIVES


def test_a_reading_repeated_after_its_mark_is_of_the_old_part(marked):
    assert lives(marked("A,0,1,0 A,10,9,1 A,10,9,0 A,15,2,0"))["A (life 2)"] == ([5], 5, False)


def test_failures_in_a_file_of_their_own_and_in_another_unit(files):
    table = files(
        "unit,hours,value,failed A,0,1, A,20,2, A,30,1, A,31,, A,40,2,",
        "unit,days,value,failed A,1,,1 A,3,,0 B,2,,1",
    )
    assert list(lives(table).values()) == [([0, 20], 24, True), ([6, 16], 48, False)]
    assert "0.csv: skipped 1 row without a value, on line 5" in table.notes
    assert "units left without a reading: 'B'" in table.notes
    assert (table.rows, table.failures, table.units) == (8, 2, 3)


@pytest.mark.parametrize("marks", ["1111", "1010", "0011"])
def test_every_file_may_say_that_the_unit_failed(files, marks):
    a, b, c, d = marks
    table = files(f"{H}A,0,1,{a} A,1,2,{b}", f"{H}A,2,3,{c} A,3,4,{d}")
    assert lives(table) == {"A": ([0, 1, 2, 3], 3, True)}


def test_a_counter_that_restarts_has_no_place_for_another_file(files):
    restarting = H + "A,0,1,0 A,10,2,1 A,0,1,0 A,5,3,0"
    assert TWO_LIVES.items() < lives(files(restarting, H + "B,0,1,0")).items()
    with pytest.raises(InputError, match=r"0\.csv.*restarts.*1\.csv.*one file"):
        files(restarting, H + "A,20,4,0")


def test_counts_are_of_what_the_file_held(marked):
    table = marked("A,0,1,0 A,0,1,0 A,2,,0 A,,3,0 A,5,4,1 ,7,1,1 B,9,,1 Total,9,9,3")
    assert lives(table) == {"A": ([0, 5], 5, True)}
    assert (table.rows, table.failures, table.units) == (6, 3, 2)


def test_blank_cells_of_a_wide_table_are_not_lost_rows(read):
    assert read("time,A,B\n0,1,1\n5,,2\n").rows == 3


def test_a_name_that_a_life_would_take(read):
    with pytest.raises(InputError, match="Rename one"):
        read(H + "A,0,1,0\nA,1,2,1\nA,2,1,0\nA (life 2),0,1,0\n", failed_column="failed")


def test_codes_above_0_are_failures(marked):
    table = marked("A,0,1,0 A,5,2,2 B,0,1,0 B,5,2,117 C,0,1,0 C,5,2,0")
    assert [path.failed for path in table.paths] == [True, True, False]
    assert table.notes == ["took every code above 0 under 'failed' as a failure: '2', '117'"]


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (range(50, -1, -1), "does not say"),
        ([50, 70, 50], "does not say"),
        ([0, -1], "does not say"),
        ([1, 2, 1], "Write 0 .*--run-to-failure"),
    ],
)
def test_numbers_that_are_not_codes_of_failure(marked, marks, message):
    with pytest.raises(InputError, match=message):
        marked(" ".join(f"A,{time},1,{mark}" for time, mark in enumerate(marks)))
