"""Numbers of a fixed size, one after another, as a Modbus gateway passes registers on."""

import struct
from collections.abc import Sequence
from typing import Any, Literal

from wearcast.daemon.payloads.rejections import UnreadableError
from wearcast.daemon.payloads.values import from_single
from wearcast.wording import plural

NumberType = Literal[
    "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
ByteOrder = Literal["ABCD", "DCBA", "BADC", "CDAB"]  # A is the most significant byte
_INTEGER_CODES = {"int8": "b", "int16": "h", "int32": "i", "int64": "q"}
_CODES = {
    **_INTEGER_CODES,
    **{f"u{name}": code.upper() for name, code in _INTEGER_CODES.items()},
    "float32": "f",
    "float64": "d",
}


class BinaryReader:
    def __init__(self, types: Sequence[str], columns: Sequence[str], order: ByteOrder) -> None:
        self._types, self._columns = types, columns
        end = ">" if order in ("ABCD", "BADC") else "<"
        self._layout = struct.Struct(end + "".join(_CODES[name] for name in types))
        # The mixed orders are the plain ones with the two bytes of each register exchanged.
        self._places: list[int] = []
        for name in types:
            start, size = len(self._places), struct.calcsize(end + _CODES[name])
            exchanged = order in ("BADC", "CDAB") and size > 1
            self._places += [start + (place ^ exchanged) for place in range(size)]

    def __call__(self, payload: bytes) -> Any:
        """A record of the columns or, with none, the one number."""
        if len(payload) != self._layout.size:
            sizes = f"{plural(len(payload), 'byte')}, but 'types' needs {self._layout.size}"
            raise UnreadableError("malformed" if payload else "missing", f"the payload has {sizes}")
        raw = self._layout.unpack(bytes(payload[place] for place in self._places))
        numbers = [
            from_single(number) if name == "float32" else number
            for name, number in zip(self._types, raw, strict=True)
        ]
        return dict(zip(self._columns, numbers, strict=True)) if self._columns else numbers[0]
