"""Levels that are no measure of wear: what a stopped machine or a faulty sensor reads."""

from collections.abc import Iterable, Sequence
from statistics import median

from wearcast.models.prior import MOST_STOPS
from wearcast.schema import Range

RECENT = 8  # readings of a stop from which its range is learnt
_WIDTH = 5.0  # median deviations, to each side
_WIDEST = 0.5  # of the way to the threshold; a level that roams further never came to rest


def is_among(stops: Iterable[Range], value: float, margin: float) -> bool:
    return any(low - margin <= value <= high + margin for low, high in stops)


def stop_at(values: Sequence[float], span: float) -> Range | None:
    centre = median(values)
    half = _WIDTH * median(abs(value - centre) for value in values)
    return (centre - half, centre + half) if half <= _WIDEST * span else None


def with_stop(stops: Sequence[Range], new: Range, margin: float) -> tuple[Range, ...]:
    """Ranges that touch become one. The oldest make room."""
    low, high = new
    apart = []
    for stop in stops:
        if stop[0] - margin <= high and low <= stop[1] + margin:
            low, high = min(low, stop[0]), max(high, stop[1])
        else:
            apart.append(stop)
    return (*apart, (low, high))[-MOST_STOPS:]
