"""Which machine a work order means. A CMMS and a historian seldom spell its name alike."""

import re
from collections import Counter
from collections.abc import Collection

from wearcast.tables.layouts.unit_names import tidy_name


class Machines:
    def __init__(self, names: Collection[str]) -> None:
        self.names = dict.fromkeys(names)
        spellings = Counter(map(_loosely, names))
        self._by_spelling = {_loosely(n): n for n in names if spellings[_loosely(n)] == 1}

    def named(self, text: str) -> str | None:
        """The machine of that name, or else the only one whose name is nearly that."""
        name = tidy_name(text)
        if not name:
            return None
        return name if name in self.names else self._by_spelling.get(_loosely(name))


def _loosely(name: str) -> tuple[str, ...]:
    """`P-007`, `p 7` and `P7` are alike, but `1-23` and `12-3` are not."""
    parts = re.findall(r"\d+|[^\W\d_]+", name.casefold().removesuffix(".0"))
    return tuple(part.lstrip("0") for part in parts) or (name,)
