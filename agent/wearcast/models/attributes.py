"""What holds for a unit's whole life, such as its supplier, and how that speeds up its ageing.

A unit's attributes give it an acceleration factor. The engine takes that as a stress, so every
model works on the age that a unit of the fleet's usual kind would have needed for the same harm.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress

from pydantic import Field

from wearcast.models.scales import Acceleration
from wearcast.models.signals.conditions import Name
from wearcast.schema import NonNegative, Number, Positive, Schema

MOST_ATTRIBUTES = 8


def plain(value: object) -> str:
    """So that "Acme " is "acme", and 2, 2.0 and "02" are one value. Empty for none."""
    text = "" if value is None else " ".join(str(value).split()).casefold()
    with suppress(ValueError):
        return f"{float(text):.15g}" if math.isfinite(float(text)) else ""
    return text


class Attribute(Schema):
    """One that proved not to matter has no factors."""

    name: Name
    edges: tuple[Number, ...] = ()  # if it is a measure: the lower ends of its upper classes
    factors: dict[str, Positive] = Field(default_factory=dict)  # by class

    def class_of(self, value: object) -> str:
        text = plain(value)
        with suppress(ValueError):
            if self.edges:
                return f"{(-math.inf, *self.edges)[bisect_right(self.edges, float(text))]:.15g}"
        return text


class Attributes(Schema):
    columns: tuple[Attribute, ...] = Field(min_length=1, max_length=MOST_ATTRIBUTES)
    spread: NonNegative = 0.0  # the SD of the log factor, over the fleet

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def law(self) -> Acceleration:
        """Under which a stress is the factor itself."""
        factors = [column.factors.values() for column in self.columns]
        low, high = (math.prod(pick(own, default=1.0) for own in factors) for pick in (min, max))
        return Acceleration(law="inverse-power", coefficient=1.0, use=1.0, tested=(low, high))

    def factor(self, values: Sequence[object]) -> float | None:
        """None if no value says anything. A new value counts as the whole fleet's, which is 1."""
        pairs = zip(self.columns, values, strict=True)
        known = [column.factors.get(column.class_of(value)) for column, value in pairs]
        return math.prod(filter(None, known)) if any(known) else None

    def new_values(self, values: Sequence[object]) -> list[str]:
        """In words: those that matter, and that the fit has not seen."""
        return [
            f"{column.name} {plain(value)!r:.60}"
            for column, value in zip(self.columns, values, strict=True)
            if column.factors and plain(value) and column.class_of(value) not in column.factors
        ]
