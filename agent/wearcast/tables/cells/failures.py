"""The column that says which units failed."""

import re

import numpy as np

from wearcast.tables.cells.numbers import is_missing
from wearcast.tables.grid import Cells, Mask, distinct, quote
from wearcast.tables.headers import words

_YES = {"1", "yes", "y", "true", "t", "x"}
_NO = {"0", "no", "n", "false"}
_FAILED = {"failed", "failure", "fail", "broken", "broke", "dead", "worn out"}
_WORKING = {"running", "working", "ok", "good", "healthy", "normal", "alive", "active"}
_WORKING |= {"in service", "not failed", "survived", "censored", "suspended", "suspension", "s"}
# Under such a heading, yes is the opposite of failed.
_OPPOSITE_HEADING = re.compile(
    r"\b(censor\w*|suspen\w+|surviv\w+|alive|running|working|healthy|ok|active|in service|not)\b"
)


def read_failures(cells: Cells, heading: str) -> Mask:
    """Whether each cell marks a failure. A blank does not."""
    written, codes = distinct(cells.text)
    marks = [" ".join(re.sub(r"[.,]0+$", "", text).casefold().split()) for text in written]
    failed, working = _YES | _FAILED, _NO | _WORKING
    # F is a failure beside S, for suspension, and false beside T.
    if "s" in marks:
        failed.add("f")
    elif "t" in marks:
        working.add("f")
    for code, mark in enumerate(marks):
        if mark not in failed | working and not is_missing(mark):
            raise cells.error(
                np.argmax(codes == code),
                "does not say whether the unit failed. Write 1 or 0, yes or no, failed or running.",
            )
        if mark in _YES | _NO and _OPPOSITE_HEADING.search(words(heading)):
            raise cells.error(
                np.argmax(codes == code),
                f"under {quote(heading)} may mean the opposite of what --failed-column takes it "
                "for. Head the column 'failed', with 1 for a failure, or write failed or running.",
            )
    return np.array([mark in failed for mark in marks])[codes]
