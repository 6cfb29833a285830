"""What the words of a header mean."""

import re
import unicodedata
from collections.abc import Sequence

from wearcast.tables.grid import Grid, listing, quote
from wearcast.time_units import CLOCK_UNITS, seconds_in

_COUNTS = {
    spelling: names.split()[0]
    for names in ("cycles cycle", "km kilometres kilometers", "miles", "revolutions", "starts")
    for spelling in names.split()
}
_CLOCKS = {seconds_in(name): name for name in CLOCK_UNITS.split(", ")}
_DATE_WORDS = {"date", "timestamp", "datetime", "date time", "time stamp", "ts", "epoch"}
_SYNONYMS = {
    "unit": {"id", "serial", "sn", "asset", "device", "machine", "equipment", "specimen", "item"},
    "time": {"age", "t", *_DATE_WORDS},
    "value": {"reading", "level", "measurement", "degradation", "wear", "signal"},
    "life": {"lives", "lifetime", "age at failure", "failure time"},
}
_QUALIFIERS = {
    "unit": re.compile(r" (id|no|nr|number|name)$"),
    "time": re.compile(r"^(operating|running|run|elapsed|inspection|measurement|test) "),
    "value": re.compile(r"^measured | (value|level)$"),
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_SCALE = re.compile(r"k|kilo|thousands?|millions?|x?\d+")
# Words after "value" that give its unit. Any other, as in value_max, makes it another quantity.
_VALUE_UNIT = re.compile(
    r" (in )?(pct|percent|[munkμ]?(m|v|a|ah|pa|w|g|ohm|hz)|cm|db|bar|psi|inch|ppm|mm s|c|k)$"
)


def words(header: str) -> str:
    """A header in lower case with single spaces for its punctuation: `Unit_ID` is `unit id`."""
    header = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return " ".join(re.findall(r"[^\W_]+", header.casefold()))


def time_unit_named(text: str) -> str | None:
    """The short name of a unit of age, such as `h` for `Hrs`."""
    word = words(text)
    seconds = seconds_in(word) or (seconds_in(word.removesuffix("s")) if len(word) > 2 else None)
    return _CLOCKS[seconds] if seconds else _COUNTS.get(word)


def time_unit_of(header: str) -> str | None:
    """The unit in a time column's header: `Time (h)`, `age_days`, `cycles_since_new`."""
    if bracketed := _BRACKETED.search(header):
        inside = bracketed[1].strip()
        if inside and inside.isprintable() and inside.upper() != "UTC":
            return time_unit_named(inside.removeprefix("in ")) or inside
    parts = words(re.sub(r"[._ ]\d\d?$", "", header)).split()  # the 2 of days_2 is no scale
    if not parts or (len(parts) == 1 and len(parts[0]) == 1 and parts[0] != "h"):
        return None
    # Before the last word only a plural is a unit: min_age and cycle_time name none.
    plurals = [word for word in parts[:-1] if len(word) > 2 and word.endswith("s")]
    unit = next(filter(None, map(time_unit_named, [parts[-1], *plurals])), None)
    return " ".join([*filter(_SCALE.fullmatch, parts), unit]) if unit else None


def time_unit_in(labels: Sequence[str]) -> str | None:
    """The unit in a time column's header, or in the labels after it, where a bare `d` will do."""
    header, *others = labels
    units = (time_unit_of(each) or time_unit_named(each) for each in others)
    return time_unit_of(header) or next(filter(None, units), None)


def same_unit(first: str, second: str) -> bool:
    return len({time_unit_named(unit) or unit.casefold() for unit in (first, second)}) == 1


def has_unit_of_measure(header: str) -> bool:
    return bool(_BRACKETED.search(header) or _VALUE_UNIT.search(words(header)))


def names_dates(header: str) -> bool:
    return _stem(header, "time") in _DATE_WORDS


def closeness(header: str, name: str) -> int:
    """How well `header` fits a column's `name`: 3 as written, 2 with a unit, 1 a synonym, or 0."""
    if header.casefold() == name.casefold():
        return 3
    stem = _stem(header, name)
    if stem in (words(name), words(name) + "s"):
        return 2
    counts_age = name == "time" and len(stem) > 1 and time_unit_named(stem)
    return int(bool(counts_age) or stem in _SYNONYMS.get(name, ()))


def _stem(header: str, name: str) -> str:
    stem = words(_BRACKETED.sub("", header))
    if name in _QUALIFIERS:
        stem = _QUALIFIERS[name].sub("", stem)
    if name == "value":
        return _VALUE_UNIT.sub("", stem)
    rest, _, last = stem.rpartition(" ")
    return rest.removesuffix(" in") if rest and (time_unit_named(last) or last == "utc") else stem


def matches(header: Sequence[str], name: str, given: str | None = None) -> list[int]:
    """The columns that fit best: by the name that the user has `given`, or else by `name`."""
    if given is None:
        return _best([closeness(cell, name) if cell else 0 for cell in header])
    return by_name(header, given) or by_number(header, given)


def by_name(header: Sequence[str], given: str) -> list[int]:
    return _best([_closeness_to_given(cell, given.strip()) if cell else 0 for cell in header])


def by_stem(header: Sequence[str], stem: str) -> list[int]:
    """The columns headed by the words `stem`, perhaps with `value` or a unit after them."""
    return [
        column for column, cell in enumerate(header) if stem in (words(cell), _stem(cell, "value"))
    ]


def by_number(header: Sequence[str], given: str) -> list[int]:
    number = column_number(given)
    return [number - 1] if number and any(header[number - 1 :]) else []


def column_number(given: str) -> int | None:
    """Columns count from 1."""
    return int(given) if re.fullmatch(r" *[1-9][0-9]{0,5} *", given) else None


def _best(scores: list[int]) -> list[int]:
    best = max(scores)
    return [column for column, score in enumerate(scores) if best and score == best]


def _closeness_to_given(header: str, given: str) -> int:
    wanted = words(given)
    return (
        (header == given)
        + (header.casefold() == given.casefold())
        + (bool(wanted) and words(header) == wanted)
        + (bool(wanted) and words(_BRACKETED.sub("", header)) == wanted)
    )


def only_match(grid: Grid, row: int, columns: list[int], name: str, remedy: str) -> int:
    if len(columns) > 1:
        found = [f"{quote(grid.text[row, column])} (column {column + 1})" for column in columns[:4]]
        raise grid.error(f"the {name} may be {' or '.join(found)}. {remedy}", row)
    return columns[0]


def note_unused(grid: Grid, row: int, used: Sequence[int]) -> None:
    unused = [
        name or f"column {column + 1}"
        for column, name in enumerate(grid.text[row].tolist())
        if column not in used and (grid.text[row + 1 :, column] != "").any()
    ]
    if unused:
        grid.note(f"columns not used: {listing(unused)}")
