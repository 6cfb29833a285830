"""A table as a rectangle of trimmed text that remembers where each cell came from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.errors import InputError
from wearcast.tables import limits
from wearcast.wording import plural

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Texts = NDArray[Any]  # of dtype TEXT

TEXT = np.dtypes.StringDType()
HEADER_SEARCH_ROWS = 200
SAMPLE_CELLS = 1000  # enough of a column to tell what it holds
# Few enough rows that the garbage collector never has many lists to walk.
_CHUNK_ROWS = 500


@dataclass
class Grid:
    """The rows of a file that are not blank."""

    source: str
    text: Texts
    lines: Indices  # of each row in the file, from 1
    widths: Indices  # of each row before it was padded
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None  # None in a workbook or a Parquet file
    stored_numbers: Mask | None = None  # cells that a workbook holds as numbers, not as text

    def head(self) -> Iterator[tuple[int, list[str]]]:
        """The rows among which the header must be."""
        return ((row, cells.tolist()) for row, cells in enumerate(self.text[:HEADER_SEARCH_ROWS]))

    def cells(self, rows: Indices | int, columns: Indices | int) -> "Cells":
        """The cells at each of `rows` and each of `columns`, row by row."""
        if isinstance(rows, np.ndarray) and isinstance(columns, int):
            # Whole columns share their indices, which would take as much memory as the text.
            across = np.broadcast_to(np.intp(columns), rows.shape)
            return Cells(self, rows, across, self.text[:, columns][rows])
        down, across = (axis.ravel() for axis in np.meshgrid(rows, columns, indexing="ij"))
        return Cells(self, down, across, self.text[down, across])

    def insert_header(self, row: int, names: Sequence[str]) -> None:
        """Put a header that the file lacks above `row`."""
        header = np.array([[*names, *[""] * (self.text.shape[1] - len(names))]], dtype=TEXT)
        self.text = np.concatenate([self.text[:row], header, self.text[row:]])
        self.lines = np.insert(self.lines, row, self.lines[row])
        self.widths = np.insert(self.widths, row, len(names))
        if self.stored_numbers is not None:
            self.stored_numbers = np.insert(self.stored_numbers, row, False, axis=0)

    def drop(self, rows: Indices) -> None:
        self.text = np.delete(self.text, rows, axis=0)
        self.lines, self.widths = np.delete(self.lines, rows), np.delete(self.widths, rows)
        if self.stored_numbers is not None:
            self.stored_numbers = np.delete(self.stored_numbers, rows, axis=0)

    def copy_column(self, column: int, before: int, count: int) -> None:
        """Insert `count` copies of a column."""
        order = np.insert(np.arange(self.text.shape[1]), before, [column] * count)
        self.text, self.widths = self.text[:, order], self.widths + count
        if self.stored_numbers is not None:
            self.stored_numbers = self.stored_numbers[:, order]

    def blank(self, rows: Indices, columns: Sequence[int]) -> None:
        self.text[rows[:, None], list(columns)] = ""
        if self.stored_numbers is not None:
            self.stored_numbers = self.stored_numbers & (self.text != "")

    def line(self, row: int | np.intp) -> str:
        if not self.lines[row]:
            return "header"  # of a Parquet file, whose rows count from the first reading
        return f"{self.line_word} {self.lines[row]}"

    @property
    def line_word(self) -> str:
        return "line" if self.delimiter else "row"

    def error(self, message: str, row: int | np.intp | None = None) -> InputError:
        place = self.source if row is None else f"{self.source}, {self.line(row)}"
        return InputError(f"{place}: {message}")

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def note_rows(self, rows: Indices, message: str, noun: str = "row") -> None:
        """Note `message`, with the count of `rows` in place of its `{}`, if there are any."""
        if len(rows):
            counted = message.replace("{}", plural(len(rows), noun), 1)
            self.note(f"{counted}, {'first ' if len(rows) > 1 else ''}on {self.line(rows.min())}")


@dataclass(frozen=True)
class Cells:
    """Some cells of a grid that hold the same kind of thing."""

    grid: Grid
    rows: Indices
    columns: Indices
    text: Texts

    def only(self, chosen: Mask) -> "Cells":
        return Cells(self.grid, self.rows[chosen], self.columns[chosen], self.text[chosen])

    def place(self, index: int | np.intp) -> str:
        return f"{self.grid.line(self.rows[index])}, column {self.columns[index] + 1}"

    def cite(self, index: int | np.intp) -> str:
        return f"{quote(self.text[index])} on {self.place(index)}"

    def error(self, index: int | np.intp, predicate: str) -> InputError:
        """An error whose sentence starts with the cell's text."""
        subject = quote(self.text[index])
        return InputError(f"{self.grid.source}, {self.place(index)}: {subject} {predicate}")


def build_grid(source: str, numbered_rows: Iterable[tuple[int, Sequence[str]]]) -> Grid:
    """Trim the cells, pad the rows to one width and leave out the blank ones."""
    remaining = iter(numbered_rows)
    blocks, lines, widths = [], [], []
    count = width = 0
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        numbers, rows = zip(*chunk, strict=True)
        sizes = list(map(len, rows))
        widest = max(sizes)
        count, width = count + len(rows), max(width, widest)
        limits.check_size(source, count * width, limits.MAX_CELLS, "cells")
        padded = [
            row if len(row) == widest else [*row, *[""] * (widest - len(row))] for row in rows
        ]
        block = np.strings.strip(np.array(padded, dtype=TEXT))
        filled = (block != "").any(axis=1)
        blocks.append(block if filled.all() else block[filled])
        lines.append(np.array(numbers)[filled])
        widths.append(np.array(sizes)[filled])
    text = np.empty((sum(map(len, blocks)), width), dtype=TEXT)
    start = 0
    for block in blocks:
        text[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    if not text.size:
        raise InputError(f"{source}: the table is empty. It needs a header and rows of data.")
    return Grid(source, text, np.concatenate(lines), np.concatenate(widths))


def distinct(text: Texts) -> tuple[list[str], Indices]:
    """The different texts in order of first appearance, and each cell's index among them."""
    seen: dict[str, int] = {}
    codes = [seen.setdefault(cell, len(seen)) for cell in text.tolist()]
    return list(seen), np.array(codes, dtype=np.intp)


def quote(text: str) -> str:
    """A user's text, short and without control characters, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: Iterable[str], most: int = 8) -> str:
    names = [text for text in texts if text]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest
