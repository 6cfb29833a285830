"""Keeping a large fleet's units as bytes between readings, in little over half the memory.

A packed unit is still a `Unit`, and unpacks itself when one of its parts is asked for. What a sweep
or a page needs of every unit, such as its status, is in no part and is never packed.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from wearcast.engine.readings import Moment
from wearcast.engine.unit import rows
from wearcast.engine.unit.parts import Unit

MOST_UNPACKED = 20_000  # units in a fleet; packing them would cost more time than it saves memory
_Result = TypeVar("_Result")


class _Packed(Unit):
    """A class of its own, since `__getattr__` would slow every attribute of every unit."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        _unpack(self)
        return getattr(self, name)


def pack(unit: Unit) -> None:
    """Nobody may be holding one of its parts, since what they changed there would be lost."""
    if not unit.packed:
        numbers, evidence, history, rest = rows.pack_parts(unit)
        _put_away(unit, rows.joined(numbers, evidence, history), rest)


def peek(read: Callable[[Unit, Moment], _Result], unit: Unit, now: Moment) -> _Result:
    """Read the parts of a packed unit, and leave it packed."""
    packed = unit.packed, unit.packed_rest
    _unpack(unit)
    result = read(unit, now)
    _put_away(unit, *packed)
    return result


def _put_away(unit: Unit, packed: bytes, rest: str | None) -> None:
    del unit.timing, unit.screening, unit.path, unit.learning
    del unit.usage, unit.age, unit.sensing, unit.record
    unit.packed, unit.packed_rest, unit.__class__ = packed, rest, _Packed


def _unpack(unit: Unit) -> None:
    parts = rows.packed_parts(unit)
    unit.packed, unit.packed_rest, unit.__class__ = b"", None, Unit
    rows.unpack_parts(unit, parts)
