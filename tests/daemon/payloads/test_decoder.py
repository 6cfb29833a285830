import json

import pytest

from wearcast.daemon.payloads import Decoder, PayloadSpec, Rejection
from wearcast.engine.readings import Reading
from wearcast.errors import InputError
from wearcast.schema import validate

NOON = 1784030400.0  # 2026-07-14T12:00:00Z


def decode(payload, **keys):
    if not isinstance(payload, bytes):
        payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    topic = "p/+" if "unit" in keys else "p/{unit}"
    return Decoder(PayloadSpec(topic=topic, **keys)).decode("p/a", payload)


def outcomes(payload, field="value", **keys):
    """One field of each reading, and the reason of each rejection."""
    results = decode(payload, **keys)
    return [r.reason if isinstance(r, Rejection) else getattr(r, field) for r in results]


def test_full_reading():
    message = {"v": 2, "h": "250", "t": NOON, "c": 60}
    keys = {"value": "v", "age": "h", "timestamp": "t", "stress": "c", "scale": 10, "offset": -1}
    assert decode(message, **keys) == [Reading("a", 19.0, 250.0, NOON, 60.0)]


def test_other_topics_and_the_size_limit():
    decoder = Decoder(PayloadSpec(topic="p/{unit}"), max_payload_bytes=4)
    assert decoder.filter == "p/+"
    assert decoder.decode("q/a", b"12345") is None
    assert decoder.decode("p/a", b"1234") == [Reading("a", 1234.0)]
    assert decoder.decode("p/a", b"12345")[0].reason == "oversized"
    assert decoder.decode("p/", b"1")[0].reason == "bad_unit"


@pytest.mark.parametrize(
    ("expected", "payloads"),
    [
        (0.5, ["0.5", " .5\r\n", "+5E-1", '"0.5"', "00.5", "0.5\0", "\ufeff0.5"]),
        ("missing", ["", " ", "nan", "NaN", "None", "null", "unavailable", "unknown"]),
        ("boolean", ["true", "False", "ON"]),
        ("non_finite", ["inf", "-Infinity", "1e999"]),
        ("oversized", ["1e31", "-3.4e38", "1" * 401]),
        ("malformed", ["1,5", "1_0", "\u0663", "0x10", "5 mm", "[1]", '{"v": 1}', b"\xff"]),
    ],
)
def test_bare_numbers(expected, payloads):
    assert [outcomes(payload) for payload in payloads] == [[expected]] * len(payloads)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0", 0.0),
        ("1e30", 1e30),
        ('" 4.10"', 4.1),
        ("null", "missing"),
        ("true", "boolean"),
        ("NaN", "non_finite"),
        ("-1e999", "non_finite"),
        pytest.param("9" * 400, "oversized", id="long"),
        pytest.param("9" * 5000, "oversized", id="longer"),
        ("[1]", "malformed"),
        ("1,", "malformed"),
    ],
)
def test_json_values(text, expected):
    assert outcomes(f'{{"v": {text}}}', value="v") == [expected]


def test_scaling_cannot_pass_the_limit():
    assert outcomes("1e30", scale=10) == ["oversized"]
    assert outcomes("1e30", scale=1e300) == ["non_finite"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("end", ["", "\0"])
def test_encodings(encoding, end):
    assert outcomes(('{"v": 2, "in": "°C"}' + end).encode(encoding), value="v") == [2.0]


@pytest.mark.parametrize("start", ["", "\ufeff"])
@pytest.mark.parametrize(("depth", "expected"), [(200, 1), (201, "oversized"), (9999, "oversized")])
def test_nesting(start, depth, expected):
    inner = "[" * (depth - 1) + "0" + "]" * (depth - 1)
    assert outcomes(f'{start}{{"v": 1, "x": {inner}}}', value="v") == [expected]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("wear-mm", {"wear-mm": 7}),
        ("Spindle.Wear", {"Spindle.Wear": 7, "Spindle": {"Wear": 8}}),
        ("Spindle.Wear", {"Spindle": {"Wear": 7}}),
        ("@v", {"@v": 7}),
        ("軸.摩耗 量", {"軸": {"摩耗 量": 7}}),
        ("ch[0]", {"ch[0]": 7}),
        ("ch[1].rms", {"ch": [{}, {"rms": 7}]}),
        ("[1]", [6, 7]),
        ('data."Wear (mm)"', {"data": {"Wear (mm)": 7}}),
        ("tags[?name == 'wear'].v | [0]", {"tags": [{"name": "x"}, {"name": "wear", "v": 7}]}),
    ],
)
def test_paths(path, message):
    assert outcomes(message, value=path) == [7.0]


@pytest.mark.parametrize(
    ("expected", "times"),
    [
        (NOON, [NOON, NOON * 1e3, int(NOON) * 10**6, int(NOON) * 10**9, " 1784030400000"]),
        (NOON, ["2026-07-14T12:00:00Z", "2026-07-14t12:00:00z", "2026-07-14 12:00:00 UTC"]),
        (NOON, ["2026-07-14T14:00:00", "2026-07-14T07:00-0500", "20260714T120000Z"]),
        (NOON + 0.25, ["2026-07-14T12:00:00.250000000Z", 1784030400250]),
        (1792888200.0, ["2026-10-25T02:30:00"]),  # the repeated hour's first pass, 00:30 UTC
        (0.0, [0]),
        ("bad_time", [-1, 1e29, True, [], "", "14/07/2026", "20260714120000", "2026-02-30"]),
        ("bad_time", ["0001-01-01T00:00:00", "1601-01-01T00:00:00Z", "9999-12-31T23:59:59"]),
        ("missing", [None]),
    ],
)
def test_times(expected, times):
    keys = {"value": "v", "timestamp": "t", "timezone": "Europe/Berlin"}
    for time in times:
        assert outcomes({"v": 1, "t": time}, "timestamp", **keys) == [expected], time


@pytest.mark.parametrize("bad", [None, "x", True, 1e31])
def test_a_bad_stress_or_shown_time_keeps_the_reading(bad):
    results = decode({"v": 1, "h": 2, "x": bad}, value="v", age="h", timestamp="x", stress="x")
    assert results == [Reading("a", 1.0, 2.0)]


def test_a_bad_age_rejects_the_reading():
    batch = [{"v": 1, "h": age} for age in (0, -1, None, False)]
    assert outcomes(batch, "age", value="v", age="h") == [0.0, "bad_time", "missing", "boolean"]


def test_unit_names_are_kept_exactly():
    names = ["a", "A", "a ", " ", "\u00e9", "e\u0301", "a/+#", "%2F", "<b>'\n\0", "泵" * 200, 5]
    batch = [{"u": name, "v": 1} for name in names]
    assert outcomes(batch, "unit", unit="u", value="v") == [str(name) for name in names]


@pytest.mark.parametrize("name", ["", None, "x" * 201, "\ud800", 1.1, True, [], 10**200])
def test_a_bad_name_costs_only_its_record(name):
    batch = [{"u": name, "v": 1}, {"u": "b", "v": 1}]
    assert outcomes(batch, "unit", unit="u", value="v") == ["b", "bad_unit"]


def test_names_in_a_code_page_do_not_merge():
    assert outcomes('{"u": "Tür", "v": 1}'.encode("latin-1"), unit="u", value="v") == ["bad_unit"]


def test_selection_is_silent_and_quality_is_counted():
    qualities = (True, False, 0, 192, "Good", None)
    batch = [{"k": "rpm", "v": "x"}, {"v": 1}, *({"k": "wear", "q": q, "v": 2} for q in qualities)]
    found = outcomes(batch, value="v", select="ends_with(k, 'ear')", quality="q")
    assert found == [2.0, "malformed", *["bad_quality"] * 5]
    assert outcomes([{"v": 0}, {"w": 1}], value="v", select="v") == [0.0]


def test_batch_is_ordered_and_inherits_only_what_no_record_has():
    message = {"id": "m", "t": 5, "rows": [{"v": 3, "t": 30}, {"v": 2}, 7, {"v": 1, "t": 10}]}
    results = decode(message, records="rows", unit="id", value="v", timestamp="t")
    assert results[:2] == [Reading("m", 1.0, None, 10.0), Reading("m", 3.0, None, 30.0)]
    assert [rejection.reason for rejection in results[2:]] == ["missing", "missing"]


def test_empty_absent_single_and_huge_batches():
    found = [outcomes({"r": r}, records="r", value="v") for r in ([], None, {"v": 1}, [0] * 20001)]
    assert found == [[], ["missing"], [1.0], ["oversized"]]


def test_line_protocol():
    lines = [
        "# a comment",
        r'my\ m,id=a\,b\=c\ d note="x=1, v=9 \"q\" \\",v=-3i 1784030400000000000' + "\r",
        "",
        "m,id=C:\\dir v=4u",
        "m,id=b v=1.5e2,id=9i 1784030400",
        "m,id=b v=t",
        "m,id=b w=1",
        "m,id=b v=1x",
        'm,id=b v="open',
        "m,id=b",
        "m,id=b v=1 -5",
    ]
    results = decode("\n".join(lines), format="influx", unit="tags.id", value="v")
    assert results[:3] == [
        Reading("a,b=c d", -3.0, None, NOON),
        Reading("C:\\dir", 4.0),
        Reading("b", 150.0, None, NOON),
    ]
    assert [r.reason for r in results[3:]] == ["boolean", "missing", *["malformed"] * 3, "bad_time"]


def test_a_string_field_may_hold_a_line_break():
    text = 'm,t="a v=1\nm note="one\nm v=9\n\\"",v=2\n# x="\nm v="open\nm v=3\nm s="",v=4'
    assert outcomes(text, format="influx", value="v") == [1.0, 2.0, 3.0, 4.0, "malformed"]


def test_senml_bases_last_until_replaced():
    pack = [
        {"bn": "a:", "bt": NOON, "bv": 100},
        {"n": "wear", "v": 1},
        {"n": "hours", "v": 2},
        {"n": "wear", "t": 60, "v": 3},
        {"bn": "b:", "bv": 0, "n": "hours", "v": 500},
        {"n": "wear", "v": 4},
        {"n": "heat", "v": 80},
        "junk",
    ]
    results = decode(pack, format="senml", unit="bn", value="wear", age="hours", stress="heat")
    assert results[:2] == [Reading("a:", 101, 102, NOON), Reading("b:", 4, 500, NOON, 80)]
    assert [rejection.reason for rejection in results[2:]] == ["missing", "malformed"]


@pytest.mark.parametrize(
    ("pack", "expected"),
    [
        ([{"bn": "w", "v": 1}], [1.0]),
        ([{"n": "w", "s": 1, "bs": 2}], [3.0]),
        ([{"n": "w", "v": 2}, {"n": "w", "t": -5, "v": 1}], [2.0, "bad_time"]),
        ([{"n": "w", "vb": True}], ["boolean"]),
        ([{"n": "w", "v": 1, "t": 1e20}], ["bad_time"]),
        ([{"n": "other", "v": 1}], ["missing"]),
        ([{"n": "w", "v": 1, "secret_": 1}], ["malformed"]),
        ({"n": "w", "v": 1}, ["malformed"]),
        ([{"n": "w", "v": 1, "bver": 99}], ["malformed"]),
        ([{"n": "w", "v": 1, "bver": 10}], [1.0]),
        ([{"n": "w", "bv": 5}], [5.0]),
        ([{"n": "w", "bv": 0}], [0.0]),
        ([{"n": "w"}], ["missing"]),
        ([{"bn": "w", "bv": 5}], [5.0]),
        ([{"bn": "w", "bv": 5}, {"v": 1}], [6.0]),
        ([{"bn": "w", "bv": 5, "bt": NOON}, {"t": 1, "v": 1}, {"t": 2}], [5.0, 6.0, 5.0]),
    ],
)
def test_senml_records(pack, expected):
    assert outcomes(pack, format="senml", value="w") == expected


def test_senml_relative_time_is_arrival():
    pack = [{"n": "x", "u": "m", "t": 2**28 - 1, "v": 1}, {"n": "y", "u": "Cel", "v": 2}]
    assert decode(pack, format="senml", unit="n", select="u == 'm'") == [Reading("x", 1.0)]


def test_dated():
    cases = [{}, {"age": "h"}, {"timestamp": "t"}, {"format": "senml"}, {"format": "influx"}]
    dated = [PayloadSpec(topic="{unit}", value="v", **keys).dated for keys in cases]
    assert dated == [False, False, True, True, True]


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"topic": "a/+"}, "nothing names the unit"),
        ({"unit": "id"}, "remove 'unit'"),
        ({"topic": "a/{device}"}, "topic: '{device}' is no placeholder"),
        ({"value": ""}, "value: '' is not valid JMESPath"),
        ({"value": "a..b"}, "not valid JMESPath"),
        ({"value": "$.a"}, "JSONPath"),
        ({"value": "Wear (mm)"}, "double quotes"),
        ({"select": "q == 192"}, "backticks"),
        ({"select": "a[?contains(b)]"}, "give it 2"),
        ({"timezone": "Berlin"}, "Europe/Berlin"),
        ({"timezone": "Europe"}, "Europe/Berlin"),
        ({"timezone": "../x"}, "Europe/Berlin"),
        ({"scale": 0}, "leave it out"),
        ({"value": None, "age": "h"}, "value: "),
        ({"value": None, "topic": "a", "unit": "id"}, "value: "),
        ({"value": None, "format": "influx"}, "value: "),
        ({"value": None, "format": "senml"}, "value: "),
        ({"format": "senml", "timestamp": "t"}, "remove 'timestamp'"),
        ({"format": "influx", "records": "r"}, "remove 'records'"),
    ],
)
def test_bad_configuration_names_the_remedy(keys, remedy):
    with pytest.raises(InputError) as error:
        Decoder(validate(PayloadSpec, {"topic": "a/{unit}", "value": "v"} | keys, "site.toml"))
    assert remedy in str(error.value)
