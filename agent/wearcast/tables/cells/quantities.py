"""Values that come with a unit of measure, which may change from cell to cell."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from wearcast.tables.cells.numbers import NumberReader, split_unit
from wearcast.tables.grid import TEXT, Cells, Floats, Grid, Texts, distinct, listing, quote

_POWERS = {"n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "": 0, "h": 2, "k": 3, "M": 6, "G": 9}
_PREFIXED = re.compile(
    rf"([{''.join(_POWERS)}]?)(m|m/s|m/s2|g|s|A|Ah|V|VA|W|Wh|J|N|Nm|Pa|bar|Hz|Ω|[Oo]hm|F|S|[lL])"
)
_UNPREFIXED = {"in", "inch", "mil", "mils", "thou", "in/s", "psi", "%", "ppm", "dB", "°C", "°F"}
_HEADING_ENDING = re.compile(r"[(\[]([^()\[\]]+)[)\]]$|[ _]([^\W_]{2,})$")


def read_values(
    cells: Cells, column_units: Texts | str, reader: NumberReader, wanted: tuple[str, ...]
) -> tuple[Floats, str]:
    """The numbers and their one unit, or "". They are converted only to a unit that is `wanted`.

    `column_units` is the unit that the table gives outside the cells: for all of them, or for each.
    """
    suffixed = np.flatnonzero(np.strings.rstrip(cells.text, "0123456789.") == cells.text)
    bare, units = cells.text.copy(), np.full(len(cells.text), "", dtype=TEXT)
    written, codes = distinct(cells.text[suffixed])
    if written:
        bare[suffixed], units[suffixed] = np.array(list(map(split_unit, written)), TEXT)[codes].T
    marked = units != ""
    if not marked.any():
        units[:] = column_units
    numbers = reader.read(replace(cells, text=bare))
    sized = np.flatnonzero(np.abs(numbers) > 0)  # zero is the same in any unit
    names, codes = distinct(units[sized])
    if marked.any() and ("" in names or marked.sum() == 1):
        return reader.read(cells), ""  # a unit that only some cells have may be a slip
    named = [name for name in names if name]
    target = next((unit for unit in wanted if named and _power(named[0], unit) is not None), None)
    if target is None and len(named) > 1:
        second = sized[np.argmax(codes == names.index(named[1]))]
        raise cells.error(second, _mixed(named))
    if target is None:
        if named and marked.any():
            unit = quote(named[0])
            cells.grid.note(f"read the numbers marked {unit} as written, without that unit")
        return numbers, "".join(named)
    for code, name in enumerate(names):
        own = sized[codes == code]
        if (power := _power(name, target)) is None:
            raise cells.error(own[0], f"cannot be converted to {quote(target)}. Correct its unit.")
        if power:
            # Dividing by a whole number gives 0.32 for 320, where a factor of 0.001 may not.
            numbers[own] = numbers[own] * 10 ** max(power, 0) / 10 ** max(-power, 0)
            cells.grid.note(f"converted the values in {quote(name)} to {quote(target)}")
    return numbers, target


def heading_unit(heading: str, below: str) -> str:
    """The unit of measure in `Wear (mm)`, in `wear_mm` or in the row of units `below`, or ""."""
    ending = _HEADING_ENDING.search(heading)
    texts = (ending[1] or ending[2] if ending else "", below.strip("()[]"))
    return next(filter(is_unit_of_measure, texts), "")


def is_unit_of_measure(text: str) -> bool:
    return text in _UNPREFIXED or bool(_PREFIXED.fullmatch(unicodedata.normalize("NFKC", text)))


def surely_differ(unit: str, other: str) -> bool:
    """Not if either is a spelling that we do not know."""
    return is_unit_of_measure(unit) and is_unit_of_measure(other) and _power(unit, other) != 0


def of_one_kind(grid: Grid, units: list[str]) -> bool:
    """Whether prefixes alone set these units apart. If not, a note says so."""
    if not _convertible(units):
        grid.note(f"the values may be of different kinds, being in {listing(units)}")
    return _convertible(units)


def _convertible(units: list[str]) -> bool:
    return all(_power(units[0], unit) is not None for unit in units)


def _mixed(units: list[str]) -> str:
    remedy = "Write them all in one unit."
    if _convertible(units):
        flags = " or ".join(f"--value-unit {unit}" for unit in units[:3])
        remedy = f"Say which one the threshold or the prior is in, with {flags}."
    return f"is among values in mixed units, {listing(units)}. {remedy}"


def _power(unit: str, target: str) -> int | None:
    """The power of ten that turns `unit` into `target`, if they differ only by an SI prefix."""
    if unit == target:
        return 0
    own, other = (_PREFIXED.fullmatch(unicodedata.normalize("NFKC", u)) for u in (unit, target))
    if own and other and own[2] == other[2]:
        return _POWERS[own[1]] - _POWERS[other[1]]
    return None
