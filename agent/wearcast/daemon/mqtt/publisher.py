"""What goes out on one connection, in this order of priority:

1. The outbox, whole and in order.
2. Once, whatever else the broker should be retaining: each unit's newest alerts, and the empty
   messages of units lately forgotten. It may have come back from an older save, and cannot tell us.
3. Each changed unit's newest state.
"""

import math
import time
from collections import Counter, deque
from itertools import islice
from typing import NamedTuple

from pydantic_core import to_json

from wearcast.daemon.logs import Throttle
from wearcast.daemon.mqtt import remedies
from wearcast.daemon.mqtt.connection import ANSWER_SECONDS, Connection
from wearcast.daemon.mqtt.suspects import Suspects
from wearcast.daemon.router import Router
from wearcast.daemon.store import STATE, OutboxMessage, Store
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.forecaster import State
from wearcast.engine.readings import Moment
from wearcast.engine.unit import STATUS_NAMES, Unit

_CHUNK = 500  # states forecast in one array
_GATHER = 0.02  # seconds for changed units to gather into a chunk
_STATES_UNDER_LOAD = 300.0  # a second; a publish costs as much as a reading, which comes first
_LULL = 0.02  # seconds without many messages, after which a load is over
_RETRY_SECONDS = 10.0


class _Ready(NamedTuple):
    fleet: Fleet
    unit: Unit
    state: State


_Source = int | OutboxMessage | _Ready  # an id in the outbox, a message to restore, or a state


class _Sent(NamedTuple):
    topic: str
    source: _Source
    at: float


class Publisher:
    """Publishes on one connection. What it leaves unconfirmed, the next one sends again."""

    def __init__(
        self,
        connection: Connection,
        router: Router,
        store: Store,
        refusals: Counter[str],
        suspects: Suspects,
    ) -> None:
        self.connection = connection
        self.problem: str | None = None
        self._refusals = refusals
        self._suspects = suspects
        self._router = router
        self._store = store
        self._throttle = Throttle()
        self._in_flight: dict[int, _Sent] = {}  # by packet id, the oldest first
        self._was_answered = False
        self._on_trial = False  # a suspect is in flight, and nothing may join it
        self._cursor = 0
        self._outbox_is_sent = False
        self._refused: set[str] = set()  # topics whose later messages must not overtake
        self._to_retry: dict[str, OutboxMessage | _Ready] = {}
        self._retry_at = math.inf
        self._retained = store.retained()
        self._restoring: deque[OutboxMessage] = deque()
        self._has_begun = False
        self._superseded: set[str] = set()  # topics that the outbox has served meanwhile
        self._ready: deque[_Ready] = deque()
        self._chunk_at = self._chunk_under_load_at = 0.0
        self._loaded_until = 0.0

    def notice_outbox(self) -> None:
        self._outbox_is_sent = False

    def notice_load(self) -> None:
        self._loaded_until = time.monotonic() + _LULL

    def is_done(self) -> bool:
        busy = self._in_flight or self._restoring or self._ready or self._has_states()
        return self._outbox_is_sent and not busy

    def has_restored(self) -> bool:
        return self._has_begun and not self._restoring

    def is_unanswered(self) -> bool:
        oldest = next(iter(self._in_flight.values()), None)
        return oldest is not None and time.monotonic() > oldest.at + ANSWER_SECONDS

    def pause_left(self) -> float:
        """How long there is nothing to do, unless the broker answers."""
        held_up = self._ready or self._restoring or not self._outbox_is_sent
        if held_up or not self._has_states() or self._room(urgent=False) <= 0:
            return math.inf
        return self._next_chunk_at() - time.monotonic()

    def pump(self, now: Moment) -> None:
        """Sends only what has been committed."""
        if not self._has_begun:  # not sooner, since a failing disk may not even be read
            self._has_begun = True
            self._restoring.extend(islice(self._retained, _CHUNK))
        self._take_answers()
        while self._router.requests:
            self.connection.publish(*self._router.requests.popitem(), retain=False, qos=0)
        if time.monotonic() >= self._retry_at and not self._in_flight:
            self._retry()
        while not self._outbox_is_sent and self._room() > 0 and self._send_outbox():
            pass
        if self._outbox_is_sent:
            self._restore()
            if not self._restoring:
                self._send_states(now)

    def close(self) -> None:
        """Call once the connection has ended."""
        self._take_answers()
        self._suspects.blame(sent.topic for sent in self._in_flight.values())

    def _room(self, urgent: bool = True) -> int:
        # One place is the agent's status, and a few are kept free so that an alert never waits.
        window = max(self.connection.limits.window - 1, 1)
        return window - (not urgent) * (window // 4) - len(self._in_flight)

    def _next_chunk_at(self) -> float:
        return max(self._chunk_at, min(self._chunk_under_load_at, self._loaded_until))

    def _has_states(self) -> bool:
        return any(self._router.unpublished.values())

    def _publish(self, topic: str, payload: bytes, source: _Source) -> bool:
        """False if it must wait: a suspect goes alone, and to a broker that takes others."""
        if self._suspects.is_barred(topic):
            self._note_refusal(topic, source, *remedies.HANGS_UP)
            return True
        suspect = topic in self._suspects
        if self._on_trial or (suspect and (self._in_flight or not self._was_answered)):
            return False
        if (mid := self.connection.publish(topic, payload)) is None:
            reason = f"it takes {self.connection.limits.packet_bytes:,} bytes at most"
            self._note_refusal(topic, source, reason, "raise its maximum packet size")
            return True
        self._in_flight[mid], self._on_trial = _Sent(topic, source, time.monotonic()), suspect
        return True

    def _send_outbox(self) -> bool:
        """False if the next message must wait for the broker's answer to an earlier one."""
        room = self._room()
        messages = self._store.outbox(self._cursor, room)
        unanswered = {sent.topic for sent in self._in_flight.values() if type(sent.source) is int}
        for message_id, message in messages:
            topic = self._topic(message)
            # In MQTT 5 the earlier one may yet be refused, and would then be overtaken.
            if topic in unanswered and self.connection.speaks_5:
                return False
            if message_id not in self._store.delivered and topic not in self._refused:
                if not self._publish(topic, message.payload, message_id):
                    return False
                unanswered |= {topic} - self._refused
                if message.kind == STATE:  # if it was held up, the unit may be back by now
                    self._router.publish_again(message.fleet, message.unit)
                if self._restoring or self._in_flight or self._to_retry:
                    self._superseded.add(topic)
            self._cursor = message_id
        self._outbox_is_sent = len(messages) < room
        return True

    def _restore(self) -> None:
        while self._restoring and self._room(urgent=False) > 0:
            message = self._restoring[0]
            topic, fleet = self._topic(message), self._router.fleets.get(message.fleet)
            # The topics of a fleet that was taken out may be another agent's by now.
            if fleet and topic not in self._superseded:
                unit = fleet.units.get(message.unit)
                is_back = message.kind == STATE and unit and unit.time is not None
                if not is_back and not self._publish(topic, message.payload, message):
                    return
            self._restoring.popleft()
            if not self._restoring:
                self._restoring.extend(islice(self._retained, _CHUNK))

    def _topic(self, message: OutboxMessage) -> str:
        if message.kind == STATE:
            return self._router.topics.state(message.fleet, message.unit)
        return self._router.topics.alert(message.fleet, message.unit, message.kind)

    def _send_states(self, now: Moment) -> None:
        if not self._ready and time.monotonic() >= self._next_chunk_at() and self._has_states():
            self._prepare_chunk(now)
        while self._ready and self._room(urgent=False) > 0:
            fleet, unit, state = ready = self._ready[0]
            # A state that a reset, a removal or an alert has overtaken is not worth sending.
            if fleet.units.get(unit.name) is unit and state["status"] == STATUS_NAMES[unit.status]:
                topic = self._router.topics.state(fleet.name, unit.name)
                if not self._publish(topic, to_json(state), ready):
                    return
            self._ready.popleft()

    def _prepare_chunk(self, now: Moment) -> None:
        for name, waiting in self._router.unpublished.items():
            fleet = self._router.fleets[name]
            chunk = [fleet.units[unit] for unit in islice(waiting, _CHUNK)]
            for unit in chunk:
                del waiting[unit.name]
            # A unit that has only sent doubtful readings has no state to speak of.
            # One that has changed again waits for its commit, which brings it back here.
            changed = self._router.uncommitted[name]
            units = [unit for unit in chunk if unit.time is not None and unit.name not in changed]
            states = fleet.states(units, now)
            self._ready.extend(_Ready(fleet, *pair) for pair in zip(units, states, strict=True))
        if not self._ready:
            return
        prepared_at = time.monotonic()
        self._chunk_at = prepared_at if self._has_states() else prepared_at + _GATHER
        pause = max(len(self._ready) / _STATES_UNDER_LOAD, _GATHER)
        self._chunk_under_load_at = prepared_at + pause

    def _take_answers(self) -> None:
        for mid, code in self.connection.answers:
            self._was_answered = True
            if mid not in self._in_flight:
                continue
            topic, source, _ = self._in_flight.pop(mid)
            self._on_trial = False
            self._suspects.clear(topic)
            if code.is_failure:
                self._note_refusal(topic, source, str(code), remedies.remedy(code))
            elif isinstance(source, int):
                self._store.delivered.add(source)
        self.connection.answers.clear()
        if not (self._restoring or self._in_flight or self._to_retry):
            self._superseded.clear()
        if self.problem and self._retry_at == math.inf and self.is_done():
            self.problem = None

    def _note_refusal(self, topic: str, source: _Source, reason: str, remedy: str) -> None:
        self._refusals["publish"] += 1
        self.problem = f"the broker refused a publish to {topic!r} ({reason}); {remedy}"
        self._throttle.warn("publish", "%s", self.problem)
        self._retry_at = min(self._retry_at, time.monotonic() + _RETRY_SECONDS)
        if isinstance(source, int):
            self._refused.add(topic)
        else:
            self._to_retry[topic] = source

    def _retry(self) -> None:
        self._cursor, self._outbox_is_sent, self._retry_at = 0, False, math.inf
        self._refused.clear()
        for source in self._to_retry.values():
            if isinstance(source, OutboxMessage):
                self._restoring.append(source)
            else:
                self._router.publish_again(source.fleet.name, source.unit.name)
        self._to_retry.clear()
