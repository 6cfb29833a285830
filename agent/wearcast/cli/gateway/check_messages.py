"""What `wearcast check` says of messages: samples that it is given, or those that it hears."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from wearcast.daemon.config.settings import Setup
from wearcast.daemon.mqtt.clients import CommandClient
from wearcast.daemon.mqtt.patterns import difference, disjoint
from wearcast.daemon.mqtt.topics import Topics
from wearcast.daemon.payloads import Death, Decoder, Notice, PayloadSpec, Rejection, Request, Result
from wearcast.daemon.payloads.rejections import show_bytes
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.engine.readings import Moment, Reading
from wearcast.errors import InputError
from wearcast.wording import plural

_TOPICS_KEPT = 10_000  # under one heading
_TOPICS_SHOWN = 20
_PAYLOAD_SHOWN = 200  # bytes
_SWEEP_INTERVAL = 1.0  # seconds
_END_OF_TIME = Moment(math.inf, math.nan)
_LATE = "after waiting for other fields"


@dataclass
class _Heard:
    """What came on one topic."""

    messages: int = 0
    payload: bytes = b""
    counts: Counter[str] = field(default_factory=Counter)  # by kind of outcome
    newest: dict[str, str] = field(default_factory=dict)  # an example of each kind


class Samples:
    """Tries messages in order, as the agent would."""

    def __init__(self, setup: Setup) -> None:
        self.found = False
        self._setup = setup
        self._names = [fleet.name for fleet in setup.fleets]

    def lines(self, messages: list[tuple[str, bytes]]) -> Iterator[str]:
        for topic, payload in messages:
            if _is_our_own(self._setup, topic):
                yield "no reading: that is one of the agent's own topics"
                continue
            for name, decoder in zip(self._names, self._setup.decoders, strict=True):
                results = decoder.decode(topic, payload, _now())
                if results is None:
                    reason = f"the topic does not match {decoder.spec.topic}"
                    yield f"fleet {name}: no reading: {reason}"
                elif not results:
                    yield f"fleet {name}: no reading: {decoder.why_nothing(topic)}"
                yield from self._show(name, decoder, results or [])
        for name, decoder in zip(self._names, self._setup.decoders, strict=True):
            yield from self._show(name, decoder, decoder.sweep(_END_OF_TIME))

    def _show(self, name: str, decoder: Decoder, results: list[Result]) -> list[str]:
        self.found = self.found or any(isinstance(result, Reading) for result in results)
        return [f"fleet {name}: {_outcome(result, decoder.spec)[1]}" for result in results]


class Listener:
    """Hears the broker under a session of its own, and publishes nothing."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._heard: list[dict[str, _Heard]] = [{} for _ in setup.decoders]
        self._unmatched: dict[str, _Heard] = {}
        self._readings = [0] * len(setup.decoders)
        self._notes: list[str] = []

    @property
    def every_fleet_reads(self) -> bool:
        return all(self._readings)

    def listen(self, seconds: float) -> None:
        filters = disjoint(decoder.filter for decoder in self._setup.decoders)
        with CommandClient(self._setup.broker) as client:
            client.subscribe(filters)  # as the agent must be allowed to
            self._notes = client.limits.weakened(self._setup.broker.limits)
        with self._subscriber(filters) as client, suppress(KeyboardInterrupt):
            swept = time.monotonic()
            for message in client.messages(seconds):
                topic = message.topic.decode(errors="replace")
                if not _is_our_own(self._setup, topic):
                    self._hear(topic, message.payload, message.retained)
                if time.monotonic() > swept + _SWEEP_INTERVAL:
                    swept = time.monotonic()
                    self._sweep(_now())
        self._sweep(_END_OF_TIME)

    def report(self) -> Iterator[str]:
        yield from (f"note: {note}" for note in self._notes)
        for place, (fleet, heard) in enumerate(zip(self._setup.fleets, self._heard, strict=True)):
            pattern = self._setup.decoders[place].spec.topic
            yield f"fleet {fleet.name}: {plural(self._readings[place], 'reading')} from {pattern}"
            if not heard:
                yield "  nothing came; check the pattern and the broker's ACL, or listen for longer"
            yield from _list(heard, sorted(heard, key=lambda t: (_rank(heard[t]), t)))
        if self._unmatched:
            yield "topics that match no fleet, the nearest first:"
            patterns = [decoder.spec.topic for decoder in self._setup.decoders]
            nearest = {t: min(difference(p, t) for p in patterns) for t in self._unmatched}
            for topic, heard_on_topic in self._unmatched.items():
                heard_on_topic.newest["unmatched"] = nearest[topic][1]
            yield from _list(self._unmatched, sorted(nearest, key=lambda t: (nearest[t][0], t)))

    def _subscriber(self, filters: list[str]) -> CommandClient:
        """To every topic if we may, since a wrong pattern hears nothing."""
        try:
            return self._subscribe(disjoint([*filters, "#"]))
        except InputError:
            self._notes.append("the broker refuses #, so only the fleets' own topics are heard")
            return self._subscribe(filters)

    def _subscribe(self, filters: list[str]) -> CommandClient:
        client = CommandClient(self._setup.broker)
        try:
            client.subscribe(filters)
        except InputError:
            client.close()
            raise
        return client

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        matched = False
        for place, decoder in enumerate(self._setup.decoders):
            results = decoder.decode(topic, payload, _now(), retained)
            if results is None:
                continue
            matched = True
            heard = _count(self._heard[place], topic, payload)
            self._note(place, heard, results)
            if not results:
                heard.counts["nothing"] += 1
                heard.newest["nothing"] = decoder.why_nothing(topic)
        if not matched:
            _count(self._unmatched, topic, payload)

    def _sweep(self, now: Moment) -> None:
        for place, decoder in enumerate(self._setup.decoders):
            if results := decoder.sweep(now):
                self._note(place, self._heard[place].setdefault(_LATE, _Heard()), results)
            decoder.memory.settle()  # which keeps it within its limit

    def _note(self, place: int, heard: _Heard, results: list[Result]) -> None:
        for result in results:
            self._readings[place] += isinstance(result, Reading)
            kind, text = _outcome(result, self._setup.decoders[place].spec)
            heard.counts[kind] += 1
            heard.newest[kind] = text


def _now() -> Moment:
    return Moment(time.monotonic(), time.time())


def _is_our_own(setup: Setup, topic: str) -> bool:
    topics = Topics(setup.config.mqtt.prefix)
    return topics.is_output(topic) or topics.parse_command(topic) is not None


def _count(topics: dict[str, _Heard], topic: str, payload: bytes) -> _Heard:
    heard = topics.get(topic) or _Heard()
    if len(topics) < _TOPICS_KEPT:
        topics[topic] = heard
    heard.messages += 1
    heard.payload = payload[: _PAYLOAD_SHOWN + 1]
    return heard


def _has_rejections(heard: _Heard) -> bool:
    return any(kind.startswith("rejected") for kind in heard.counts)


def _rank(heard: _Heard) -> int:
    """Rejections come first, then readings."""
    if _has_rejections(heard):
        return 0
    return 1 if "reading" in heard.counts else 2


def _list(topics: dict[str, _Heard], order: list[str]) -> Iterator[str]:
    for topic in order[:_TOPICS_SHOWN]:
        heard = topics[topic]
        yield f"  {topic}" + (f", {plural(heard.messages, 'message')}" if heard.messages else "")
        fruitless = heard.newest.keys() <= {"nothing", "unmatched"}
        if heard.messages and (_has_rejections(heard) or fruitless):
            yield f"    last payload: {_show_payload(heard.payload)}"
        for kind, text in heard.newest.items():
            count = heard.counts[kind]
            yield f"    {text}" + (f" (the last of {count:,})" if count > 1 else "")
    if len(order) > _TOPICS_SHOWN:
        at_least = "at least " * (len(order) >= _TOPICS_KEPT)
        yield f"  and {at_least}{plural(len(order) - _TOPICS_SHOWN, 'more topic')}"


def _show_payload(payload: bytes) -> str:
    text = payload[:_PAYLOAD_SHOWN].decode(errors="replace")
    if text.startswith(("{", "[")) or "".join(text.split()).isprintable():
        return (text or "empty") + "..." * (len(payload) > _PAYLOAD_SHOWN)
    return f"hex {show_bytes(payload)}"


def _outcome(result: Result, spec: PayloadSpec) -> tuple[str, str]:
    """Its kind, and a line that shows it."""
    if isinstance(result, Rejection):
        return f"rejected as {result.reason}", f"rejected as {result.reason}: {result.detail}"
    if isinstance(result, Death):
        return "death", f"unit {result.unit!r} would become stale"
    if isinstance(result, Request):
        return "request", f"the agent would ask for a rebirth on {result.topic}"
    if isinstance(result, Notice):
        return "notice", result.detail
    sent = None if result.timestamp is None else iso_time(result.timestamp)
    measured = [*zip(spec.signals, result.signals, strict=True)] or [("value", result.value)]
    numbers = [*measured, *zip(spec.conditions, result.conditions, strict=True)]
    parts: list[tuple[str, object]] = [(n, "lacking" if math.isnan(x) else x) for n, x in numbers]
    parts += [("age", result.age), ("time", sent), ("stress", result.stress)]
    given = (f"{name} {part}" for name, part in parts if part is not None)
    return "reading", ", ".join([f"unit {result.unit!r}", *given])
