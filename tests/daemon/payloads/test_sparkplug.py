import gzip
import json
import sys
import zlib
from math import nan
from pathlib import Path

import pytest

from sparkplug_wire import TIME, field, metric, payload
from wearcast.daemon.payloads import Death, Decoder, Notice, PayloadSpec, Rejection, Request
from wearcast.daemon.payloads.producers import sparkplug
from wearcast.engine.readings import Moment, Reading
from wearcast.errors import InputError

NOON = TIME / 1000
ENCODED = {
    name: json.loads((Path(__file__).parent / f"encoded/{name}.json").read_text())
    for name in ("tahu", "pysparkplug")
}
BIRTH = metric("wear", 1.0, alias=1), metric("hours", 100, alias=2), metric("rpm", 9.0, alias=3)


class Plant:
    def __init__(self, names=None, **keys):
        keys = {"topic": "spBv1.0/g/+/+/{unit}", "value": "wear", "age": "hours"} | keys
        self.decoder = Decoder(PayloadSpec(format="sparkplug", **keys), **names or {})
        self.now = 0.0

    def raw(self, kind, content, source="n/a", retained=False):
        topic = f"spBv1.0/g/{kind}/{source}"
        return self.decoder.decode(topic, content, Moment(self.now, NOON), retained)

    def send(self, kind, *metrics, source="n/a", retained=False, **options):
        """The value and age of each reading, and the reason of each rejection."""
        results = self.raw(kind, payload(*metrics, **options), source, retained)
        brief = {Reading: lambda r: (r.value, r.age), Rejection: lambda r: r.reason}
        return [brief.get(type(result), lambda r: r)(result) for result in results]


@pytest.fixture
def plant():
    plant = Plant()
    assert plant.send("NBIRTH", metric("bdSeq", 5), source="n") == []
    assert plant.send("DBIRTH", *BIRTH) == [(1, 100)]
    return plant


@pytest.mark.parametrize("encoder", ENCODED)
def test_every_numeric_type_as_other_encoders_write_it(encoder):
    assert len({case["type"] for case in ENCODED[encoder]["cases"]}) == 10
    for case in ENCODED[encoder]["cases"]:
        plant = Plant(age=None)
        assert plant.raw("DBIRTH", bytes.fromhex(case["birth"])) == [Reading("a", 1, None, NOON)]
        [reading] = plant.raw("DDATA", bytes.fromhex(case["data"]))
        assert reading.value == case["value"], case["type"]


def test_what_else_tahu_writes():
    def send(plant, kind, name):
        [result] = plant.raw(kind, bytes.fromhex(ENCODED["tahu"][name]))
        return result

    plant = Plant(age=None)
    assert send(plant, "DDATA", "null").reason == "missing"
    assert send(plant, "DDATA", "stale").reason == "bad_quality"
    assert send(plant, "DDATA", "good") == Reading("a", 2.5, None, NOON)
    assert send(plant, "DDATA", "historical") == Reading("a", 2.5, None, NOON - 60)
    plant = Plant(age=None, value="P1/wear")
    assert send(plant, "DBIRTH", "template_birth").value == 1
    assert send(plant, "DDATA", "template_data").value == 2


def test_what_is_not_reported_has_not_changed(plant):
    plant.now = 1e8
    assert plant.send("DDATA", metric(1, 2.0)) == [(2, 100)]
    assert plant.send("DDATA", metric(2, 200), metric(3, 1.0)) == []
    assert plant.send("DDATA", metric(1, 3.0)) == [(3, 200)]
    almost_together = metric(1, 4.0, time=TIME), metric(2, 300, time=TIME + 9)
    assert plant.send("DDATA", *almost_together) == [(4, 300)]


def test_several_samples_in_one_message_pair_by_time(plant):
    values = [metric(1, float(n), time=TIME + 60_000 * n) for n in (3, 2, 1)]
    ages = [metric(2, 100 * n, time=TIME + 60_000 * n + 5) for n in (2, 3)]
    assert plant.send("DDATA", *values, *ages) == [(1, 100), (2, 200), (3, 300)]


def test_a_null_or_bad_age_is_not_replaced_by_an_old_one(plant):
    for age, rejections in (metric(2, None), []), (metric(2, 7, quality=0), ["bad_quality"]):
        assert plant.send("DDATA", metric(2, 150), metric(1, 2.0)) == [(2, 150)]
        assert plant.send("DDATA", age) == rejections
        assert plant.send("DDATA", metric(1, 2.0)) == ["missing"]


def test_history_and_the_present_do_not_mix(plant):
    past = {"historical": True, "time": TIME - 1000}
    assert plant.send("DDATA", metric(1, 0.4, **past)) == ["missing"]
    assert plant.send("DDATA", metric(1, 0.5, **past), metric(2, 50, **past)) == [(0.5, 50)]
    assert plant.send("DDATA", metric(1, 2.0)) == [(2, 100)]


def test_signals_and_conditions():
    plant = Plant({"signals": ["wear", "heat"], "conditions": ["rpm"]}, value=None)
    messages = [
        ("DBIRTH", payload(*BIRTH, metric("heat", 40.0, alias=4)), [1, 40, 9]),
        ("DDATA", payload(metric(4, 41.0)), [1, 41, 9]),
        ("DDATA", payload(metric(1, 2.0), metric(4, 0.0, quality=0)), [2, nan, 9]),
    ]
    for kind, content, expected in messages:
        reading = plant.raw(kind, content)[-1]
        assert [*reading.signals, *reading.conditions] == pytest.approx(expected, nan_ok=True)


def test_a_new_birth_replaces_the_aliases_and_a_node_birth_voids_them(plant):
    plant.send(
        "DBIRTH", metric("wear", 1.0, alias=3), metric("hours", 100), metric("x", 1.0, alias=1)
    )
    assert plant.send("DDATA", metric(1, 9.0), metric(3, 2.0)) == [(2, 100)]
    assert plant.send("DDATA", metric(3, 2.0), source="n/b") == ["unknown_alias"]
    plant.send("NBIRTH", metric("bdSeq", 6), source="n")
    assert plant.send("DDATA", metric(3, 2.0)) == ["unknown_alias"]


def test_an_alias_of_two_metrics_names_neither(plant):
    plant.send("DBIRTH", metric("rpm", 9.0, alias=1), metric("wear", 1.0, alias=1))
    assert plant.send("DDATA", metric(1, 9.0)) == ["unknown_alias"]


def test_names_need_no_birth_but_an_integer_needs_its_type():
    plant = Plant(age=None)
    assert plant.send("DDATA", metric("wear", -5)) == [(-5, None)]
    assert plant.send("DDATA", field(2, field(1, "wear") + field(10, 251))) == ["unknown_alias"]


def test_deaths(plant):
    plant.send("DBIRTH", *BIRTH, source="n/b")
    plant.send("DBIRTH", *BIRTH, source="other/c")
    assert plant.send("NDEATH", metric("bdSeq", 4), source="n") == []  # of the session before
    assert plant.send("DDEATH") == [Death("a")]
    assert plant.send("DDATA", metric(1, 2.0)) == ["unknown_alias"]
    assert plant.send("DDATA", metric(1, 2.0), source="n/b") == [(2, 100)]
    assert plant.send("NDEATH", metric("bdSeq", 5), source="n") == [Death("a"), Death("b")]
    assert plant.send("DDATA", metric(1, 2.0), source="other/c") == [(2, 100)]


@pytest.mark.parametrize(
    ("keys", "kind", "source", "unit"),
    [
        ({"topic": "spBv1.0/g/+/{unit}"}, "NBIRTH", "n", "n"),
        ({"topic": "spBv1.0/{unit}/DDATA/{unit}/{unit}"}, "DBIRTH", "n/a", "g/n/a"),
        ({"topic": "spBv1.0/g/+/{unit#}"}, "DBIRTH", "n/a", "n/a"),
        ({"topic": "spBv1.0/#", "unit": "serial"}, "DBIRTH", "n/a", "007"),
    ],
)
def test_what_names_the_unit(keys, kind, source, unit):
    plant = Plant(**keys)
    [reading] = plant.raw(kind, payload(*BIRTH, metric("serial", "007")), source)
    assert reading.unit == unit
    assert plant.send("NDEATH", source="n")[0] == Death(unit)


def test_commands_other_devices_and_retained_messages_change_nothing():
    plant = Plant(topic="spBv1.0/g/+/n/pump-{unit}")
    assert plant.decoder.filter == "spBv1.0/g/+/n/#"
    assert plant.send("DBIRTH", *BIRTH, source="n/fan-1") == []
    assert plant.raw("DBIRTH", payload(*BIRTH), source="m/pump-1") is None
    assert plant.send("DBIRTH", *BIRTH, source="n/pump-1", retained=True) == [(1, 100)]
    for kind, retained in ("DCMD", False), ("DBIRTH", True), ("DDEATH", True):
        assert plant.send(kind, *BIRTH, source="n/pump-1", retained=retained) == []


def test_a_rebirth_is_asked_for_only_if_allowed_and_once_a_minute():
    assert Plant().send("DDATA", metric(1, 2.0)) == ["unknown_alias"]
    plant = Plant(rebirth=True)
    command = field(1, "Node Control/Rebirth") + field(3, TIME) + field(4, 11) + field(14, True)
    request = Request("spBv1.0/g/NCMD/n", payload(field(2, command)))
    for plant.now, asked in (0, [request]), (59, []), (61, [request]):
        assert plant.send("DDATA", metric(1, 2.0)) == ["unknown_alias", *asked]


def test_a_gap_in_the_count_is_noticed():
    plant = Plant(rebirth=True, topic="spBv1.0/g/+/n/a", unit="'a'")
    plant.send("NBIRTH", source="n", seq=254)
    assert plant.send("DBIRTH", *BIRTH, seq=255) == [(1, 100)]
    assert plant.send("DDATA", source="n/other", seq=0) == plant.send("DDATA", seq=1) == []
    assert [type(result) for result in plant.send("DDATA", seq=3)] == [Notice, Request]
    assert plant.send("NBIRTH", source="n", seq=0) == []


def packed(body):
    return field(4, "SPBV1.0_COMPRESSED") + field(5, body)


def nested(depth):
    return metric("wear", 1.0) if depth == 0 else metric("t", nested(depth - 1))


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_compressed(plant, compress):
    assert plant.raw("DDATA", packed(compress(payload(metric(1, 2.0)))))[0].value == 2


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        pytest.param(payload(metric(1, 2.0))[:-1], "malformed", id="cut"),
        pytest.param(b'{"wear": 2}', "malformed", id="JSON"),
        pytest.param(b"\x12\xff\xff\xff\xff\x07", "malformed", id="claims 2 GB"),
        pytest.param(b"\x12\0" * 20_001, "oversized", id="many"),
        pytest.param(metric("t", b"\x12\0" * 20_001), "oversized", id="many members"),
        pytest.param(field(5, bytes(300_000)), "oversized", id="huge"),
        pytest.param(nested(17), "oversized", id="nested"),
        pytest.param(nested(200), "malformed", id="nested past the library's limit"),
        pytest.param(b"\x7b" * 100_000, "malformed", id="nested groups"),
        pytest.param(packed(zlib.compress(bytes(10**7))), "oversized", id="bomb"),
        pytest.param(
            packed(zlib.compress(payload(metric(1, 2.0)))[:-2]), "malformed", id="cut zip"
        ),
        pytest.param(metric(1, "1" * 5000), "oversized", id="long text"),
    ],
)
def test_bad_payloads_change_nothing(plant, content, reason):
    assert [result.reason for result in plant.raw("DDATA", content)] == [reason]
    assert plant.send("DDATA", metric(1, 2.0)) == [(2, 100)]


def test_a_birth_too_large_to_read_voids_the_old_aliases(plant):
    assert plant.send("DBIRTH", field(5, bytes(300_000))) == ["oversized"]
    assert plant.send("DDATA", metric(1, 2.0)) == ["unknown_alias"]


def test_a_node_has_only_so_many_devices(plant, monkeypatch):
    monkeypatch.setattr(sparkplug, "MAX_DEVICES", 1)
    assert plant.send("DBIRTH", *BIRTH, source="n/b") == ["oversized"]
    assert plant.send("DBIRTH", *BIRTH) == [(1, 100)]


def test_without_protobuf_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, sparkplug.__name__, None)
    with pytest.raises(InputError, match=r"\[sparkplug\]"):
        Plant()
