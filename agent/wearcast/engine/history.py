"""A unit's path in bounded memory, for drawing it and for relearning it under another prior."""

from array import array
from collections.abc import Iterator
from typing import Self

MOST_POINTS = 48
_HEAD = 4  # kept as they came, so that a replay of old readings can be recognised


class History(array):  # type: ignore[type-arg]  # not subscriptable before Python 3.12
    """Ages and levels in turn: every reading at first, then evenly thinned. The newest is last."""

    __slots__ = ()

    def __new__(cls, content: bytes = b"") -> Self:
        return super().__new__(cls, "d", content)  # type: ignore[return-value]

    def points(self) -> Iterator[tuple[float, float]]:
        return zip(self[::2], self[1::2], strict=True)

    def add(self, age: float, level: float) -> None:
        if len(self) >= 2 * MOST_POINTS:
            if self[-2] - self[-4] < (age - self[0]) / MOST_POINTS:
                del self[-2:]
            else:
                self._drop_most_crowded()
        self.fromlist([age, level])

    def _drop_most_crowded(self) -> None:
        ages = self[::2]
        gaps = [after - before for before, after in zip(ages[_HEAD - 1 :], ages[_HEAD + 1 :])]  # noqa: B905
        crowded = 2 * (_HEAD + gaps.index(min(gaps)))
        del self[crowded : crowded + 2]
