"""Sparkplug's payloads as protobuf. The numbers are those of its specification 3.0, chapter 6.

We declare only the fields that we read. The library steps over the others, and no generated code
ties us to one version of it.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from wearcast.daemon.payloads.limits import MAX_NAME_LENGTH, MAX_TEMPLATE_NESTING
from wearcast.daemon.payloads.rejections import UnreadableError, check_count, check_size, show
from wearcast.daemon.payloads.values import from_single

# Text is declared as bytes, so that one name in Latin-1 does not spoil a whole birth.
_MESSAGES = {
    "Payload": "uint64 timestamp 1, Metric* metrics 2, uint64 seq 3, bytes uuid 4, bytes body 5",
    "Metric": (
        "bytes name 1, uint64 alias 2, uint64 timestamp 3, uint32 datatype 4, "
        "bool is_historical 5, bool is_null 7, PropertySet properties 9, uint32 int_value 10, "
        "uint64 long_value 11, float float_value 12, double double_value 13, "
        "bool boolean_value 14, bytes string_value 15, Template template_value 18"
    ),
    "Template": "Metric* metrics 2, bool is_definition 5",
    "PropertySet": "bytes* keys 1, PropertyValue* values 2",
    "PropertyValue": "uint32 int_value 3, uint64 long_value 4",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_BOOLEAN = 11
_GOOD = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"  # Eclipse Tahu's mark of a payload that is packed in `body`
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32
_LONGEST_NAME = 5 * MAX_NAME_LENGTH  # a template's is copied into the name of each member


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for kind, name, number in map(str.split, fields.split(", ")):
            label = kinds.LABEL_REPEATED if kind.endswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            if kind.rstrip("*") in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, "." + kind.rstrip("*")
            else:
                field.type = getattr(kinds, f"TYPE_{kind.rstrip('*').upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


class Metric(NamedTuple):
    name: str | None  # None for an alias that we do not know
    alias: str | None  # as text, since it is a key in JSON
    wire: Any

    @property
    def datatype(self) -> int:
        return int(self.wire.datatype)

    @property
    def is_historical(self) -> bool:
        return bool(self.wire.is_historical)

    @property
    def timestamp(self) -> int:
        """In milliseconds, or 0."""
        return int(self.wire.timestamp)

    def value(self, datatype_at_birth: int) -> object:
        """Raises UnreadableError."""
        wire, datatype = self.wire, self.datatype or datatype_at_birth
        for key, quality in zip(wire.properties.keys, wire.properties.values, strict=False):
            if key == b"Quality" and (code := quality.int_value or quality.long_value) != _GOOD:
                detail = f"metric {show(self.name)} has the quality {code}, not {_GOOD}"
                raise UnreadableError("bad_quality", detail)
        if wire.is_null:
            return None
        if wire.HasField("double_value"):
            return wire.double_value
        if wire.HasField("float_value"):
            return from_single(wire.float_value)
        # Encoders differ in which field they use, and in how far they extend a sign.
        if wire.HasField("long_value"):
            return self._integer(wire.long_value, 64, datatype)
        if wire.HasField("int_value"):
            return self._integer(wire.int_value, 32, datatype)
        if wire.HasField("boolean_value"):
            return wire.boolean_value
        if wire.HasField("string_value"):
            return _text(wire.string_value)
        raise UnreadableError("malformed", f"metric {show(self.name)} holds no number or text")

    def _integer(self, raw: int, bits_sent: int, datatype: int) -> int:
        if not datatype:
            detail = f"metric {show(self.name)} is an integer whose sign only its birth can tell"
            raise UnreadableError("unknown_alias", detail)
        bits = min(_SIGNED_BITS.get(datatype) or _UNSIGNED_BITS.get(datatype, 64), bits_sent)
        raw %= 1 << bits
        return raw - (1 << bits) if datatype in _SIGNED_BITS and raw >> (bits - 1) else raw


class Payload:
    def __init__(self, content: bytes, max_bytes: int) -> None:
        """Raises UnreadableError."""
        check_size(len(content), max_bytes)
        wire = _parse(content)
        if wire.uuid == _COMPRESSED:
            wire = _parse(_unpack(wire.body, max_bytes))
        check_count(len(wire.metrics))
        self._metrics = wire.metrics
        self.timestamp: int = wire.timestamp
        self.seq: int | None = wire.seq if wire.HasField("seq") else None

    def metrics(self, aliases: Mapping[str, str]) -> list[Metric]:
        """With a template's members in its place, named `instance/member`."""
        found: list[Metric] = []
        for count, metric in enumerate(_flatten(self._metrics, aliases, "", 0), start=1):
            check_count(count)
            found.append(metric)
        return found

    def session(self) -> int | None:
        """The number that ties a node's death to its birth."""
        marks = (metric for metric in self._metrics if metric.name == b"bdSeq")
        return next((int(mark.long_value or mark.int_value) for mark in marks), None)


def rebirth_request(now: float) -> bytes:
    payload = _Payload(timestamp=int(now * 1000))
    name = b"Node Control/Rebirth"
    payload.metrics.add(
        name=name, timestamp=payload.timestamp, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())


def _parse(content: bytes) -> Any:
    try:
        return _Payload.FromString(content)
    except DecodeError:
        detail = f"the payload is not Sparkplug B, or is cut short: {show(content)}"
        raise UnreadableError("malformed", detail) from None


def _unpack(body: bytes, max_bytes: int) -> bytes:
    stream = zlib.decompressobj(_ZLIB_OR_GZIP)
    try:
        content = stream.decompress(body, max_bytes + 1)
    except zlib.error:
        raise UnreadableError("malformed", "the compressed payload is damaged") from None
    if len(content) > max_bytes:
        raise UnreadableError("oversized", f"unpacked, the payload has over {max_bytes:,} bytes")
    if not stream.eof:
        raise UnreadableError("malformed", "the compressed payload is cut short")
    return content


def _flatten(
    wires: Iterable[Any], aliases: Mapping[str, str], prefix: str, depth: int
) -> Iterator[Metric]:
    if depth > MAX_TEMPLATE_NESTING:
        detail = f"templates are nested more than {MAX_TEMPLATE_NESTING} levels deep"
        raise UnreadableError("oversized", detail)
    for wire in wires:
        alias = str(wire.alias) if wire.HasField("alias") else None
        name = prefix + _text(wire.name) if wire.name else aliases.get(alias or "")
        if name and len(name) > _LONGEST_NAME:
            raise UnreadableError("oversized", f"a metric's name has {len(name):,} characters")
        yield Metric(name, alias, wire)
        if name and wire.HasField("template_value") and not wire.template_value.is_definition:
            yield from _flatten(wire.template_value.metrics, aliases, f"{name}/", depth + 1)


def _text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")
