"""Messages from their arrival until their acknowledgement, which follows their commit."""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from wearcast.daemon.logs import Throttle, log
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.fast_paho import Message
from wearcast.daemon.router import Router
from wearcast.daemon.store.receipts import Receipts
from wearcast.engine.readings import Moment

LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)
_MOST_BYTES = 32 * 2**20


class _Batch(NamedTuple):
    connection: Connection
    arrival: Moment
    messages: list[Message]


class Inbox:
    """Normally empty: it fills only while the agent cannot commit, or its outbox is full."""

    def __init__(self, router: Router, receipts: Receipts) -> None:
        self.depth = 0
        self.overflowed: Connection | None = None  # its broker waits for what we have dropped
        self.latency_counts = [0] * (len(LATENCY_BOUNDS) + 1)
        self.latency_sum = 0.0
        self._router = router
        self._receipts = receipts
        self._throttle = Throttle()
        self._waiting: deque[_Batch] = deque()
        self._applied: list[_Batch] = []
        self._bytes = 0
        self._session: Connection | None = None

    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, connection: Connection, messages: list[Message], now: Moment, limit: int) -> None:
        """Past the limit, messages are dropped unacknowledged, so that they are sent again."""
        if self._waiting:
            self._bytes += sum(len(message.payload) for message in messages)
        else:
            self._bytes = 0
        full = self.depth >= limit or self._bytes > _MOST_BYTES
        if messages and (full or self.overflowed is connection):
            self.overflowed = connection
            self._router.ignored["queue_full"] += len(messages)
            self._throttle.warn("full", "the queue is full; the broker keeps what it can for us")
            return
        self._waiting.append(_Batch(connection, now, messages))
        self.depth += len(messages)

    def apply_next(self) -> None:
        batch = self._waiting.popleft()
        self._applied.append(batch)
        router = self._router
        if batch.connection is not self._session:
            self._session = batch.connection
            if not batch.connection.session_present:
                self._receipts = Receipts()
                router.changes.session_lost = True
        for raw_topic, payload, packet_id, resent, retained in batch.messages:
            try:
                topic = raw_topic.decode()
            except UnicodeDecodeError:
                router.ignored["unmatched"] += 1
                continue
            if router.topics.is_output(topic):
                continue
            if packet_id:
                receipt = self._receipts.issue(packet_id, raw_topic, payload, resent)
                if receipt is None:
                    router.ignored["redelivered"] += 1
                    continue
                router.changes.receipts.append(receipt)
            try:
                router.receive(topic, payload, retained, batch.arrival)
            except ArithmeticError:
                # Left to end the agent, the message would come back and end it again.
                router.ignored["unusable"] += 1
                log.exception("could not use a message on %.200r", topic)

    def acknowledge(self, now: Moment) -> None:
        """Call once all that was applied has been committed."""
        for connection, arrival, messages in self._applied:
            if connection.socket:
                connection.acknowledge(messages)
            latency = now.steady - arrival.steady
            self.latency_counts[bisect_left(LATENCY_BOUNDS, latency)] += len(messages)
            self.latency_sum += latency * len(messages)
            self.depth -= len(messages)
        self._applied.clear()
