"""Recognising a message that was committed, but that the broker sends again.

A receipt is a message's packet id with a checksum, and is stored in the same transaction as the
message's effect. A broker sends a message again under the same id in two cases:

- Our acknowledgement never reached it. It then sets the DUP flag: see `Receipts`.
- It has lost power, and come back with the queue of its last save. It sets no flag: see `Resent`.
"""

import struct
import zlib
from array import array

_LAST_ID = 65535
_HALF = 32768  # of the ids: a receipt is void before a broker that counts up reuses its id
_RECEIPT = struct.Struct("<HI")


class Receipts:
    def __init__(self, stored: bytes = b"") -> None:
        self._checksums = array("I", [0]) * (2 * _HALF)
        for packet_id, checksum in _RECEIPT.iter_unpack(stored[-_HALF * _RECEIPT.size :]):
            self._checksums[packet_id] = checksum
            self._checksums[packet_id ^ _HALF] = 0

    def issue(self, packet_id: int, topic: bytes, payload: bytes, resent: bool) -> bytes | None:
        """The message's receipt, or None if it has had one."""
        checksum = _checksum(topic, payload)
        if resent and self._checksums[packet_id] == checksum:
            return None
        self._checksums[packet_id] = checksum
        self._checksums[packet_id ^ _HALF] = 0
        return _RECEIPT.pack(packet_id, checksum)


class Resent:
    """The old messages with which a connection may begin.

    A broker sends its queue first and in order. So they follow the stored receipts, and the first
    message that does not is new, as is every later one.
    """

    def __init__(self, stored: bytes) -> None:
        self._stored = stored
        self._at: int | None = None  # just past the receipt of the last message

    def includes(self, packet_id: int, topic: bytes, payload: bytes) -> bool:
        """Ask of each message in turn, until the answer is False."""
        stored, receipt = self._stored, _RECEIPT.pack(packet_id, _checksum(topic, payload))
        if self._at is not None:
            found = stored.find(receipt, self._at)
        elif stored and packet_id == _RECEIPT.unpack(stored[-_RECEIPT.size :])[0] % _LAST_ID + 1:
            found = -1  # the broker counts on, so an equal message from long ago is a coincidence
        else:
            found = stored.rfind(receipt)
        self._at = found + _RECEIPT.size
        return found >= 0


def _checksum(topic: bytes, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(topic)) or 1
