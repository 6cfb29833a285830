"""A unit's path in bounded memory, for drawing it and for relearning it under another prior."""

from array import array
from bisect import bisect_left
from collections.abc import Iterator
from operator import sub
from typing import Self

MOST_POINTS = 48
_MOST_NUMBERS = 2 * MOST_POINTS
_HEAD = 4  # kept as they came, so that a replay of old readings can be recognised


class History(array):  # type: ignore[type-arg]  # not subscriptable before Python 3.12
    """Ages and levels in turn: every reading at first, then evenly thinned. The newest is last."""

    __slots__ = ()

    def __new__(cls, content: bytes = b"") -> Self:
        # From another array it takes no room to grow.
        return array.__new__(cls, "d", array("d", content))  # type: ignore[return-value]

    def points(self) -> Iterator[tuple[float, float]]:
        return zip(self[::2], self[1::2], strict=True)

    @property
    def first_age(self) -> float:
        return float(self[0])

    @property
    def first_level(self) -> float:
        return float(self[1])

    def between(self, age: float) -> tuple[float, float]:
        """The level at `age`, and the rise between the two points that it is read off from."""
        after = min(max(bisect_left(self[::2], age), 1), len(self) // 2 - 1)
        if not after:
            return self.first_level, 0.0
        start, low, end, high = self[2 * after - 2 : 2 * after + 2]
        share = min(max((age - start) / (end - start), 0.0), 1.0)
        return low + share * (high - low), high - low

    def add(self, age: float, level: float) -> None:
        if len(self) >= _MOST_NUMBERS:
            if self[-2] == age or self[-2] - self[-4] < (age - self[0]) / MOST_POINTS:
                self[-2], self[-1] = age, level
                return
            self._drop_most_crowded()
        elif self and self[-2] == age:
            del self[-2:]
        self.append(age)
        self.append(level)

    def _drop_most_crowded(self) -> None:
        ages = self[::2]
        gaps = list(map(sub, ages[_HEAD + 1 :], ages[_HEAD - 1 :]))
        crowded = 2 * (_HEAD + gaps.index(min(gaps)))
        del self[crowded : crowded + 2]
