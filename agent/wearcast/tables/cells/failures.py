"""The column that says which units failed."""

import re

import numpy as np

from wearcast.tables.cells.numbers import is_missing
from wearcast.tables.grid import Cells, Indices, Mask, distinct, listing, quote
from wearcast.tables.headers import words

_YES = {"1", "yes", "y", "true", "t", "x"}
_NO = {"0", "no", "n", "false"}
_FAILED = {"failed", "failure", "fail", "broken", "broke", "dead", "worn out"}
_WORKING = {"running", "working", "ok", "good", "healthy", "normal", "alive", "active"}
_WORKING |= {"in service", "not failed", "survived", "censored", "suspended", "suspension", "s"}
_WORKING |= {"right censored"}
_CODE = re.compile(r"[1-9][0-9]{0,8}")
_NAMED_CODE = re.compile(r"(?!pm)[a-z]{1,10}[-_ ]?0*[1-9][0-9]{0,5}")
_MOST_CODES = 30  # a column with more holds measurements, or the life that remains
# Under such a heading, yes is the opposite of failed.
_OPPOSITE_HEADING = re.compile(
    r"\b(censor\w*|suspen\w+|surviv\w+|alive|running|working|healthy|ok|active|in service|not)\b"
)


def read_failures(cells: Cells, heading: str) -> Mask:
    """Whether each cell marks a failure. A blank does not."""
    written, codes = distinct(cells.text)
    marks = [" ".join(re.sub(r"[.,]0+$", "", text).casefold().split()) for text in written]
    failed, working = _YES | _FAILED, _NO | _WORKING
    # F is a failure beside S, for suspension, or C, for censored, and false beside T.
    if "s" in marks or {"c", "f"} <= set(marks):
        failed.add("f")
        working.add("c")
    elif "t" in marks:
        working.add("f")
    fault_codes = _fault_codes(cells, marks, codes)
    named_codes = _named_codes(marks, codes, failed | working)
    failed |= fault_codes | named_codes
    for code, mark in enumerate(marks):
        if mark not in failed | working and not is_missing(mark):
            raise cells.error(
                np.argmax(codes == code),
                "does not say whether the unit failed. Write 1 or 0, yes or no, failed or running.",
            )
        if mark in _YES | _NO | fault_codes | named_codes and _OPPOSITE_HEADING.search(
            words(heading)
        ):
            raise cells.error(
                np.argmax(codes == code),
                f"under {quote(heading)} may mean the opposite of what --failed-column takes it "
                "for. Head the column 'failed', with 1 for a failure, or write failed or running.",
            )
    if fault_codes:
        shown = listing(sorted(fault_codes, key=int))
        cells.grid.note(f"took every code above 0 under {quote(heading)} as a failure: {shown}")
    if named_codes:
        shown = listing(
            text for text, mark in zip(written, marks, strict=True) if mark in named_codes
        )
        cells.grid.note(f"took every code under {quote(heading)} as a failure: {shown}")
    return np.array([mark in failed for mark in marks])[codes]


def _named_codes(marks: list[str], codes: Indices, known: set[str]) -> set[str]:
    """Codes such as E12 or BRG-03, if they are rare. Those of planned work are no failures."""
    named = {mark for mark in marks if _NAMED_CODE.fullmatch(mark)} - known
    return named if np.array([mark in named for mark in marks])[codes].mean() <= 0.5 else set()


def _fault_codes(cells: Cells, marks: list[str], codes: Indices) -> set[str]:
    """The whole numbers above 0, if there are others than 1 and they look like kinds of failure."""
    numbers = set(filter(_CODE.fullmatch, marks))
    if numbers <= {"1"} or len(numbers) > _MOST_CODES:
        return set()
    if set(marks) == {"1", "2"}:
        raise cells.error(
            np.argmax(codes == marks.index("2")),
            "beside 1 may be a second kind of failure, or the only one. Write 0 for a unit that "
            "has not failed, or give --run-to-failure if all have.",
        )
    # A load of 50 or 70 is not 0, and is on most rows.
    rare = np.array([mark in numbers for mark in marks])[codes].mean() <= 0.5
    return numbers if rare or {"0", "1"} & set(marks) else set()
