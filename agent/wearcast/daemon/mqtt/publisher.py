"""What goes out: the outbox first, whole and in order, then each changed unit's newest state."""

import math
import time
from collections import Counter, deque
from itertools import islice
from typing import NamedTuple

from pydantic_core import to_json

from wearcast.daemon.logs import Throttle
from wearcast.daemon.mqtt import remedies
from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.router import Router
from wearcast.daemon.store import STATE, OutboxMessage, Store
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecaster import State
from wearcast.engine.readings import Moment
from wearcast.engine.unit import STATUS_NAMES, Unit

_CHUNK = 200  # states forecast in one array
_GATHER = 0.02  # seconds for changed units to gather into a chunk
_STATES_UNDER_LOAD = 300.0  # a second; a publish costs as much as a reading, which comes first
_RETRY_SECONDS = 10.0


class _Ready(NamedTuple):
    fleet: Fleet
    unit: Unit
    state: State


class Publisher:
    """Publishes on one connection. What it leaves unconfirmed, the next one sends again."""

    def __init__(
        self, connection: Connection, router: Router, store: Store, refusals: Counter[str]
    ) -> None:
        self.connection = connection
        self.problem: str | None = None
        self._refusals = refusals
        self._router = router
        self._store = store
        self._throttle = Throttle()
        self._in_flight: dict[int, tuple[str, int | _Ready]] = {}  # topic, and message id or state
        self._cursor = 0
        self._outbox_is_sent = False
        self._refused: set[str] = set()  # topics whose later messages must not overtake
        self._refused_states: dict[str, _Ready] = {}
        self._retry_at = math.inf
        self._ready: deque[_Ready] = deque()
        self._chunk_at = 0.0
        self._loaded_until = 0.0

    def notice_outbox(self) -> None:
        self._outbox_is_sent = False

    def notice_load(self) -> None:
        self._loaded_until = time.monotonic() + 0.05

    def is_done(self) -> bool:
        return self._outbox_is_sent and not (self._in_flight or self._ready or self._has_states())

    def pause_left(self) -> float:
        """How long there is nothing to do, unless the broker answers."""
        held_up = self._ready or (self._in_flight and not self._outbox_is_sent)
        if held_up or not self._has_states() or self._room(for_states=True) <= 0:
            return math.inf
        return self._chunk_at - time.monotonic()

    def pump(self, now: Moment) -> None:
        """Call only while the router has nothing uncommitted."""
        self._take_answers()
        while self._router.requests:
            self.connection.publish(*self._router.requests.popitem(), retain=False, qos=0)
        if time.monotonic() >= self._retry_at and not self._in_flight:
            self._retry()
        while not self._outbox_is_sent and self._room() > 0 and self._send_outbox():
            pass
        if self._outbox_is_sent:
            self._send_states(now)

    def _room(self, for_states: bool = False) -> int:
        # One place is the agent's status, and a few are kept free so that an alert never waits.
        window = max(self.connection.limits.window - 1, 1)
        return window - for_states * (window // 4) - len(self._in_flight)

    def _has_states(self) -> bool:
        return any(self._router.unpublished.values())

    def _publish(self, topic: str, payload: bytes, source: int | _Ready) -> None:
        if (mid := self.connection.publish(topic, payload)) is not None:
            self._in_flight[mid] = topic, source
            return
        reason = f"it takes {self.connection.limits.packet_bytes:,} bytes at most"
        self._note_refusal(topic, source, reason, "raise its maximum packet size")

    def _send_outbox(self) -> bool:
        """False if the next message must wait for the broker's answer to an earlier one."""
        room = self._room()
        messages = self._store.outbox(self._cursor, room)
        unanswered = {topic for topic, source in self._in_flight.values() if type(source) is int}
        for message_id, message in messages:
            topic = self._topic(message)
            # In MQTT 5 the earlier one may yet be refused, and would then be overtaken.
            if topic in unanswered and self.connection.speaks_5:
                return False
            self._cursor = message_id
            if message_id not in self._store.delivered and topic not in self._refused:
                self._publish(topic, message.payload, message_id)
                unanswered |= {topic} - self._refused
        self._outbox_is_sent = len(messages) < room
        return True

    def _topic(self, message: OutboxMessage) -> str:
        if message.kind == STATE:
            return self._router.topics.state(message.fleet, message.unit)
        return self._router.topics.alert(message.fleet, message.unit, message.kind)

    def _send_states(self, now: Moment) -> None:
        if not self._ready and time.monotonic() >= self._chunk_at and self._has_states():
            self._prepare_chunk(now)
        while self._ready and self._room(for_states=True) > 0:
            fleet, unit, state = ready = self._ready.popleft()
            # A state that a reset, a removal or an alert has overtaken is not worth sending.
            if fleet.units.get(unit.name) is unit and state["status"] == STATUS_NAMES[unit.status]:
                self._publish(
                    self._router.topics.state(fleet.name, unit.name), to_json(state), ready
                )

    def _prepare_chunk(self, now: Moment) -> None:
        for name, waiting in self._router.unpublished.items():
            fleet = self._router.fleets[name]
            chunk = [fleet.units[unit] for unit in islice(waiting, _CHUNK)]
            for unit in chunk:
                del waiting[unit.name]
            # A unit that has only sent doubtful readings has no state to speak of.
            units = [unit for unit in chunk if unit.time is not None]
            states = fleet.states(units, now)
            self._ready.extend(_Ready(fleet, *pair) for pair in zip(units, states, strict=True))
        self._chunk_at = time.monotonic()
        if self._chunk_at < self._loaded_until:
            self._chunk_at += max(len(self._ready) / _STATES_UNDER_LOAD, _GATHER)
        elif not self._has_states():
            self._chunk_at += _GATHER

    def _take_answers(self) -> None:
        for mid, code in self.connection.answers:
            topic, source = self._in_flight.pop(mid, ("", None))
            if source is None:
                continue
            if code.is_failure:
                self._note_refusal(topic, source, str(code), remedies.remedy(code))
            elif isinstance(source, int):
                self._store.delivered.add(source)
        self.connection.answers.clear()
        if self.problem and self._retry_at == math.inf and self.is_done():
            self.problem = None

    def _note_refusal(self, topic: str, source: int | _Ready, reason: str, remedy: str) -> None:
        self._refusals["publish"] += 1
        self.problem = f"the broker refused a publish to {topic!r} ({reason}); {remedy}"
        self._throttle.warn("publish", "%s", self.problem)
        self._retry_at = min(self._retry_at, time.monotonic() + _RETRY_SECONDS)
        if isinstance(source, int):
            self._refused.add(topic)
        else:
            self._refused_states[topic] = source

    def _retry(self) -> None:
        self._cursor, self._outbox_is_sent, self._retry_at = 0, False, math.inf
        self._refused.clear()
        for fleet, unit, _ in self._refused_states.values():
            if self._router.fleets.get(fleet.name) is fleet and unit.name in fleet.units:
                self._router.unpublished[fleet.name][unit.name] = None
        self._refused_states.clear()
