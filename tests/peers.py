"""A scripted broker for one client, for what Mosquitto will not do on demand."""

import select
import socket
import struct

from rig import HOST

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, UNSUBSCRIBE, PINGREQ = 1, 3, 4, 8, 10, 12
SUCCESS, NOT_AUTHORIZED, QUOTA_EXCEEDED = 0, 0x87, 0x97
RECEIVE_MAXIMUM = 0x21


def packet(first_byte, body):
    header, left = bytearray([first_byte]), len(body)
    while left > 127:
        header.append(left & 127 | 128)
        left >>= 7
    return bytes([*header, left]) + body


def publish_packet(packet_id, topic, payload, resent=False):
    topic = topic if isinstance(topic, bytes) else topic.encode()
    body = struct.pack("!H", len(topic)) + topic + struct.pack("!H", packet_id) + payload
    return packet(0x32 | 8 * resent, body)


class StrictPeer:
    """Holds its window of unacknowledged messages.

    It speaks MQTT 3.1.1 only or, given a `receive_maximum`, MQTT 5 only. `tls` is an SSLContext.
    """

    def __init__(self, receive_maximum=None, tls=None):
        self._tls = tls
        self._version, self._properties, self._connack_properties = 4, b"", b""
        if receive_maximum:
            self._version, self._properties = 5, b"\0"
            self._connack_properties = struct.pack("!BBH", 3, RECEIVE_MAXIMUM, receive_maximum)
        self._listener = socket.create_server((HOST, 0))
        self._listener.settimeout(30)
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        self.acknowledged = []  # packet ids, on the current connection
        self.published = []  # (topic, payload)
        self.unanswered = []  # the packet ids of those that `answer` left open
        self.answer = lambda topic: SUCCESS  # a reason code for a publish, or None for no PUBACK
        self.requests = []  # the kinds of all packets that were served
        self.socket = None

    def close(self):
        self._listener.close()
        self.hang_up()

    def hang_up(self):
        if self.socket:
            self.socket.close()

    def accept(self, session_present=False, refused=()):
        """Returns once the client has subscribed. It is refused filters that end in `refused`."""
        while True:
            self.hang_up()
            self.socket, _ = self._listener.accept()
            self.socket.settimeout(30)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                self.socket = self._tls.wrap_socket(self.socket, server_side=True)
            self._buffer, self.acknowledged, self._refused = bytearray(), [], refused
            if self._next_packet()[1][6] == self._version:
                break
            self.socket.sendall(packet(0x20, bytes([0, 1])))
        self.socket.sendall(packet(0x20, bytes([session_present, 0]) + self._connack_properties))
        while self.serve_one() != SUBSCRIBE:
            pass

    def deliver(self, messages, window=20):
        """Send (topic, payload) pairs, and return when all are acknowledged."""
        before = len(self.acknowledged)
        for sent, (topic, payload) in enumerate(messages):
            self.await_acknowledgements(before + sent + 1 - window)
            packet_id = (before + sent) % 65535 + 1
            self.socket.sendall(publish_packet(packet_id, topic, self._properties + payload))
        self.await_acknowledgements(before + len(messages))

    def await_acknowledgements(self, count):
        while len(self.acknowledged) < count:
            self.serve_one()

    def serve_waiting(self, seconds):
        while self._buffer or select.select([self.socket], [], [], seconds)[0]:
            self.serve_one()

    def serve_until(self, condition):
        while not condition():
            self.serve_one()

    def answer_the_rest(self):
        while self.unanswered:
            self.socket.sendall(packet(0x40, self.unanswered.pop(0)))

    def serve_one(self):
        kind, body = self._next_packet()
        self.requests.append(kind)
        if kind == PUBACK:
            self.acknowledged.append(int.from_bytes(body))
        elif kind == PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            topic, packet_id = body[2:end].decode(), body[end : end + 2]
            self.published.append((topic, self._after_properties(body[end + 2 :])))
            if (code := self.answer(topic)) is None:
                self.unanswered.append(packet_id)
            else:
                self.socket.sendall(packet(0x40, packet_id + (bytes([code]) if code else b"")))
        elif kind == SUBSCRIBE:
            at, grants = 2 + len(self._properties), b""
            while at < len(body):
                end = at + 2 + int.from_bytes(body[at : at + 2])
                grants += b"\x80" if body[at:end].endswith(self._refused) else b"\x01"
                at = end + 1
            self.socket.sendall(packet(0x90, body[:2] + self._properties + grants))
        elif kind in (UNSUBSCRIBE, PINGREQ):
            self.socket.sendall(packet((kind + 1) << 4, body[:2]))
        return kind

    def _after_properties(self, rest):
        assert rest.startswith(self._properties), "this peer reads no properties"
        return rest[len(self._properties) :]

    def _next_packet(self):
        kind, length, shift = self._take(1)[0] >> 4, 0, 0
        while True:
            byte = self._take(1)[0]
            length, shift = length | (byte & 127) << shift, shift + 7
            if byte < 128:
                return kind, self._take(length)

    def _take(self, count):
        while len(self._buffer) < count:
            if not (received := self.socket.recv(65536)):
                raise ConnectionError("the client hung up")
            self._buffer += received
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken
