"""Numbers as local text, lines of values, binary numbers, and conditions on all of them."""

import json
import struct

import pytest

from wearcast.daemon.payloads import Decoder, PayloadSpec, Rejection
from wearcast.engine.readings import Reading
from wearcast.errors import InputError
from wearcast.schema import validate


def decoder(**keys):
    return Decoder(validate(PayloadSpec, {"topic": "{unit}"} | keys, "site.toml"))


def outcomes(payload, **keys):
    text = json.dumps(payload) if isinstance(payload, dict | list) else payload
    results = decoder(**keys).decode("a", text.encode() if isinstance(text, str) else text)
    return [result.reason if isinstance(result, Rejection) else result.value for result in results]


@pytest.mark.parametrize(
    ("keys", "read", "refused"),
    [
        ({"decimal": ","}, ["4,75", " +475,e-2", '"4,75"'], ["4.75", "1.004,75", "4,7,5"]),
        ({"suffixes": ["mm"]}, ["4.75 mm", "4.75mm", "4.75"], ["4.75 m", "4.75 Mm", "mm", "4,75"]),
        ({"suffixes": ["%", "mm/s"], "decimal": ","}, ["4,75\u00a0%", "4,75 mm/s"], ["4,75 mm"]),
    ],
)
def test_notation(keys, read, refused):
    assert [outcomes(text, **keys) for text in read] == [[4.75]] * len(read)
    assert [outcomes(text, **keys) for text in refused] == [["malformed"]] * len(refused)
    assert outcomes({"v": 4.75}, value="v", **keys) == [4.75]


@pytest.mark.parametrize(("text", "key"), [("4,75", 'decimal = ","'), ("4.75 mm", "'suffixes'")])
def test_a_rejection_names_the_key_that_would_read_it(text, key):
    assert key in decoder().decode("a", text.encode())[0].detail


def test_lines_of_values():
    keys = {"columns": ["id", "v", "ok"], "value": "v", "quality": "ok", "format": "delimited"}
    lines = 'ID,v,ok\r\nK7, 004.75,true\r\n"a,b",2,TRUE\n\nK7,4,75,true\nK7,4\nK7,1,false\n'
    assert outcomes(lines, **keys) == [4.75, 2, "malformed", "malformed", "bad_quality"]
    assert outcomes("K7;4,75;true\rK7;5;true", delimiter=";", decimal=",", **keys) == [4.75, 5]
    assert outcomes("v,id,ok\n4.75,7,true", **keys) == ["malformed"]
    assert outcomes(" K7   4.75 true ", delimiter=" ", **keys) == [4.75]
    assert outcomes("\t4.75\ttrue", delimiter="\t", **keys) == [4.75]


@pytest.mark.parametrize(
    ("kind", "order", "payload", "expected"),
    [
        ("uint16", "ABCD", "0037", 55),
        ("uint16", "CDAB", "0037", 55),
        ("int16", "DCBA", "feff", -2),
        ("int8", "BADC", "fe", -2),
        ("float32", "ABCD", "47f12000", 123456),
        ("float32", "DCBA", "0020f147", 123456),
        ("float32", "BADC", "f1470020", 123456),
        ("float32", "CDAB", "200047f1", 123456),
        ("float32", "ABCD", "40833333", 4.1),
        ("uint64", "CDAB", "0004000300020000", 0x200030004),
        ("float64", "ABCD", "7ff8000000000000", "non_finite"),
        ("uint16", "ABCD", "000037", "malformed"),
    ],
)
def test_binary_numbers(kind, order, payload, expected):
    keys = {"format": "binary", "types": [kind], "byte_order": order}
    assert outcomes(bytes.fromhex(payload), **keys) == [expected]


def test_binary_records():
    layout = {"columns": ["flag", "v", "s"], "types": ["uint8", "int16", "uint32"]}
    reader = decoder(format="binary", value="v", age="s", age_unit="s", byte_order="CDAB", **layout)
    assert reader.decode("a", bytes.fromhex("01 fffe bba0 000d")) == [Reading("a", -2, 250)]


@pytest.mark.parametrize("layout", [">H", "<H", ">I", "<I", ">Q", "<Q", ">3H"])
def test_a_register_is_never_read_as_text(layout):
    for number in range(256):
        payload = struct.pack(layout, *[number] * (3 if "3" in layout else 1))
        assert isinstance(outcomes(payload)[0], str), payload
    assert outcomes(b"\x1c7") == outcomes(b"7\x0b") == ["malformed"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32-le"])
def test_text_is_still_text(encoding):
    assert outcomes("4.75\0".encode(encoding)) == [4.75]
    assert outcomes(b"12\0") == outcomes("12".encode("utf-16")) == [12]


@pytest.mark.parametrize(
    ("condition", "good", "bad"),
    [
        ("q != `65535`", ["1", 1], ["65535", 65535, "65535.0"]),
        ("q != '65535'", ["1", 1], ["65535", 65535]),
        ("q > `9` && q < limit", ["10", 10], ["9", "100"]),
        ("abs(q) < `5`", ["-4"], ["-6"]),
        ("!contains(`[0, 255]`, q)", ["1"], ["0", 255]),
        ("q == '007'", ["007"], ["7"]),
        ("q != `false`", [True, "true"], [False, "false", "False"]),
        ("q != false", [True], [False]),
        ("q != null", [0], [None]),
    ],
)
def test_conditions_see_numbers_as_numbers(condition, good, bad):
    batch = [{"v": 1, "q": q, "limit": "20"} for q in good + bad]
    found = [outcomes(record, value="v", quality=condition)[0] for record in batch]
    assert found == [1] * len(good) + ["bad_quality"] * len(bad)


def test_a_condition_on_a_bare_number():
    keys = {"quality": "@ != `0` && @ < `9`", "decimal": ","}
    found = [outcomes(text, **keys)[0] for text in ("3,5", "0", "0,0", "10")]
    assert found == [3.5, "bad_quality", "bad_quality", "bad_quality"]


@pytest.mark.parametrize(
    ("condition", "remedy"),
    [
        ('state != "Bad"', "'single quotes'"),
        ("'state' == 'ok'", "two fixed values"),
        ("`0` < v < `9`", "do not chain"),
        ("!v == `1`", "!(a == `1`)"),
        ("k == 'a' || 'b'", "needs a comparison"),
        ("k != `0` || k != `9`", "always true"),
        ("rows[?k == 'a' && k == 'b']", "never true"),
    ],
)
def test_conditions_that_cannot_mean_what_they_say(condition, remedy):
    [mistake] = decoder(value="v", select=condition).spec.mistakes()
    assert mistake.certain and mistake.text.startswith("select: ") and remedy in mistake.text


def test_sound_conditions_pass_and_doubtful_ones_are_noted():
    sound = "ok != `false` && v != null && a < b && a == @.b && (k == 'a' || k == 'b')"
    assert decoder(value="v", quality=sound).spec.mistakes() == []
    for doubtful in "state != Bad", "ok != false":
        assert not decoder(value="v", quality=doubtful).spec.mistakes()[0].certain
    assert "write @" in decoder(quality="value != `0`").spec.mistakes()[0].text


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"age_unit": "s"}, "set that too"),
        ({"value": "v", "age": "h", "age_unit": "km"}, "age_unit: 'km' cannot be converted"),
        ({"suffixes": ["0"]}, "no unit of measurement"),
        ({"columns": ["v"]}, "or set 'format'"),
        ({"format": "delimited"}, "name every value"),
        ({"format": "delimited", "columns": ["v"], "value": "w"}, "'w' is not in 'columns'"),
        ({"format": "delimited", "columns": ["v"], "decimal": ","}, "also the decimal mark"),
        ({"format": "delimited", "columns": ["v", "v"]}, "a name twice"),
        ({"format": "binary"}, "give one type"),
        ({"format": "binary", "types": ["word"]}, "'uint16'"),
        ({"field_timeout": 5}, "needs {field}"),
        ({"topic": "{unit}/{field}"}, "name of the field"),
        ({"topic": "{unit}/{field}", "format": "senml"}, "write + for {field}"),
        ({"topic": "+/{field}", "unit": "id"}, "must name the unit"),
        ({"topic": "spBv1.0/{unit}", "format": "sparkplug"}, "GROUP/+/NODE"),
        ({"topic": "spBv1.0/g/{unit}/n", "format": "sparkplug"}, "GROUP/+/NODE"),
        ({"rebirth": True}, "for the format sparkplug"),
    ],
)
def test_bad_configuration_names_the_remedy(keys, remedy):
    with pytest.raises(InputError) as error:
        decoder(**keys)
    assert remedy in str(error.value)
