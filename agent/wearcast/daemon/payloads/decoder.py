"""A fleet's one door from messages to readings, whatever its producers send."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from wearcast.daemon.payloads.limits import MAX_PAYLOAD_BYTES
from wearcast.daemon.payloads.producers.field_topics import FieldTopics
from wearcast.daemon.payloads.producers.fields import Fields
from wearcast.daemon.payloads.producers.memory import Memory
from wearcast.daemon.payloads.producers.whole import WholeMessages
from wearcast.daemon.payloads.records import RecordReader
from wearcast.daemon.payloads.results import Notice, Result
from wearcast.daemon.payloads.spec import PayloadSpec
from wearcast.engine.readings import Moment
from wearcast.errors import InputError
from wearcast.models.attributes import Attributes

_START = Moment(0.0, 0.0)


class _Producers(Protocol):
    filter: str

    def decode(
        self, topic: str, payload: bytes, now: Moment, retained: bool, /
    ) -> list[Result] | None: ...

    def origin(self, topic: str) -> str | None:
        """A name that all of one producer's messages share, or None if the topic does not tell."""

    def why_nothing(self, topic: str) -> str: ...


class Decoder:
    """Reads one fleet's messages.

    >>> decoder = Decoder(PayloadSpec(topic="plant/{unit}", value="mm", age="hours"))
    >>> [reading] = decoder.decode("plant/L-09", b'{"hours": 250, "mm": 0.47}')
    >>> reading.unit, reading.value, reading.age
    ('L-09', 0.47, 250.0)
    """

    def __init__(
        self,
        spec: PayloadSpec,
        max_payload_bytes: int = MAX_PAYLOAD_BYTES,
        *,
        signals: Sequence[str] = (),
        conditions: Sequence[str] = (),
        attributes: Attributes | None = None,
        time_unit: str = "h",
    ) -> None:
        """The keywords are the prior's. Raises InputError if `spec` does not suit them."""
        self.spec = spec = spec.for_prior(
            signals, conditions, attributes.names if attributes else ()
        )
        self.memory = Memory()
        reader = RecordReader(spec, time_unit, attributes)
        self._new_values = reader.new_values
        self._fields = Fields(spec, reader, self.memory) if spec.has_fields else None
        self._producers: _Producers
        if self._fields is None:
            self._producers = WholeMessages(spec, reader, max_payload_bytes)
        elif spec.format == "sparkplug":
            self._producers = _sparkplug(spec, self._fields, self.memory, max_payload_bytes)
        else:
            self._producers = FieldTopics(spec, self._fields, max_payload_bytes)
        self.filter = self._producers.filter
        self.origin = self._producers.origin

    def decode(
        self, topic: str, payload: bytes, now: Moment = _START, retained: bool = False
    ) -> list[Result] | None:
        """What the message yields, or None for another fleet's topic."""
        results = self._producers.decode(topic, payload, now, retained)
        if results and self._new_values:
            new, _ = self._new_values.popitem()
            self._new_values.clear()
            results.append(Notice(f"the prior has not seen {new}, which counts as the whole fleet"))
        return results

    def sweep(self, now: Moment) -> list[Result]:
        """What has waited long enough for a field."""
        return self._fields.sweep(now.steady) if self._fields else []

    def recall(self, rows: Iterable[tuple[str, str]]) -> None:
        """Carry on from what `memory.settle` gave before."""
        if self._fields:
            self.memory.load(rows)
            self._fields.resume()

    def why_nothing(self, topic: str) -> str:
        """Why the message that has just been decoded yielded nothing."""
        return self._producers.why_nothing(topic)


def _sparkplug(spec: PayloadSpec, fields: Fields, memory: Memory, max_bytes: int) -> _Producers:
    try:
        from wearcast.daemon.payloads.producers.sparkplug import Nodes
    except ImportError as error:
        raise InputError(
            f"format: Sparkplug needs protobuf ({error}); install Wearcast with its extra, as in: "
            'pip install ".[sparkplug]"'
        ) from None
    return Nodes(spec, fields, memory, max_bytes)
