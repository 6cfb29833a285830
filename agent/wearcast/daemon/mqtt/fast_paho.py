"""paho's client, with short cuts for the packets that an agent handles by the million.

For every MQTT 5 packet paho builds its tables of properties and reason codes anew, which costs more
than all our work on a reading. We use neither, so we step over them. It also makes four system
calls for each message, where we share one among dozens. Two faults of its WebSockets are mended
here too. All this leans on paho's private names, which is why its exact version is pinned.
"""

import socket
import struct
from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any, Literal, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

_FREQUENT = _PUBLISH, _PUBACK = int(paho.PUBLISH), int(paho.PUBACK)
_SUCCESS = ReasonCode(PacketTypes.PUBACK)
NO_SUBSCRIBERS = ReasonCode(PacketTypes.PUBACK, identifier=0x10)
_USUAL_ANSWERS = {b"": _SUCCESS, b"\x00": _SUCCESS, b"\x10": NO_SUBSCRIBERS}  # slow to make anew
_ANSWER = struct.Struct("!BBH")
_READ_AHEAD = 4096  # bytes; 64 KiB fragments the heap, and memory creeps up


class Message(NamedTuple):
    topic: bytes  # need not be valid UTF-8
    payload: bytes
    packet_id: int  # 0 at QoS 0, which is not acknowledged
    resent: bool
    retained: bool


class _WebSocket(paho._WebsocketWrapper):
    def send(self, data: bytes | bytearray) -> int:
        if sent := super().send(data):
            return sent
        raise BlockingIOError  # told 0 for a frame that is half sent, paho would drop the packet

    def _create_frame(self, opcode: int, data: bytearray, do_masking: int = 1) -> bytearray:
        """paho leaves a pong unmasked, for which a server must hang up (RFC 6455, section 5.1)."""
        return super()._create_frame(opcode, data, 1)


class Client(paho.Client):
    deliver: Callable[[Message], None] | None = None  # if set, takes the place of `on_message`
    answer: Callable[[tuple[int, ReasonCode]], None] | None = None  # hears of each `post`
    _ahead = BytesIO()

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._unqueued = bytearray()
        super().__init__(*arguments, **options)
        self.bytes_delivered = 0
        self._has_properties = self._protocol == paho.MQTTv5
        self._at_qos_2: set[int] = set()  # ids of such messages, until they are acknowledged

    def stream(self) -> socket.socket | None:
        """The TCP or TLS socket, also beneath a WebSocket."""
        opened = self._sock._socket if isinstance(self._sock, _WebSocket) else self._sock
        return opened if isinstance(opened, socket.socket) else None

    def has_read_ahead(self) -> bool:
        """Have bytes left the socket that `loop_read` has yet to handle?"""
        return self._ahead.tell() < len(self._ahead.getvalue())

    def post(self, topic: str, payload: bytes, retain: bool) -> int:
        """Publish at QoS 1, and return the packet's id. Nothing is kept to be sent again."""
        name = topic.encode()
        if not 0 < len(name) < 2**16 or b"+" in name or b"#" in name:
            raise ValueError(f"cannot publish to {topic!r:.200}")
        packet_id = self._mid_generate()
        properties = b"\0" * self._has_properties
        body = b"".join((len(name).to_bytes(2), name, packet_id.to_bytes(2), properties, payload))
        self._unqueued += bytes([_PUBLISH | 0b10 | retain]) + _length(len(body)) + body
        return packet_id

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        for each in packet_ids:
            if each in self._at_qos_2:
                self._at_qos_2.remove(each)
                self._unqueued += _ANSWER.pack(paho.PUBREC, 2, each)
            else:
                self._unqueued += _ANSWER.pack(_PUBACK, 2, each)

    def want_write(self) -> bool:
        self._queue_joined()
        return super().want_write()

    def _packet_queue(self, *arguments: Any, **options: Any) -> MQTTErrorCode:
        self._queue_joined()  # or this packet would overtake them
        return super()._packet_queue(*arguments, **options)

    def _queue_joined(self) -> None:
        """Our posts and acknowledgements so far go out in one write."""
        if self._unqueued:
            packets, self._unqueued = bytes(self._unqueued), bytearray()
            super()._packet_queue(_PUBACK, packets, 0, 1)

    def _create_socket(self) -> Any:
        opened = super()._create_socket()
        if isinstance(opened, paho._WebsocketWrapper):
            opened.__class__ = _WebSocket
        return opened

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._ahead.read(bufsize):
            return data
        # Without `deliver`, paho's own loop would wait on the socket and leave bytes here.
        if self.deliver is None or bufsize >= _READ_AHEAD:
            return super()._sock_recv(bufsize)
        self._ahead = BytesIO(super()._sock_recv(_READ_AHEAD))
        return self._ahead.read(bufsize)

    def _packet_read(self) -> MQTTErrorCode:
        """Take the whole, short messages and answers among the bytes that were read ahead."""
        data, start = self._ahead.getvalue(), self._ahead.tell()
        at, is_between_packets = start, not self._in_packet["command"]
        while is_between_packets and at + 3 < len(data) and data[at] & 0xF0 in _FREQUENT:
            body, length = at + 2, data[at + 1]
            if length & 0x80:  # a third byte would make it longer than what is read ahead
                body, length = at + 3, length & 0x7F | data[at + 2] << 7
            if body + length > len(data):
                break
            if data[at] & 0xF0 == _PUBLISH:
                self._take_message(data[at], data[body : body + length])
            else:
                self._take_answer(data[body : body + length])
            at = body + length
        if at == start:
            return super()._packet_read()
        self._ahead.seek(at)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_publish(self) -> MQTTErrorCode:
        if self.deliver is None:
            return super()._handle_publish()
        self._take_message(self._in_packet["command"], bytes(self._in_packet["packet"]))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _take_message(self, flags: int, body: bytes) -> None:
        at = end_of_topic = 2 + (body[0] << 8 | body[1])
        packet_id = 0
        if flags & 0b110:
            packet_id, at = body[at] << 8 | body[at + 1], at + 2
        if flags & 0b100:  # we never subscribe at QoS 2, but an older session may have
            self._at_qos_2.add(packet_id)
        if self._has_properties:
            at = _after_properties(body, at) if body[at] else at + 1
        self.bytes_delivered += len(body)
        message = body[2:end_of_topic], body[at:], packet_id, flags & 0b1000 != 0, flags & 0b1 != 0
        assert self.deliver
        self.deliver(tuple.__new__(Message, message))  # twice as fast as `Message(...)`

    def _handle_pubrel(self) -> MQTTErrorCode:
        """Left unanswered, as paho leaves it, each would keep its place in the broker's window."""
        if self.deliver is None:
            return super()._handle_pubrel()
        return self._send_pubcomp(int.from_bytes(self._in_packet["packet"][:2]))

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        if self.answer is None:
            return super()._handle_pubackcomp(cmd)
        self._take_answer(bytes(self._in_packet["packet"]))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _take_answer(self, body: bytes) -> None:
        code = _USUAL_ANSWERS.get(body[2:3]) or ReasonCode(PacketTypes.PUBACK, identifier=body[2])
        assert self.answer
        self.answer((int.from_bytes(body[:2]), code))


def _length(count: int) -> bytes:
    """Seven bits to a byte, the lowest first."""
    return bytes([count]) if count < 0x80 else bytes([count & 0x7F | 0x80]) + _length(count >> 7)


def _after_properties(body: bytes, at: int) -> int:
    """Their length comes first, seven bits to a byte."""
    length = shift = 0
    while body[at] & 0x80:
        length, shift, at = length | (body[at] & 0x7F) << shift, shift + 7, at + 1
    return at + 1 + (length | body[at] << shift)
