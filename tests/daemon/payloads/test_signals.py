"""Messages for a prior with several signals, or with conditions."""

import json
from math import nan

import pytest

from wearcast.daemon.payloads import Decoder, PayloadSpec
from wearcast.errors import InputError

NAMES = {"signals": ["rms", "Heat (°C)"], "conditions": ["load"]}


def decode(payload, names=NAMES, **keys):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return Decoder(PayloadSpec(topic="{unit}", **keys), **names).decode("a", text.encode())


def numbers(reading):
    return pytest.approx([reading.value, *reading.signals, *reading.conditions], nan_ok=True)


def test_each_is_found_by_its_name_or_path_in_the_order_of_the_prior():
    message = {"load": 3, "Heat (°C)": "2", "x": {"v": 1}, "h": 9}
    [reading] = decode(message, age="h", signals={"rms": "x.v"})
    assert (numbers(reading), reading.age) == ([nan, 1, 2, 3], 9)


def test_one_signal_is_enough():
    batch = [{"rms": "x", "Heat (°C)": 2}, {"load": 3}, {"Heat (°C)": True}]
    reading, *rejections = decode(batch)
    assert numbers(reading) == [nan, nan, 2, nan]
    assert [rejection.reason for rejection in rejections] == ["missing", "boolean"]


def test_conditions_go_with_one_value_and_may_be_shared_by_a_batch():
    message = {"load": 3, "rows": [{"v": 1}]}
    [reading] = decode(message, {"conditions": ["load"]}, records="rows", value="v")
    assert numbers(reading) == [1, 3]


def test_line_protocol_and_senml():
    [reading] = decode("m rms=1,load=3i", format="influx")
    assert numbers(reading) == [nan, 1, nan, 3]
    pack = [{"bt": 2e9, "n": "rms", "v": 1}, {"n": "Heat (°C)", "v": 2}, {"n": "load", "v": 3}]
    first, second = decode([*pack, {"n": "rms", "t": 5, "v": 4}], format="senml")
    assert (numbers(first), numbers(second)) == ([nan, 1, 2, 3], [nan, 4, nan, nan])


@pytest.mark.parametrize(
    ("names", "keys", "remedy"),
    [
        (NAMES, {"value": "v"}, "value: the prior reads several signals"),
        (NAMES, {"scale": 2}, "remove 'scale'"),
        (NAMES, {"signals": {"rsm": "v"}}, "no 'rsm'; it has 'rms'"),
        ({}, {"value": "v", "conditions": {"load": "l"}}, "fit one with --conditions"),
        ({"conditions": ["load"]}, {}, "bare number, which has no 'conditions'"),
    ],
)
def test_keys_that_do_not_suit_the_prior(names, keys, remedy):
    with pytest.raises(InputError, match=remedy):
        decode({}, names, **keys)
