"""From a path to a grid. The content, not the file's name, says what the format is."""

import gzip
import hashlib
import io
import os
import zlib
from pathlib import Path

from wearcast.errors import InputError
from wearcast.tables import limits
from wearcast.tables.formats.delimited import read_delimited
from wearcast.tables.formats.parquet import read_parquet
from wearcast.tables.formats.workbook import read_workbook
from wearcast.tables.grid import Grid
from wearcast.tables.options import TableOptions

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "a gzip archive inside another",
    b"%PDF-": "a PDF document",
    b"SQLite format 3": "an SQLite database",
}


def load_grid(path: str | os.PathLike[str], options: TableOptions) -> tuple[Grid, str]:
    """The grid of a file, and the file's SHA-256."""
    source = os.fspath(path)
    data = _read_bytes(source)
    sha256 = hashlib.sha256(data).hexdigest()
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(source, data)
    for signature, name in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{source}: this is {name}. Save the table as CSV or plain xlsx.")
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        return read_parquet(source, data), sha256
    read = read_workbook if data.startswith(b"PK\x03\x04") else read_delimited
    return read(source, data, options), sha256


def _unpack(source: str, packed: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            data = file.read(limits.MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{source}: this gzip file is damaged or cut short ({error}). Copy or pack it again."
        ) from error
    limits.check_size(source, len(data), limits.MAX_FILE_BYTES, "bytes once unpacked")
    return data


def _read_bytes(source: str) -> bytes:
    try:
        with Path(source).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_size(source, size, limits.MAX_FILE_BYTES, "bytes")
            data = file.read(size or limits.MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(
            f"{source}: cannot be read ({error.strerror}). Give the path of a CSV or xlsx file."
        ) from error
    limits.check_size(source, len(data), limits.MAX_FILE_BYTES, "bytes")
    return data
