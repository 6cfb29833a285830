"""Cells to numbers: decimal marks, thousands separators, units and the spellings of "missing"."""

import re
from collections.abc import Sequence

import numpy as np

from wearcast.engine.readings import LARGEST_NUMBER
from wearcast.tables.cells.statuses import is_status
from wearcast.tables.grid import TEXT, Cells, Floats, Grid, Mask, distinct, listing, quote
from wearcast.tables.options import DecimalMark

_MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", ".", "?", "\\n"}
    | {"na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "missing"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
LONGEST_FIGURE = 60  # characters; a longer cell is no quantity or date
_PLAIN = "0123456789+-.eE"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '") | _FULL_WIDTH
_MARKS: dict[DecimalMark, str] = {"point": ".", "comma": ","}
_NAMES = {mark: name for name, mark in _MARKS.items()}
_OTHER = {".": ",", ",": "."}


def _spelling(decimal: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{_OTHER[decimal]} '])\d{{3}}(?:\1\d{{3}})*"
    if decimal == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Indian grouping
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_SPELLINGS = {mark: _spelling(mark) for mark in _NAMES}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_UNIT = re.compile(r"(.*\d) ?((?:[^\W\d]|[%°])[^\d]{0,19})")


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_blank(text: str) -> bool:
    """Whether a cell stands for no number: it is missing, or holds a status word."""
    return is_missing(text) or is_status(text)


def looks_like_number(text: str) -> bool:
    text = _tidy(text)
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def split_unit(text: str) -> tuple[str, str]:
    """`250 h` as ("250", "h"); anything else with an empty unit."""
    match = _WITH_UNIT.fullmatch(_tidy(text)) if len(text) < LONGEST_FIGURE else None
    return (match[1], match[2]) if match and looks_like_number(match[1]) else (text, "")


def looks_like_quantity(text: str) -> bool:
    return looks_like_number(split_unit(text)[0])


class NumberReader:
    """Reads the numbers of one table, whose columns settle each other's decimal mark."""

    def __init__(self, grid: Grid, numeric: Sequence[Cells], decimal: DecimalMark | None) -> None:
        self._grid = grid
        self._numeric = numeric
        self._given = _MARKS[decimal] if decimal else None

    def read(self, cells: Cells) -> Floats:
        """Finite numbers, with NaN for a cell that is blank or says that it is missing."""
        numbers = self._read_plain(cells)
        if numbers is None:
            numbers = self._read_spelled(cells)
        too_large = np.abs(numbers) > LARGEST_NUMBER
        if too_large.any():
            raise cells.error(
                too_large.argmax(),
                f"is beyond {LARGEST_NUMBER:g}, too large to be real. Correct or clear the cell.",
            )
        return numbers + 0.0  # no negative zero

    def _read_plain(self, cells: Cells) -> Floats | None:
        """The fast way, for cells that hold nothing but digits and an undoubted decimal point."""
        text = cells.text
        if self._given == "," or (np.strings.lstrip(text, _PLAIN) != "").any():
            return None
        if self._given is None:
            dotted = text[np.strings.find(text, ".") >= 0]
            if len(dotted) and all(map(_EITHER_WAY.fullmatch, dotted)) and self._hints_at_comma():
                return None
        try:
            with np.errstate(over="ignore"):
                return np.where(text == "", np.array("nan", dtype=TEXT), text).astype(np.float64)
        except ValueError:
            return None

    def _hints_at_comma(self) -> bool:
        commas = (np.strings.find(cells.text, ",") >= 0 for cells in self._numeric)
        return self._grid.delimiter == ";" or any(found.any() for found in commas)

    def _read_spelled(self, cells: Cells) -> Floats:
        stored = _stored(cells)
        originals, codes = distinct(np.where(stored, np.array("", dtype=TEXT), cells.text))
        statuses = [code for code, text in enumerate(originals) if is_status(text)]
        texts = ["" if is_missing(text) else _tidy(text) for text in originals]
        for code in statuses:
            texts[code] = ""
        words = listing((originals[code] for code in statuses), 3)
        rows = cells.rows[np.isin(codes, statuses)]
        self._grid.note_rows(rows, f"took {{}} with a status word as blank ({words})", "cell")
        texts = self._without_unit(cells, texts)
        first_cell = np.unique(codes, return_index=True)[1]
        sample = Cells(
            cells.grid,
            cells.rows[first_cell],
            cells.columns[first_cell],
            np.array(originals, dtype=TEXT),
        )
        mark = self._given or self._decimal_mark(sample, texts)
        spelling, group = _SPELLINGS[mark], _OTHER[mark]
        for index, text in enumerate(texts):
            if text and not spelling.fullmatch(text):
                raise sample.error(index, _complaint(text, mark))
        to_plain = str.maketrans(mark, ".", group + " '")
        numbers = np.array([float(text.translate(to_plain) or "nan") for text in texts])[codes]
        numbers[stored] = cells.text[stored].astype(np.float64)
        return numbers

    def _without_unit(self, cells: Cells, texts: list[str]) -> list[str]:
        """Take off a unit that every number has. One that only some have may be a slip."""
        written = [text for text in texts if text not in ("", "0")]
        unit = split_unit(written[0])[1] if len(written) > 1 and not _stored(cells).any() else ""
        if not unit or not all(split_unit(text)[1] == unit for text in written):
            return texts
        self._grid.note(f"read the numbers marked {quote(unit)} as written, without that unit")
        return [split_unit(text)[0] for text in texts]

    def _decimal_mark(self, sample: Cells, texts: list[str]) -> str:
        proofs = _proofs(texts)
        if len(proofs) == 2:
            raise sample.error(
                proofs[","],
                f"has a decimal comma, but {sample.cite(proofs['.'])} has a decimal point. "
                "Write all numbers one way.",
            )
        doubtful = [index for index, text in enumerate(texts) if _EITHER_WAY.fullmatch(text)]
        if not doubtful:
            return next(iter(proofs), ".")
        mark = next(iter(proofs), None) or self._mark_of_table([texts[i] for i in doubtful])
        grouped = [index for index in doubtful if mark is None or mark not in texts[index]]
        # A lone 1,234 among numbers such as 1.19 is as likely a slip of the finger as a thousand.
        grouping_seen = any("." in text and "," in text for text in texts)
        if mark is None or (grouped and not grouping_seen and any(mark in text for text in texts)):
            text = texts[grouped[0]]
            raise sample.error(
                grouped[0],
                f"may be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}. "
                "Say which is the decimal mark with --decimal point or --decimal comma.",
            )
        if grouped:
            self._grid.note(
                f"read {sample.cite(grouped[0])} and its like as thousands, because other numbers "
                f"have a decimal {_NAMES[mark]}; --decimal overrides that"
            )
        return mark

    def _mark_of_table(self, doubtful: list[str]) -> str | None:
        """The mark for a column whose every mark could also be a thousands separator."""
        marks: set[str] = set()
        for cells in self._numeric:
            texts = distinct(cells.text[~_stored(cells)])[0]
            marks |= _proofs([_tidy(split_unit(text)[0]) for text in texts]).keys()
        if len(marks) == 1:
            return marks.pop()
        # Semicolons are the delimiter of the countries that write a thousand as 1.000.
        only_points = not any("," in text for text in doubtful)
        return "." if only_points and self._grid.delimiter != ";" else None


def _tidy(text: str) -> str:
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def _stored(cells: Cells) -> Mask:
    stored = cells.grid.stored_numbers
    if stored is None:
        return np.zeros(len(cells.text), dtype=np.bool_)
    return stored[cells.rows, cells.columns]


def _proofs(texts: list[str]) -> dict[str, int]:
    """For each decimal mark, the first number that can be read with no other."""
    proofs: dict[str, int] = {}
    for mark, spelling in _SPELLINGS.items():
        other = _SPELLINGS[_OTHER[mark]]
        for index, text in enumerate(texts):
            marked = mark in text or text.count(_OTHER[mark]) > 1
            if marked and spelling.fullmatch(text) and not other.fullmatch(text):
                proofs[mark] = index
                break
    return proofs


def _complaint(text: str, mark: str) -> str:
    if looks_like_number(text):
        return f"is not a number with a decimal {_NAMES[mark]}. Correct it, or change --decimal."
    if text.casefold().lstrip("+-") in ("inf", "infinity", "\u221e"):
        return "is not a finite number. Correct or clear the cell."
    if looks_like_quantity(text):
        return "is not a number in the same unit as the rest. Write all with one unit, or none."
    return "is not a number. Correct or clear the cell."
