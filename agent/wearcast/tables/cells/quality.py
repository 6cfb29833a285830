"""Columns that say whether a value can be trusted."""

import re
from collections.abc import Sequence

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.numbers import is_missing
from wearcast.tables.cells.statuses import is_status
from wearcast.tables.grid import Grid, Indices, distinct, listing, quote
from wearcast.tables.options import NO_COLUMN, TableOptions

_HEADING = re.compile(
    r"(?:(.+?) )??(?:opc ?|data )?(quality|qual|status ?code|status|is ?good|questionable|validity)"
    r"(?: code| flag)?(?: \d+)?"
)
_GOOD_WORD = re.compile(r"good\b.*|ok|valid")
# Beside these, good and bad grade the machine or its product, not the reading.
_GRADE = re.compile(r"excellent|fair|medium|average|acceptable|poor|worn", re.IGNORECASE)
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_ASKS_IF_BAD = re.compile(
    r"\b(is ?)?(bad|invalid|questionable|suspect|error|outlier|not (good|valid|ok))\b"
)
_ASKS_IF_GOOD = re.compile(r"\b(is ?)?(good|valid|validity|ok)\b")
_OPC_DA_GOOD = {*range(192, 196), *range(216, 220)}
_OPC_DA_NOT_GOOD = range(128)
_OPC_UA_NOT_GOOD = 1 << 30  # the two highest of 32 bits give the severity


def quality_columns(header: Sequence[str], options: TableOptions) -> dict[int, str]:
    """The columns that may give a quality, each with the words of the heading that it is for."""
    given = options.quality_column
    if given is not None:
        return dict.fromkeys(headers.matches(header, "quality", given), "")
    fits = (_HEADING.fullmatch(headers.words(cell)) for cell in header)
    return {column: fit[1] or "" for column, fit in enumerate(fits) if fit}


def drop_bad_values(
    grid: Grid,
    row: int,
    rows: Indices,
    values: Sequence[int],
    taken: Sequence[int],
    options: TableOptions,
) -> list[int]:
    """Blank the cells of the columns `values` whose quality is not good.

    Returns the quality columns that were used. Those `taken` for something else are not.
    """
    header = grid.text[row].tolist()
    found = quality_columns(header, options)
    if not found and options.quality_column not in (None, NO_COLUMN):
        raise grid.error(
            f"there is no column {quote(options.quality_column or '')} among "
            f"{listing(header, 12)}. Correct --quality-column.",
            row,
        )
    found = {column: owner for column, owner in found.items() if column not in (*values, *taken)}
    used = []
    for column in found:
        judged = _judged_by(column, found, header, values)
        bad = _bad_rows(grid, row, rows, column, bool(options.quality_column)) if judged else None
        if bad is None:
            continue
        used.append(column)
        if len(bad) == len(rows) and len(judged) == len(values):
            raise grid.error(
                f"no row is good under {quote(header[column])}. If that is not the quality of the "
                f"readings, give --quality-column {NO_COLUMN}.",
                row,
            )
        marks = listing(distinct(grid.text[bad, column])[0], 3)
        grid.note_rows(bad, f"dropped the value of {{}} whose {quote(header[column])} is {marks}")
        grid.blank(bad, judged)
    return used


def _judged_by(
    column: int, found: dict[int, str], header: list[str], values: Sequence[int]
) -> list[int]:
    """`P1 quality` is for `P1`. A plain `quality` is for all, unless each value has its own."""
    if owner := found[column]:
        return [value for value in headers.by_stem(header, owner) if value in values]
    plain = [re.sub(r" \d+$", "", headers.words(cell)) for cell in header]
    twins = [other for other in found if plain[other] == plain[column]]
    start = max((other for other in twins if other < column), default=-1)
    return [value for value in values if len(twins) == 1 or start < value < column]


def _bad_rows(grid: Grid, row: int, rows: Indices, column: int, given: bool) -> Indices | None:
    """None if the column turns out to say something else. A blank is no mark against a value."""
    heading = grid.text[row, column]
    written, codes = distinct(grid.text[rows, column])
    marks = [text for text in written if not is_missing(text)]
    fit = _HEADING.fullmatch(headers.words(heading))
    if fit and fit[2] == "status" and not given:
        # A status may be the machine's, and its bad rows the very ones that matter.
        bad = _bad_words(marks)
        if not bad or not any(re.match(r"bad.|uncertain", mark, re.IGNORECASE) for mark in bad):
            if bad:
                grid.note(
                    f"kept the rows whose {quote(heading)} is {listing(sorted(bad), 3)}; if that "
                    "is the quality of the reading, name the column with --quality-column"
                )
            return None
    else:
        verdicts = (_bad_words(marks), _bad_truths(marks, heading), _bad_codes(marks))
        bad = next((each for each in verdicts if each is not None), None)
        plainly_bad = set(filter(_is_bad_word, marks))
        if bad is None and plainly_bad and not any(map(_GRADE.fullmatch, marks)):
            bad = plainly_bad
            unknown = (mark for mark in marks if mark not in bad and not _is_good_word(mark))
            grid.note(f"kept the rows whose {quote(heading)} is {listing(unknown, 3)}")
    if bad is None:
        doubt = f"cannot tell which of {listing(marks, 4)} under {quote(heading)} are good"
        if given:
            raise grid.error(f"{doubt}. Write Good or Bad, or OPC's codes.", row)
        grid.note(f"{doubt}, so kept every row; write Good or Bad to have bad ones skipped")
        return None
    return rows[np.isin(codes, [code for code, text in enumerate(written) if text in bad])]


def _bad_words(marks: list[str]) -> set[str] | None:
    others = {mark for mark in marks if not _is_good_word(mark)}
    return others if all(map(_is_bad_word, others)) else None


def _is_good_word(mark: str) -> bool:
    return bool(_GOOD_WORD.fullmatch(headers.words(mark)))


def _is_bad_word(mark: str) -> bool:
    return is_status(re.sub(r"\W+\d.*", "", mark))  # a code may follow, as in Bad (0x80000000)


def _bad_truths(marks: list[str], heading: str) -> set[str] | None:
    """The heading must say which way round they go: under `quality_flag`, true may be either."""
    words = headers.words(heading)
    asks_if_bad = bool(_ASKS_IF_BAD.search(words))
    if asks_if_bad or _ASKS_IF_GOOD.search(words):
        truths = _TRUTH | {"1": True, "0": False}
    elif re.search(r"qual(ity)?( \d+)?$", words):
        truths = _TRUTH  # 0 and 1 may be codes
    else:
        return None
    if not all(mark.casefold() in truths for mark in marks):
        return None
    return {mark for mark in marks if truths[mark.casefold()] == asks_if_bad}


def _bad_codes(marks: list[str]) -> set[str] | None:
    """0 is good in OPC UA and bad in OPC DA, so the other codes must show which is meant."""
    try:
        codes = {mark: int(mark.removesuffix(".0"), 0) % (1 << 32) for mark in marks}
    except ValueError:
        return None
    if not any(codes.values()):
        return set()
    if max(codes.values()) >= _OPC_UA_NOT_GOOD:
        return {mark for mark, code in codes.items() if code >= _OPC_UA_NOT_GOOD}
    bad = {mark for mark, code in codes.items() if code not in _OPC_DA_GOOD}
    if len(bad) < len(codes) and all(codes[mark] in _OPC_DA_NOT_GOOD for mark in bad):
        return bad
    return None
