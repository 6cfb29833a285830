"""A Parquet file as a grid."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wearcast.errors import InputError
from wearcast.tables import limits
from wearcast.tables.grid import Grid, build_grid, quote
from wearcast.wording import install_advice

if TYPE_CHECKING:
    from arro3.core import Array, RecordBatchReader


def read_parquet(source: str, data: bytes) -> Grid:
    try:
        import arro3.core
        import arro3.io
    except ImportError as error:
        raise InputError(
            f"{source}: reading Parquet needs the `parquet` extra. Export the table as CSV, or "
            + install_advice("parquet")
        ) from error
    try:
        batches = arro3.io.read_parquet(arro3.core.Buffer(data))
        floats = [arro3.core.DataType.is_floating(kind) for kind in batches.schema.types]
        grid = build_grid(source, enumerate(_rows(source, batches)))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the Rust library is no Exception
        raise InputError(
            f"{source}: this is not a readable Parquet file ({quote(str(error))}). "
            "Export the table again, as Parquet or CSV."
        ) from error
    grid.stored_numbers = (grid.text != "") & np.array(floats) & (grid.lines > 0)[:, None]
    return grid


def _rows(source: str, batches: "RecordBatchReader") -> Iterator[tuple[str, ...]]:
    """The names of the columns, then the rows."""
    # pandas stores a nameless index under a name of its own.
    yield tuple("" if name.startswith("__index_level_") else name for name in batches.schema.names)
    rows = size = 0
    for batch in batches:
        rows, size = rows + batch.num_rows, size + batch.nbytes
        limits.check_size(source, rows, limits.MAX_ROWS, "rows")
        limits.check_size(source, size, limits.MAX_UNPACKED_BYTES, "bytes once unpacked")
        yield from zip(*map(_as_texts, batch.columns), strict=True)


def _as_texts(column: "Array") -> list[str]:
    from arro3.core import DataType

    kind = column.type
    if DataType.is_nested(kind) or DataType.is_fixed_size_binary(kind):
        return [""] * len(column)
    if DataType.is_timestamp(kind) or DataType.is_duration(kind):
        ticks = column.cast(DataType.int64()).to_pylist()
        if DataType.is_duration(kind):
            per_second = np.timedelta64(1, "s") / np.array(1, f"m8[{kind.time_unit}]")
            return ["" if tick is None else f"{tick / per_second} s" for tick in ticks]
        moments = np.array(ticks, dtype=f"M8[{kind.time_unit}]")  # in UTC, whatever the zone
        texts = np.datetime_as_string(moments, timezone="UTC" if kind.tz else "naive").tolist()
        return ["" if tick is None else text for tick, text in zip(ticks, texts, strict=True)]
    texts = [text or "" for text in column.cast(DataType.string()).to_pylist()]
    if DataType.is_floating(kind):
        return ["" if text == "NaN" else text.removesuffix(".0") for text in texts]
    return texts
