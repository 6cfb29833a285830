"""Recognising a message that was committed, but whose acknowledgement never reached the broker.

The broker sends such a message again with the same packet id and the DUP flag. A receipt is that
id with a checksum of the message, and is stored in the same transaction as the message's effect.
"""

import struct
import zlib
from array import array
from collections.abc import Iterable

KEPT = 32768  # half of the ids: a receipt is gone before a broker that counts up reuses its id
_RECEIPT = struct.Struct("<HI")


class Receipts:
    def __init__(self, stored: Iterable[bytes] = ()) -> None:
        self._checksums = array("I", [0]) * (2 * KEPT)
        for receipts in stored:
            for packet_id, checksum in _RECEIPT.iter_unpack(receipts):
                self._checksums[packet_id] = checksum
                self._checksums[packet_id ^ KEPT] = 0

    def issue(self, packet_id: int, topic: bytes, payload: bytes, resent: bool) -> bytes | None:
        """The message's receipt, or None if it has had one."""
        checksum = zlib.crc32(payload, zlib.crc32(topic)) or 1
        if resent and self._checksums[packet_id] == checksum:
            return None
        self._checksums[packet_id] = checksum
        self._checksums[packet_id ^ KEPT] = 0
        return _RECEIPT.pack(packet_id, checksum)
