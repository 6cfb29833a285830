"""Messages from their arrival until their acknowledgement, which follows their commit."""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from wearcast.daemon.logs import Throttle, log
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.fast_paho import Message
from wearcast.daemon.router import Router
from wearcast.daemon.store import Store
from wearcast.daemon.store.receipts import Receipts, Resent
from wearcast.engine.readings import Moment

LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)
_MOST_BYTES = 32 * 2**20
_QUEUE_IS_EMPTY = 10.0  # seconds without a message, after which nothing that comes is old


class _Batch(NamedTuple):
    connection: Connection
    arrival: Moment
    messages: list[Message]
    size: int  # of their payloads


class Inbox:
    """It holds more than one commit's worth only while commits fail, or the outbox is full."""

    def __init__(self, router: Router, store: Store) -> None:
        self.depth = 0
        self.waiting_since = math.inf  # the steady time at which the oldest of those arrived
        self.overflowed: Connection | None = None  # its broker waits for what we have dropped
        self.last_arrival = 0.0
        self.latency_counts = [0] * (len(LATENCY_BOUNDS) + 1)
        self.latency_sum = 0.0
        self._router = router
        self._store = store
        self._receipts = Receipts()
        self._resent: Resent | None = None
        self._acknowledged_at = 0.0
        self._throttle = Throttle()
        self._waiting: deque[_Batch] = deque()
        self._applied: list[_Batch] = []
        self._bytes = 0
        self._session: Connection | None = None

    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def has_applied(self) -> bool:
        return bool(self._applied)

    def is_filling(self, messages: int) -> bool:
        return self.depth >= messages or self._bytes > _MOST_BYTES // 4

    def add(self, connection: Connection, messages: list[Message], now: Moment, limit: int) -> None:
        """Past the limit, messages are dropped unacknowledged, so that they are sent again."""
        full = self.depth >= limit or self._bytes > _MOST_BYTES
        if messages and (full or self.overflowed is connection):
            self.overflowed = connection
            self._router.ignored["queue_full"] += len(messages)
            self._throttle.warn("full", "the queue is full; the broker keeps what it can for us")
            return
        size = sum([len(message.payload) for message in messages])
        self._waiting.append(_Batch(connection, now, messages, size))
        self._bytes += size
        self.depth += len(messages)
        if messages:
            self.waiting_since, self.last_arrival = min(self.waiting_since, now.steady), now.steady

    def apply_next(self) -> None:
        batch = self._waiting.popleft()
        self._applied.append(batch)
        router, arrival = self._router, batch.arrival
        is_output, receipts = router.topics.is_output, router.changes.receipts
        if batch.connection is not self._session:
            self._begin(batch.connection)
        elif arrival.steady > self._acknowledged_at + _QUEUE_IS_EMPTY:
            self._resent = None
        for raw_topic, payload, packet_id, resent, retained in batch.messages:
            try:
                topic = raw_topic.decode()
            except UnicodeDecodeError:
                router.ignored["unmatched"] += 1
                continue
            if is_output(topic):
                continue
            if packet_id:
                if self._resent and not self._resent.includes(packet_id, raw_topic, payload):
                    self._resent = None
                receipt = not self._resent and self._receipts.issue(
                    packet_id, raw_topic, payload, resent
                )
                if not receipt:
                    router.ignored["redelivered"] += 1
                    continue
                receipts.append(receipt)
            try:
                router.receive(topic, payload, retained, arrival)
            except ArithmeticError:
                # Left to end the agent, the message would come back and end it again.
                router.ignored["unusable"] += 1
                log.exception("could not use a message on %.200r", topic)

    def acknowledge(self, now: Moment) -> None:
        """Call once all that was applied has been committed."""
        if not self._applied:
            return
        for connection, arrival, messages, size in self._applied:
            if connection.socket:
                connection.acknowledge(messages)
            latency = now.steady - arrival.steady
            self.latency_counts[bisect_left(LATENCY_BOUNDS, latency)] += len(messages)
            self.latency_sum += latency * len(messages)
            self.depth, self._bytes = self.depth - len(messages), self._bytes - size
        self._applied.clear()
        self._acknowledged_at = now.steady
        self.waiting_since = self._waiting[0].arrival.steady if self._waiting else math.inf

    def _begin(self, connection: Connection) -> None:
        changes, stored = self._router.changes, b""
        if not connection.session_present:
            changes.session_lost = True
            changes.receipts.clear()
        elif changes.session_lost:
            stored = b"".join(changes.receipts)
        else:
            stored = self._store.receipts() + b"".join(changes.receipts)
        self._session, self._receipts, self._resent = connection, Receipts(stored), Resent(stored)
