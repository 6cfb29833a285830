from datetime import UTC, datetime

import pytest

from wearcast.errors import InputError

NOON = datetime(2024, 3, 25, 12, tzinfo=UTC).timestamp()


def table_of(*times, header="time"):
    return f"unit;{header};value\n" + "".join(f"A;{time};1\n" for time in times)


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-25T12:00:00Z",
        "2024-03-25 14:00:00.000+02:00",
        "2024-03-25T06:30:00-0530",
        "2024/3/25 12:00 UTC",
        "25.03.2024 12:00:00,0",
        "25/03/24 12:00",
        "3/25/2024 12:00 PM",
        "25-Mar-24 12:00",
        "March 25th, 2024 at 12:00 p.m.",
        "Mon, 25 Mar 2024 12:00:00 GMT",
        "1711368000",
        "1711368000000",
    ],
)
def test_spellings_of_one_moment(read, spelling):
    table = read(table_of(spelling))
    assert table.dated
    assert table.paths[0].timestamps.tolist() == [NOON]


@pytest.mark.parametrize("spelling", ["20240325", "45376", "25 march 2024", "3/25/2024 12:00 AM"])
def test_spellings_of_one_day(read, spelling):
    assert read(table_of(spelling, header="Date")).paths[0].timestamps[0] == NOON - 12 * 3600


def test_ages_count_from_each_units_earliest_reading(read):
    table = read(table_of("2024-03-02", "2024-02-28") + "B;2024-03-02;1\n", time_unit="d")
    assert [path.ages.tolist() for path in table.paths] == [[0, 3], [0]]
    assert "the dates name no time zone, so they are taken as UTC" in table.notes


def test_one_date_or_the_option_settles_the_order(read):
    def days(*dates, **options):
        return read(table_of(*dates), time_unit="d", **options).paths[0].ages[-1]

    assert days("01/02/2024", "13/02/2024") == 12
    assert days("01/02/2024", "01/13/2024") == 11
    assert days("01/01/2024", "01/02/2024", date_order="day-first") == 31
    assert days("01/01/2024", "01/02/2024", date_order="month-first") == 1


def test_date_and_time_in_separate_columns(read):
    table = read("unit,Date,Time,value\nA,25.03.2024,12:00,1\nA,26.03.2024,13:30,2\n")
    assert table.paths[0].ages.tolist() == [0, 25.5]


def test_dates_in_wide_layouts(read, readings):
    for content in ("unit,2024-03-01,2024-03-02\n7,1,2\n", "date,7\n2024-03-01,1\n2024-03-02,2\n"):
        assert readings(read(content)) == {"7": {0: 1, 24: 2}}


def test_large_counts_stay_ages(read):
    assert not read(table_of(1711368000, header="cycles")).dated


def test_numbers_that_are_nearly_unix_times_do_not_pass_for_ages(read):
    unset_clock = table_of(1711368000, 12, 1711468000, header="timestamp")
    with pytest.raises(InputError, match="line 3, column 2: '12' under 'timestamp' is no Unix"):
        read(unset_clock)
    assert not read(unset_clock, time_unit="ms").dated
    assert "Unix times" in read(table_of(1711368000, header="at"), time_column="at").notes[0]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/01/2024", "01/02/2024"], {}, "line 3.*--date-order"),
        (["13/01/2024", "01/13/2024"], {}, "line 3.*month first.*line 2.*day first"),
        (["13/01/2024"], {"date_order": "month-first"}, "not a month-first date"),
        (["2024-02-30"], {}, "not a date"),
        (["2024-02-01", "2024-02-02", "250"], {}, "line 4.*not a date"),
        (["2024-02-01 10:00 CET"], {}, "not a date"),
        (["2024-02-01T10:00Z", "2024-02-02 10:00"], {}, "line 3.*no time zone"),
        (["24-02-01"], {}, "line 2"),
        (["2024-02-01"], {"time_unit": "cycles"}, "--time-unit"),
    ],
)
def test_refusals(read, times, options, message):
    with pytest.raises(InputError, match=message):
        read(table_of(*times), **options)
