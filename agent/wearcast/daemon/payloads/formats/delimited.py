"""Lines of delimited values, as scales and serial gauges send: `K7,004.75,N`."""

import csv
from collections.abc import Sequence
from typing import Any

from wearcast.daemon.payloads.formats.documents import parse_text, to_cell
from wearcast.daemon.payloads.rejections import Rejection, UnreadableError, check_count, show
from wearcast.wording import plural


class DelimitedReader:
    def __init__(self, columns: Sequence[str], delimiter: str) -> None:
        self._columns, self._delimiter = list(columns), delimiter
        self._header = [name.lower() for name in columns]

    def __call__(self, payload: bytes) -> list[dict[str, Any] | Rejection]:
        """A record for each line but a header."""
        text = parse_text(payload).replace("\r", "\n")
        lines = [line for raw in text.split("\n") if (line := raw.strip(" "))]
        if not lines:
            raise UnreadableError("missing", "the payload is empty")
        check_count(len(lines))
        return [record for line in lines if (record := self._record(line))]

    def _record(self, line: str) -> dict[str, Any] | Rejection | None:
        try:
            [row] = csv.reader([line], delimiter=self._delimiter, skipinitialspace=True)
        except csv.Error:
            return Rejection("oversized", f"{show(line)} has a value that is too long")
        cells = [cell.strip() for cell in row]
        if len(cells) != len(self._columns):  # cut short or shifted, so no value can be trusted
            counts = f"{plural(len(cells), 'value')}, but 'columns' has {len(self._columns)}"
            return Rejection("malformed", f"{show(line)} has {counts}; check that, and 'delimiter'")
        words = [cell.lower() for cell in cells]
        if words == self._header:
            return None
        if {*words} == {*self._header}:
            raise UnreadableError(
                "malformed", f"the header {show(line)} has 'columns' in another order"
            )
        return dict(zip(self._columns, map(to_cell, cells), strict=True))
