"""What cannot be read in exactly one way is refused, with the place and the remedy."""

import pytest

from wearcast.errors import InputError
from wearcast.tables import TableOptions, limits, read_table

H = "unit,time,value\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "empty"),
        (H, "line 1: there are no rows"),
        (H + "A,0,\n", "no row has"),
        (H + "A,0,1\n\nA,0,2\n", "'1' on line 2.*'2' on line 4"),
        (H + "A,0,inf\n", "line 2, column 3: 'inf' is not a finite"),
        (H + "A,0,1e31\n", "line 2.*beyond"),
        (H + "A,1e999,1\n", "line 2, column 2.*beyond"),
        (H + "A,0,1_000\n", "not a number"),
        (H + "A,0,1\nA,1,2x\n", "line 3.*not a number"),
        (H + "A,0,1 mm\nA,1,2 cm\n", "line 3.*mixed units, 'mm', 'cm'.*--value-unit"),
        (H + "A,0,<0.1\n", "not a number"),
        (H + "A,-1,1\n", "negative age"),
        (H + "A,12:30,1\n", "not an age"),
        (H + "A,0,0,47\n", "line 2: 4 cells"),
        (H + 'A,0,1\n"A,1,2\nA,2,3\n', "line 3.*quote"),
        (H + "A\x1b[0m,0,1\n", "control character"),
        (H + "A,0,1\n\0\0", "line 3: a zero byte"),
        (H + 'A,0,"1,234"\n', "1.234 or 1234.*--decimal"),
        (H + 'A,0,1.19\nA,1,"1,234"\n', "line 3.*--decimal"),
        (H + 'A,0,0.5\nA,1,"0,6"\n', "line 3.*line 2.*one way"),
        ("unit;time;value\nA;1.000;3\n", "--decimal"),
        ("unit time value x\nA 0 1 2\nA 1 3\n", "line 3: 3 cells"),
        (H.encode() + b"\xcd\xe0\xf1\xee\xf1,0,1\n", "line 2.*--encoding"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        ("unit,time,current\nA,0,1\n", "'current'.*--value-column"),
        ("pump,time,value\nA,0,1\nB,1,2\n", "--unit-column"),
        ("pump,time,value,unit\nA,0,1,mm\nB,1,2,mm\n", "'mm'.*--unit-column"),
        ("tag,time,unit,value\nA,0,mm,1\nB,1,mm,2\n", "'mm'.*--unit-column"),
        ("time,value,unit\n0,1,mm\n1,1500,um\n", "'mm', 'um'.*--unit-column none"),
        (H + "A,0,1\n,1,2\nB,,\n,2,0.1\n", "line 4: 'B' may be a remark, or the unit"),
        ("unit,time,value,note\nA,0,0,\nA,250,0,47,\n", "line 3: 5 cells"),
        ("time,A,time (d),B\n0,1,0,1\n", r"'time \(d\)' heads times too"),
        ("unit,age,cycles,value\nA,0,0,1\n", "'age'.*'cycles'.*--time-column"),
        ("unit,time,value,Value\nA,0,1,2\n", "column 3.*column 4"),
        ("1,0,0.9\n1,5,1.1\n", "header"),
        ("A,0,0.9\nA,5,1.1\n", "header"),
        (",10,20\n1,0.1,0.2\n2,0.3,0.4\n", "--layout rows"),
        ("time,0,250\n1,0,0.2\n2,0,0.4\n", "--layout rows"),
        ("time,A,A\n0,1,1\n", "also heads column 2"),
        ("unit,0,25O,500\nA,0,1,2\n", "'25O' is not a number"),
        ("hours,pump,vib\n1,A,0.1\n2,B,0.2\n3,A,0.3\n4,B,0.4\n", "'pump'.*--unit-column"),
        ("hours,pump,vib\n1,1,0.1\n2,2,0.2\n3,1,0.3\n4,2,0.4\n", "'pump'.*--unit-column"),
    ],
)
def test_bad_content(read, content, message):
    with pytest.raises(InputError, match="wear.csv.*" + message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value_column": "wear"}, "no column 'wear'.*--value-column"),
        ({"stress_column": "heat"}, "no column 'heat'.*--stress-column"),
        ({"stress_column": "temp"}, "line 4, column 4.*no stress"),
        ({"stress_column": "temp", "value_column": "temp"}, "same column"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"decimal": "comma"}, "decimal comma"),
        ({"layout": "wide"}, "--layout"),
        ({"layout": "rows"}, "--layout rows needs"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read("unit,time,value,temp\nA,0,0.5,80\nA,1,0.6,90\nA,2,0.7,\n", **options)


def test_missing_file_and_folder(tmp_path):
    for path, message in (tmp_path / "absent.csv", "cannot be read"), (tmp_path, "has no .csv"):
        with pytest.raises(InputError, match=message):
            read_table(path, TableOptions())


def test_oversized_file(save):
    path = save(H)
    with path.open("r+b") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="256,000,000 bytes"):
        read_table(path)


def test_too_many_rows(read):
    with pytest.raises(InputError, match="10,000,000 rows"):
        read(H + "1\n" * (limits.MAX_ROWS + 1))


def test_one_very_wide_row_cannot_inflate_the_table(read):
    with pytest.raises(InputError, match="50,000,000 cells"):
        read(H + "A,0,1\n" * 1000 + "," * 100_000)
