"""Staying connected to the broker, from the agent's own thread.

paho gets no thread of its own, so there is none to die unnoticed, and a busy agent simply reads
more slowly. Each connection has a new client: paho's offline queue would reorder our messages,
and a packet id from one connection must never be acknowledged on the next.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from wearcast.daemon.logs import Throttle, log
from wearcast.daemon.mqtt import remedies
from wearcast.daemon.mqtt.connection import (
    ANSWER_SECONDS,
    BATCH,
    CONNACK_SECONDS,
    TRIAL_SECONDS,
    Connection,
)
from wearcast.daemon.mqtt.fast_paho import Message
from wearcast.daemon.mqtt.settings import Broker

_LARGEST_PACKET = 16 * 2**20
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 15.0  # seconds between attempts to connect
_PAUSE_GROWTH = 1.5
_STEADY_SECONDS = 10.0  # a connection that ends sooner was not merely unlucky
_KEY_LENGTH = 20  # characters at the start of a warning, which tell its kind


class Session:
    """Keeps a connection up and subscribed. `connection` is None while there is none."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.connection: Connection | None = None
        self.problem: str | None = "not connected to the broker yet"
        self.subscribed: list[str] = []  # filters that the broker's session may hold
        self.owned: str | None = None  # the client id whose session this state has been using
        self.granted: set[str] = set()  # filters that the present connection has been granted
        self.refusals: Counter[str] = Counter()
        self.losses = 0  # of the session
        self.lost_at: float | None = None  # monotonic time of the last
        self._wake = wake
        self._throttle = Throttle()
        self._opening: Future[Connection] | None = None
        self._unconfirmed: Connection | None = None
        self._deadline = 0.0  # of the CONNACK, or of the pause before connecting
        self._pause = _FIRST_PAUSE
        self._fall_back = False  # to MQTT 3.1.1
        self._discarding = False  # the next connection only ends a session that is not ours
        self._discarded = False
        self._up_since = 0.0
        # Filters that await the broker's answer, by packet id.
        self._subscribing: dict[int, list[str]] = {}
        self._unsubscribing: dict[int, list[str]] = {}

    def configure(
        self, broker: Broker, client_id: str, status_topic: str, filters: list[str]
    ) -> None:
        """Say what the next connection is to be."""
        self._broker, self._client_id, self._limits = broker, client_id, broker.limits
        self._status_topic, self._filters = status_topic, filters
        self.subscribed = sorted({*self.subscribed, *filters})

    @property
    def active(self) -> Connection | None:
        """The connection whose socket needs watching, confirmed or not."""
        return self.connection or self._unconfirmed

    def pause_left(self) -> float:
        return 1.0 if self.active or self._opening else self._deadline - time.monotonic()

    def poll(self) -> list[Message]:
        """Do what is due without waiting. The messages are those of `connection`, if it is set."""
        if self._opening and self._opening.done():
            self._finish_opening(self._opening)
        elif not (self.active or self._opening) and time.monotonic() >= self._deadline:
            self._opening = Future()
            threading.Thread(target=self._open, args=[self._opening], daemon=True).start()
        connection = self.active
        if connection is None:
            return []
        try:
            messages = connection.read()
        except Exception as error:  # paho raises anything on a packet that it cannot parse
            connection.trouble = f"a bad packet: {error!r}"
            if opened := connection.socket:
                opened.close()
            self._note_loss(connection)
            return []
        if connection is self._unconfirmed:
            self._await_connack(connection)
            return messages if connection is self.connection else []
        if connection.socket is None:
            self._note_loss(connection)
        elif connection.grants:
            self._check_grants(connection)
        elif self._subscribing and time.monotonic() > self._up_since + ANSWER_SECONDS:
            self.give_up("our subscription")
        return messages

    def disconnect(self, announce: bool = False) -> None:
        """Close the connection; the next `poll` opens another. The session stays."""
        if connection := self.active:
            if announce and connection is self.connection:
                connection.publish(self._status_topic, b"offline")
            connection.close()
        self.connection = self._unconfirmed = self._opening = None
        self.problem, self._deadline = "reconnecting to the broker", 0.0
        self.granted.clear()

    def give_up(self, request: str) -> None:
        self._fail(f"it has not answered {request} for {ANSWER_SECONDS:g} s; see its log")

    def _open(self, result: Future[Connection]) -> None:
        """On a thread of its own, because name look-up and the TLS handshake block."""
        settings, limits = self._broker.settings, self._limits
        speaks_5 = settings.protocol == "5" or (settings.protocol == "auto" and not self._fall_back)
        try:
            protocol = paho.MQTTv5 if speaks_5 else paho.MQTTv311
            client = self._broker.client(self._client_id, protocol, durable=not self._discarding)
            client.will_set(self._status_topic, "offline", limits.qos, limits.retain)
            connection = Connection(client, speaks_5, limits)
            resumes = speaks_5 and not self._discarding
            properties = _connect_properties(limits.session_seconds)
            options = {"clean_start": False, "properties": properties} if resumes else {}
            client.connect(*self._broker.address, settings.keepalive, **options)  # type: ignore[arg-type]
            result.set_result(connection)
        except (OSError, ValueError) as error:
            result.set_exception(error)
        self._wake()

    def _finish_opening(self, opening: Future[Connection]) -> None:
        self._opening = None
        try:
            self._unconfirmed = opening.result()
            trial = self._is_trial(self._unconfirmed)
            self._deadline = time.monotonic() + (TRIAL_SECONDS if trial else CONNACK_SECONDS)
        except (OSError, ValueError) as error:
            self._fail(remedies.unreachable(error))

    def _await_connack(self, connection: Connection) -> None:
        connack = connection.connack
        may_fall_back = connection.lacks_version() and self._is_trial(connection)
        if connack is not None and not connack.is_failure:
            self._claim(connection)
        elif connack is not None and not may_fall_back:
            if not self._adapt(connack):
                self.refusals["connect"] += 1
                self._fail(remedies.refused(connack))
        elif connection.socket is None or time.monotonic() > self._deadline:
            self._note_loss(connection)

    def _claim(self, connection: Connection) -> None:
        """Use the session that the broker has for our id, unless another state file began it."""
        is_ours = self.owned == self._client_id
        if self._discarding:
            self._discarding, self._discarded = False, True
            self.disconnect()
        elif connection.session_present and not (is_ours or self._discarded):
            # MQTT cannot list a session's subscriptions, and unknown ones may deliver twice.
            log.warning(
                "the broker has a session for %r that this state file did not begin; "
                "discarding it, with any readings that it has queued",
                self._client_id,
            )
            self._discarding = True
            self.disconnect()
        else:
            if is_ours and not connection.session_present:
                self.losses, self.lost_at = self.losses + 1, time.monotonic()
                self._throttle.warn("session", "%s", remedies.SESSION_LOST)
            self.owned, self._discarded = self._client_id, False
            self._subscribe(connection)

    def _subscribe(self, connection: Connection) -> None:
        self.connection, self._unconfirmed, self._fall_back = connection, None, False
        self._up_since, self.problem = time.monotonic(), "not subscribed yet"
        client, stale = connection.client, sorted({*self.subscribed} - {*self._filters})
        # Not QoS 2: with manual acknowledgement, a resumed session can lose a message.
        _, mid = client.subscribe([(topic_filter, 1) for topic_filter in self._filters])
        self._subscribing = {mid or 0: self._filters}
        # Only now, or a topic that both an old and a new filter cover would have a gap.
        self._unsubscribing = {client.unsubscribe(stale)[1] or 0: stale} if stale else {}
        connection.publish(self._status_topic, b"online")
        version = "5" if connection.speaks_5 else "3.1.1"
        log.info("connected to %s with MQTT %s", self._broker.settings.url, version)
        for weakness in connection.limits.weakened(self._broker.limits):
            self._throttle.warn(weakness[:_KEY_LENGTH], "%s", weakness)

    def _check_grants(self, connection: Connection) -> None:
        for mid, codes in connection.grants.items():
            dropped = self._unsubscribing.pop(mid, [])
            self.subscribed = [kept for kept in self.subscribed if kept not in dropped]
            if mid not in self._subscribing:
                continue
            self.problem = None
            for asked, code in zip(self._subscribing.pop(mid), codes, strict=False):
                if code.is_failure:
                    self.refusals["subscribe"] += 1
                    self.problem = (
                        f"the broker refused the subscription to {asked!r} ({code}); "
                        f"{remedies.remedy(code)}, then reload"
                    )
                    log.error("%s", self.problem)
                    continue
                self.granted.add(asked)
                if code.value == 0 and connection.limits.qos:
                    log.warning("the broker grants %r only QoS 0, so it loses readings", asked)
        connection.grants.clear()

    def _adapt(self, refusal: ReasonCode) -> bool:
        """Connect again at once, if the broker has refused something that we can do without."""
        before, self._limits = self._limits, self._limits.after(refusal)
        if self._limits != before:
            self.disconnect()
        return self._limits != before

    def _note_loss(self, connection: Connection) -> None:
        settings, parting = self._broker.settings, connection.parting
        detail = f" ({connection.trouble})" if connection.trouble else ""
        unspoken = "" if connection.speaks_5 else remedies.unspoken_limits(settings)
        if connection is self.connection:
            advice = f"; {remedies.remedy(parting)}" if parting else ""
            if time.monotonic() - self._up_since > _STEADY_SECONDS:
                self._pause = _FIRST_PAUSE
            elif not parting:
                advice = f"; {remedies.SHORT_LIVED}{unspoken}"
            if not (parting and self._adapt(parting)):
                self._fail(f"the connection was lost{detail}{advice}")
        elif self._is_trial(connection):
            self.disconnect()
            self._fall_back = True
        else:
            self._fail(f"it hung up on us{detail}; {remedies.hung_up(settings)}{unspoken}")

    def _is_trial(self, connection: Connection) -> bool:
        """Of MQTT 5, on a broker that may speak only 3.1.1."""
        return connection.speaks_5 and self._broker.settings.protocol == "auto"

    def _fail(self, reason: str) -> None:
        self.disconnect()
        self.problem = f"not connected to the broker at {self._broker.settings.url}: {reason}"
        self._throttle.warn(reason[:_KEY_LENGTH], "%s", self.problem)
        self._deadline, self._fall_back = time.monotonic() + self._pause, False
        self._limits = self._broker.limits  # the broker that comes back may offer more
        self._pause = min(_PAUSE_GROWTH * self._pause, _LONGEST_PAUSE)


def _connect_properties(session_seconds: int) -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = session_seconds
    properties.ReceiveMaximum = BATCH
    properties.MaximumPacketSize = _LARGEST_PACKET
    return properties
