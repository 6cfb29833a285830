import io
import sys

import numpy as np
import pytest
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet

from wearcast.errors import InputError
from wearcast.tables import limits

NAMES = Array(["007", "007", "B"], DataType.string())
AGES = Array([0, 24, 0], DataType.int64())
VALUES = Array([1.234, 2.345, None], DataType.float32())
DAYS = Array([1_740_816_000_000, 1_740_902_400_000, None], DataType.int64())


def parquet(**columns):
    file = io.BytesIO()
    write_parquet(Table.from_pydict({"unit": NAMES, "value": VALUES} | columns), file)
    return file.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        AGES,
        DAYS.cast(DataType.timestamp("ms")),
        DAYS.cast(DataType.timestamp("ms", tz="Asia/Tokyo")),
    ],
)
def test_ages_and_dates(read, readings, times):
    table = read(parquet(time=times, __index_level_0__=AGES))
    assert readings(table) == {"007": {0: 1.234, 24: 2.345}}
    assert not table.dated or table.paths[0].timestamps[0] == 1_740_816_000
    assert "skipped 1 row without a value, on row 3" in table.notes


def test_durations_and_columns_that_are_no_text(read, readings):
    blobs = Array([b"\xff\xfe"] * 3, DataType.binary())
    table = read(parquet(time=AGES.cast(DataType.duration("ms")), raw=blobs))
    assert (readings(table), table.time_unit) == ({"007": {0: 1.234, 0.024: 2.345}}, "s")


def test_a_damaged_file_is_refused_or_read(read):
    whole = parquet(time=AGES)
    with pytest.raises(InputError, match="not a readable Parquet"):
        read(whole[:-20])
    for place in np.random.default_rng(1).integers(5, len(whole), 100):
        try:
            assert read(whole[:place] + b"\x7f" + whole[place + 1 :]).paths
        except InputError as error:
            assert "wear.csv" in str(error)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_UNPACKED_BYTES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit of 2"):
        read(parquet(time=AGES))


def test_without_the_library(read, monkeypatch):
    content = parquet(time=AGES)
    monkeypatch.setitem(sys.modules, "arro3.io", None)
    with pytest.raises(InputError, match=r"pip install.*\[parquet\]"):
        read(content)
