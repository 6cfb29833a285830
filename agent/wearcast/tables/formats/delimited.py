"""CSV, TSV and their kin: the encoding, the delimiter and the quoting."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from wearcast.errors import InputError
from wearcast.tables import limits
from wearcast.tables.cells.dates import looks_like_date
from wearcast.tables.cells.numbers import looks_like_number
from wearcast.tables.grid import HEADER_SEARCH_ROWS, Grid, build_grid
from wearcast.tables.options import TableOptions

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DELIMITERS = "\t;,|"  # in order of preference
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_BYTES = 2000
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_MOST_ACCENTS_IN_A_ROW = 3
_NOT_IN_CP1252 = frozenset(b"\x81\x8d\x8f\x90\x9d")


def read_delimited(source: str, data: bytes, options: TableOptions) -> Grid:
    notes = [] if options.sheet is None else ["--sheet has no effect on a text file"]
    text = _decode(source, data, options.encoding, notes)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS programs
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line}: a zero byte, so this is damaged or is not text. "
            "Save the table as CSV or xlsx, or name its encoding with --encoding."
        )
    limits.check_size(source, text.count("\n") - 1, limits.MAX_ROWS, "rows")
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text[:_SAMPLE_CHARACTERS])
    if delimiter == " ":
        text = re.sub(r"(?m)(?<! ) +$", "", text)
    else:
        limits.check_size(source, text.count(delimiter), limits.MAX_CELLS, "cells")
        if '" ' in text:
            text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    spanning: list[int] = []
    grid = build_grid(source, _numbered_rows(source, text, delimiter, spanning))
    grid.delimiter, grid.notes = delimiter, notes
    spanning_rows = np.flatnonzero(np.isin(grid.lines, spanning))
    grid.note_rows(spanning_rows, "quotes join several lines into one in {}")
    return grid


def _decode(source: str, data: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        return data.decode(encoding) if encoding else _decode_unmarked(data, notes)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: this is not {encoding or 'UTF-8 or Windows-1252'} text. "
            "Name the encoding with --encoding (such as cp1250), or save the table as UTF-8."
        ) from error
    except LookupError as error:
        raise InputError(
            f"{source}: --encoding {encoding!r} is not known. Try utf-8, utf-16 or cp1252."
        ) from error


def _decode_unmarked(data: bytes, notes: list[str]) -> str:
    """UTF-8, with Windows-1252 for other bytes: a file that two programs added to has both."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("utf-8", errors="surrogateescape")

    def as_western(run: re.Match[str]) -> str:
        if not _STRAY_BYTE.search(run[0]):
            return run[0]
        raw = run[0].encode("utf-8", errors="surrogateescape")
        # Western words have an accent here and there. A run of them is another script.
        if len(raw) > _MOST_ACCENTS_IN_A_ROW or not _NOT_IN_CP1252.isdisjoint(raw):
            start = data.index(raw)
            raise UnicodeDecodeError("cp1252", data, start, start + len(raw), "another script")
        return raw.decode("cp1252")

    notes.append("not all UTF-8, so read as Windows-1252; if names look wrong, use --encoding")
    return re.sub(r"[^\x00-\x7f]+", as_western, text)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters leave every other byte of UTF-16 zero."""
    even, odd = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _find_delimiter(sample: str) -> str:
    """The delimiter that leaves the most cells that are numbers or dates."""
    lines = [line.strip(" ") for line in sample.split("\n") if line.strip()]
    lines = lines[: 2 * HEADER_SEARCH_ROWS]

    def numbers_split_by(delimiter: str) -> int:
        rows = (line.split(delimiter) for line in lines if delimiter in line)
        cells = (cell.strip(' "') for row in rows for cell in row)
        return sum(looks_like_number(cell) or looks_like_date(cell) for cell in cells)

    # Under `unit,life`, the line `Pump 1,4500` is not a word and a number with a decimal comma.
    commas = all("," in line for line in lines) and not all(map(_is_spaced, lines[:1]))
    if not commas and sum(map(_is_spaced, lines)) >= max(len(lines) / 2, 2):
        return " "
    if all(map(_is_one_cell, lines)):
        return "\t"  # a single column, whose commas belong to its numbers
    return max(_DELIMITERS, key=lambda mark: (numbers_split_by(mark), mark in sample))


def _is_one_cell(text: str) -> bool:
    if any(mark in text for mark in _DELIMITERS):
        return looks_like_number(text) and text.strip(",") == text
    return True


def _is_spaced(line: str) -> bool:
    """Whether only spaces separate the line's cells, and it has figures after the first."""
    words = line.split(" ")
    return all(map(_is_one_cell, words)) and any(map(looks_like_number, words[1:]))


def _numbered_rows(
    source: str, text: str, delimiter: str, spanning: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line it starts on. Rows of several lines are added to `spanning`."""
    # StringIO would hold four bytes for each character.
    file = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            if reader.line_num > line:
                spanning.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}: cannot be split into cells ({error}). "
            'Look for a quote (") that is not closed at the end of its cell.'
        ) from error
