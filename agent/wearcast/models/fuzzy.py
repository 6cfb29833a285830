"""Triangular fuzzy numbers: "about 10" is (9, 10, 11)."""

from typing import Annotated, NamedTuple

from pydantic import PlainSerializer, PlainValidator


class Triangle(NamedTuple):
    low: float
    mode: float
    high: float

    @property
    def is_crisp(self) -> bool:
        return self.low == self.high

    def cut(self, alpha: float) -> tuple[float, float]:
        """The values whose membership is at least `alpha`."""
        return (
            self.mode - (1.0 - alpha) * (self.mode - self.low),
            self.mode + (1.0 - alpha) * (self.high - self.mode),
        )


def as_triangle(written: object) -> Triangle:
    """Read a number, or three in rising order."""
    corners = list(written) if isinstance(written, list | tuple) else [written] * 3
    numbers = [
        float(corner)
        for corner in corners
        if isinstance(corner, int | float) and not isinstance(corner, bool) and abs(corner) < 1e30
    ]
    if len(numbers) != 3 or len(corners) != 3:
        raise ValueError(f"should be a finite number or [low, likeliest, high], not {written!r}")
    if numbers != sorted(numbers):
        raise ValueError(f"{corners} is out of order; write it as {sorted(numbers)}")
    return Triangle(*numbers)


Fuzzy = Annotated[
    Triangle,
    PlainValidator(as_triangle),
    PlainSerializer(lambda number: number.mode if number.is_crisp else list(number)),
]
