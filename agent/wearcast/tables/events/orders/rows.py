"""Which work orders concern the readings. Each row that does not is counted in a note."""

import re
from collections.abc import Iterable

import numpy as np

from wearcast.tables.events.orders.columns import Columns
from wearcast.tables.events.orders.kinds import plain
from wearcast.tables.events.orders.names import Machines
from wearcast.tables.grid import Grid, Indices, Mask, distinct, listing, quote
from wearcast.wording import plural

CANCELLED = re.compile(r"cancel\w*|can|void|rejected|deleted|duplicate|storniert|annule|anulad.")
NOT_DONE = re.compile(r"open|planned|scheduled|pending|requested|draft|w?appr|approved|offen")


def owners_of(grid: Grid, rows: Indices, columns: Columns, machines: Machines) -> dict[int, str]:
    """The machine of each row that has one."""
    if columns.unit is None:
        return dict.fromkeys(rows.tolist(), next(iter(machines.names)))
    written, codes = distinct(grid.text[rows, columns.unit])
    unnamed = grid.text[rows, columns.unit] == ""
    if unnamed.any() and not unnamed[0] and np.bincount(codes[~unnamed]).max() == 1:
        # Merged cells name each machine once, on its first row.
        grid.note_rows(rows[unnamed], "gave {} without a unit to the unit named above")
        codes = codes[np.maximum.accumulate(np.where(unnamed, 0, np.arange(len(rows))))]
    names = {text: machines.named(text) for text in written}
    if nearly := [(text, name) for text, name in names.items() if name and name != text]:
        example = " to ".join(map(quote, nearly[0]))
        grid.note(f"matched {plural(len(nearly), 'name')} spelt another way, such as {example}")
    texts = dict(zip(rows.tolist(), (written[code] for code in codes.tolist()), strict=True))
    if strays := {row: text or "(blank)" for row, text in texts.items() if not names[text]}:
        grid.note(
            f"skipped {plural(len(strays), 'event')} of units that have no readings, first on "
            f"{grid.line(min(strays))}: {listing(dict.fromkeys(strays.values()))}; if one is "
            "misspelt, write it as the readings do"
        )
    return {row: name for row, text in texts.items() if (name := names[text])}


def of_part(
    grid: Grid, rows: Indices, columns: Columns, part: str | None, general: Mask
) -> Indices:
    """A part is named in its own column, or else anywhere in the row.

    The `general` rows are of kinds that concern a whole machine, unless they name a part.
    """
    parts = [] if columns.part is None else grid.text[rows, columns.part].tolist()
    if part is None:
        if len({plain(text) for text in parts if text}) > 1:
            grid.note(
                f"the events are of several parts, {listing(dict.fromkeys(parts))}, and each is "
                "taken to renew the whole machine; to follow one part, give --part"
            )
        return rows
    named = [plain(part) in map(plain, [text, *re.split(r"[,;+&]", text)]) for text in parts]
    if not any(named):
        cells = [[text] for text in parts] or grid.text[rows].tolist()
        named = [mentions(row, part) for row in cells]
    names_none = np.array([not text for text in parts], dtype=bool) if parts else not any(named)
    chosen = np.array(named, dtype=bool) | (general & names_none)
    grid.note_rows(rows[~chosen], f"skipped {{}} not naming the part {quote(part)}", "event")
    return np.compress(chosen, rows)


def mentions(cells: Iterable[str], part: str) -> bool:
    wanted = f" {plain(part)} "
    return any(wanted in f" {plain(text)} " for text in cells)


def without_status(
    grid: Grid, rows: Indices, columns: Columns, status: re.Pattern[str], what: str
) -> Indices:
    if columns.status is None:
        return rows
    texts = grid.text[rows, columns.status].tolist()
    skipped = np.array([bool(status.fullmatch(plain(text))) for text in texts], dtype=bool)
    grid.note_rows(rows[skipped], f"skipped {{}} {what}", "order")
    return np.compress(~skipped, rows)
