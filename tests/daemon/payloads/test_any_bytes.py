"""Whatever arrives, the decoder returns sound readings and loggable rejections."""

import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparkplug_wire as wire
from wearcast.daemon.payloads import REASONS, Decoder, PayloadSpec, Rejection
from wearcast.engine.readings import LARGEST_NUMBER, Moment, Reading

DECODERS = [
    Decoder(PayloadSpec(**{"topic": "#" if "unit" in keys else "{unit#}"} | keys))
    for keys in (
        {},
        {"value": "v", "age": "t", "stress": "n", "scale": 1e20},
        {"value": "v", "unit": "n", "timestamp": "t", "timezone": "Asia/Tokyo"},
        {"value": "v", "records": "r", "timestamp": "t"},
        {"value": "ceil(v)", "records": "[@][]", "select": "t > `0` || n", "unit": "to_string(n)"},
        {"value": "r.v", "quality": "contains(n, 'w')"},
        {"format": "senml", "value": "w", "stress": "x"},
        {"format": "senml", "select": "v", "unit": "name", "age": "w"},
        {"format": "influx", "value": "v", "unit": "n"},
        {"decimal": ",", "suffixes": ["mm"], "quality": "@ > `0` || abs(@) == '1'"},
        {"format": "delimited", "columns": ["n", "v"], "value": "v", "unit": "n"},
        {"format": "binary", "types": ["float32"], "byte_order": "CDAB"},
        {"value": "v", "age": "t", "age_unit": "y", "select": "contains([t, `1`], max([v, n]))"},
    )
]
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)

text = st.text(st.characters(exclude_categories=()), max_size=8)
scalars = st.one_of(
    st.floats(),
    st.integers(),
    st.sampled_from([None, True, "w", "x", "1e999", "\ud800", 10**400, 1784030400, "\n" * 300]),
    st.datetimes().map(datetime.isoformat),
    text,
)
anything = scalars | st.lists(scalars, max_size=2)
records = st.fixed_dictionaries(
    {"v": anything, "t": anything, "n": st.just("w") | anything},
    optional=dict.fromkeys(("bn", "bt", "bv"), scalars),
)
batches = records | st.lists(records | scalars, max_size=3)
documents = (batches | st.fixed_dictionaries({"r": batches, "t": scalars})).map(json.dumps)
lines = st.builds("m,n={} v={} {}".format, scalars, scalars, st.integers())
messages = (documents | lines | scalars.map(str)).map(lambda t: t.encode(errors="surrogatepass"))


def check(topic, payload):
    for decoder in DECODERS:
        for result in decoder.decode(topic, payload) or ():
            assert_sound(result)


def assert_sound(result):
    if isinstance(result, Rejection):
        assert result.reason in REASONS
        assert result.detail.isprintable()
        assert len(result.detail) < 250
    elif isinstance(result, Reading):
        assert 0 < len(result.unit) <= 200
        assert result.unit.encode()
        numbers = [result.value, *(number for number in result[2:5] if number is not None)]
        assert all(type(n) is float and abs(n) <= LARGEST_NUMBER for n in numbers)
        assert (result.age or 0) >= 0
        assert datetime.fromtimestamp(result.timestamp or 0, UTC).year >= 1970


def check_stream(keys, stream):
    """Also, a decoder that is restarted after every message yields the same."""
    spec, stored = PayloadSpec(value="v", age="h", **keys), {}
    steady = Decoder(spec)
    for second, (topic, payload) in enumerate(stream):
        now, restarted = Moment(second, second), Decoder(spec)
        restarted.recall((name, text) for name, text in stored.items() if text)
        results, again = (d.decode(topic, payload, now) + d.sweep(now) for d in (steady, restarted))
        assert results == again
        stored |= restarted.memory.settle()
        for result in results:
            assert_sound(result)


@SEEDED
@given(text, st.binary() | st.just(b"1"))
def test_any_topic_and_bytes(topic, payload):
    check(topic, payload)


@SEEDED
@given(messages, st.integers(0, 99), st.binary(max_size=2))
def test_plausible_messages_whole_and_damaged(payload, place, damage):
    check("a", payload)
    check("a", payload[:place] + damage + payload[place + 1 :])


field_topics = st.sampled_from(["a/v", "a/h", "b/v", "a/x"])
metrics = st.builds(
    wire.metric,
    st.sampled_from(["v", "h", "bdSeq", b"\xff", 1, 2]),
    st.none()
    | st.floats()
    | st.integers(-9, 9)
    | st.sampled_from([True, "1", wire.metric("v", 1)]),
    alias=st.sampled_from([None, 1, 2]),
    time=st.none() | st.integers(0, 2**64 - 1),
    quality=st.sampled_from([None, None, 192, 0]),
    historical=st.sampled_from([None, None, True]),
)
whole = st.builds(
    lambda m, seq: wire.payload(*m, seq=seq), st.lists(metrics, max_size=4), st.integers(0, 3)
)
damaged = st.builds(
    lambda p, at, b: p[:at] + b + p[at + 1 :], whole, st.integers(0, 40), st.binary(max_size=1)
)
kinds = ["NBIRTH/n", "NDATA/n", "NDEATH/n", "DBIRTH/n/a", "DDATA/n/a", "DDATA/n/", "DDEATH/n/a"]


@settings(SEEDED, max_examples=60)
@given(
    st.lists(
        st.tuples(field_topics, messages | st.binary() | st.just(b"1")), min_size=4, max_size=8
    )
)
def test_any_fields(stream):
    check_stream({"topic": "{unit}/{field}", "field_timeout": 2}, stream)


@settings(SEEDED, max_examples=100)
@given(st.lists(st.tuples(st.sampled_from(kinds), whole | damaged), min_size=4, max_size=8))
def test_any_sparkplug(stream):
    keys = {"topic": "spBv1.0/g/+/{unit#}", "format": "sparkplug", "rebirth": True}
    check_stream(keys, [(f"spBv1.0/g/{kind}", content) for kind, content in stream])


@pytest.mark.parametrize("start", [b"", b'm v="', b"m,n=", b'{"v": 1, "t": "'])
@pytest.mark.parametrize("piece", [b"[", b"1", b"\\", b" ", b",a=b", b"\0", b"\xff", b'\nm v="'])
def test_long_repetitions_end(start, piece):
    check("a", start + piece * (250_000 // len(piece)) + b'x"}')
