"""A topic for each field."""

from math import nan

import pytest

from wearcast.daemon.payloads import Decoder, PayloadSpec, Rejection
from wearcast.daemon.payloads.producers.memory import Memory
from wearcast.engine.readings import Moment, Reading

SIGNALS = {"signals": ["x", "y"], "conditions": ["load"]}


def fleet(names=None, **keys):
    keys = {"topic": "p/{unit}/{field}", "value": None if names else "v", "age": "h"} | keys
    return Decoder(PayloadSpec(**keys), **names or {})


def send(decoder, script, at=0.0, retained=False):
    """Messages of unit `a`, as `field=payload`. Each reading's numbers, or a rejection's reason."""
    now, results = Moment(at, at), []
    for name, payload in (message.split("=") for message in script.split()):
        results += decoder.decode(f"p/a/{name}", payload.encode(), now, retained)
    return [brief(result) for result in results + decoder.sweep(now)]


def brief(result):
    if isinstance(result, Rejection):
        return result.reason
    numbers = [*(result.signals or [result.value]), *result.conditions, result.age]
    return pytest.approx(numbers, nan_ok=True)


def test_a_value_takes_the_newest_of_the_others_of_its_own_unit():
    decoder = fleet()
    decoder.decode("p/b/h", b"7")
    assert send(decoder, "h=1 h=2 rpm=x v=5 v=6 h=3 v=7") == [[5, 2], [6, 2], [7, 3]]
    assert decoder.decode("p/b/v", b"8") == [Reading("b", 8, 7)]
    assert decoder.decode("q/a/v", b"8") is None


def test_a_value_waits_a_moment_for_a_field_that_it_needs():
    assert send(fleet(), "v=5 h=1") == [[5, 1]]
    decoder = fleet()
    assert send(decoder, "v=5 v=6") == ["missing"]
    assert send(decoder, "", at=2) == []
    assert send(decoder, "h=1", at=4) == ["missing"]


def test_a_field_is_used_only_for_so_long():
    decoder = fleet({"conditions": ["load"]}, value="v", field_timeout="1 min")
    assert send(decoder, "h=1 load=3") + send(decoder, "v=5", at=60) == [[5, 3, 1]]
    assert send(decoder, "v=6", at=61) + send(decoder, "", at=65) == ["stale_field"]
    assert send(decoder, "v=7 h=2", at=70) == [[7, nan, 2]]


def test_a_field_that_is_unavailable_hides_the_one_before():
    assert send(fleet(), "h=1 h=unavailable v=5 h=2 h= v=5") == ["missing", "missing"]


def test_paths_and_conditions_reach_into_fields():
    decoder = fleet(value="wear.v", age="meter.h", quality="on && code != `9`", decimal=",")
    script = 'on=true code=0 meter={"h":2} wear={"v":"0,5"} code=9 wear={"v":1}'
    assert send(decoder, script) == [[0.5, 2], "bad_quality"]
    assert send(fleet(value="w.mm", age='"h(1)"'), "h(1)=2 w.mm=3") == [[3, 2]]


@pytest.mark.parametrize(
    ("pattern", "age", "topics", "unit"),
    [
        ("ha/{unit}_{field}/state", "run_v", ["ha/p_1_run_v/state", "ha/p_1_v/state"], "p_1"),
        ("{field}/{unit}/+/{unit}", "h", ["h/l/x/p", "v/l/y/p"], "l/p"),
        ("p/{unit}/{field#}", "motor/h", ["p/a/motor/h", "p/a/v"], "a"),
    ],
)
def test_patterns(pattern, age, topics, unit):
    decoder = fleet(topic=pattern, age=age)
    assert [decoder.decode(topic, b"1") for topic in topics] == [[], [Reading(unit, 1, 1)]]


def test_binary_fields():
    decoder = fleet(format="binary", types=["uint16"])
    assert send(decoder, "h=\0\1 v=\0007") == [[55, 1]]


def test_signals_make_one_reading_a_round():
    decoder = fleet(SIGNALS)
    assert send(decoder, "h=1 load=9 x=1 y=2 h=2 y=4 x=3") == [[1, 2, 9, 1], [3, 4, 9, 2]]
    # Without y, the round ends at the next x, and keeps its own age; or else after a moment.
    assert send(decoder, "h=3 x=5 h=4 x=6") == [[5, 4, 9, 3]]
    assert send(decoder, "", at=4) == [[6, 4, 9, 4]]
    assert send(decoder, "h=5 x=7", at=1e5) + send(decoder, "", at=2e5) == [[7, nan, nan, 5]]


def test_retained_fields_that_come_again_make_no_reading_and_stay_as_old_as_they_were():
    decoder = fleet(field_timeout=60)
    assert send(decoder, "v=5 h=1", retained=True) == [[5, 1]]
    assert send(decoder, "h=2") + send(decoder, "h=2 v=5", at=50, retained=True) == []
    assert send(decoder, "v=6", at=70) + send(decoder, "", at=80) == ["stale_field"]


def test_an_open_reading_survives_a_restart():
    before, after = fleet(SIGNALS), fleet(SIGNALS)
    send(before, "h=1 x=2")
    after.recall(before.memory.settle().items())
    assert send(after, "", at=4) == [[2, nan, nan, 1]]


def test_a_long_field_or_name_is_not_kept():
    decoder = fleet()
    assert send(decoder, "h=" + "1" * 4097) == ["oversized"]
    assert decoder.decode(f"p/{'a' * 201}/h", b"1")[0].reason == "bad_unit"
    assert decoder.memory.settle() == {}


def test_a_full_memory_drops_what_was_used_longest_ago():
    memory = Memory(limit=2500)
    for name in "abc":
        memory.edit(name)["text"] = "x" * 1000
        memory.read("a")
        rows = memory.settle()
    assert (sorted(memory.entries), rows["b"]) == (["a", "c"], None)
