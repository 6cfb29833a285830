"""Whatever arrives, the decoder returns sound readings and loggable rejections."""

import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearcast.daemon.payloads import REASONS, Decoder, PayloadSpec, Rejection
from wearcast.engine.readings import LARGEST_NUMBER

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
            if isinstance(result, Rejection):
                assert result.reason in REASONS
                assert result.detail.isprintable()
                assert len(result.detail) < 250
                continue
            assert 0 < len(result.unit) <= 200
            assert result.unit.encode()
            numbers = [result.value, *(number for number in result[2:5] if number is not None)]
            assert all(type(n) is float and abs(n) <= LARGEST_NUMBER for n in numbers)
            assert (result.age or 0) >= 0
            assert datetime.fromtimestamp(result.timestamp or 0, UTC).year >= 1970


@SEEDED
@given(text, st.binary() | st.just(b"1"))
def test_any_topic_and_bytes(topic, payload):
    check(topic, payload)


@SEEDED
@given(messages, st.integers(0, 99), st.binary(max_size=2))
def test_plausible_messages_whole_and_damaged(payload, place, damage):
    check("a", payload)
    check("a", payload[:place] + damage + payload[place + 1 :])


@pytest.mark.parametrize("start", [b"", b'm v="', b"m,n=", b'{"v": 1, "t": "'])
@pytest.mark.parametrize("piece", [b"[", b"1", b"\\", b" ", b",a=b", b"\0", b"\xff"])
def test_long_repetitions_end(start, piece):
    check("a", start + piece * (250_000 // len(piece)) + b'x"}')
