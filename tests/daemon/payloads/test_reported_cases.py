"""Messages that users of similar tools reported, each with the keys that it calls for."""

import tomllib

import pytest

from shared_data import shared_file
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.payloads import Rejection
from wearcast.engine.readings import Moment

LINE = {"format": "delimited", "columns": ["id", "code", "v", "state"], "value": "v"}


def run(case, folder, **keys):
    """The state of each unit, and the reason of each rejection."""
    given = tomllib.loads(shared_file(f"failing/messages/{case}.toml").read_text())
    (folder / "prior.json").write_text(given["prior"])
    own = [line for line in given["fleet"].splitlines() if line.split(" = ")[0] not in keys]
    lines = [
        f"{key} = {value!r}" for key, value in {"name": "f", "prior": "prior.json", **keys}.items()
    ]
    url = f"url = {given['url']!r}" if "url" in given else ""
    (folder / "site.toml").write_text("\n".join(["[mqtt]", url, "[[fleet]]", *lines, *own]))
    setup = load_setup(folder / "site.toml")
    [fleet], [decoder], reasons, now = setup.fleets, setup.decoders, [], Moment(2e9, 2e9)
    for topic, text in (line.split(" ", 1) for line in given["messages"].splitlines() if line):
        payload = bytes.fromhex(text[4:]) if text.startswith("hex:") else text.encode()
        for result in decoder.decode(topic, payload, now):
            if isinstance(result, Rejection):
                reasons.append(result.reason)
            else:
                fleet.feed(result, now)
    fleet.settle()
    states = fleet.states(list(fleet.units.values()), now)
    return {state["unit"]: state for state in states}, reasons


@pytest.mark.parametrize(
    ("case", "keys", "expected", "rejected"),
    [
        ("age-in-seconds", {"age_unit": "s"}, {"u": {"age": 4750, "status": "critical"}}, []),
        (
            "age-on-its-own-topic",
            {"topic": "f/{unit}/{field}", "value": "wear.v", "age": "hours.h"},
            {"u": {"age": 500, "level": 1}},
            [],
        ),
        ("binary-register-misread", {}, {}, ["malformed"]),
        (
            "binary-register-misread",
            {"format": "binary", "types": ["uint16"], "scale": 0.01},
            {"u": {"level": 0.55}},
            [],
        ),
        ("filter-on-bare-number", {}, {"u": {"level": 3, "status": "ok"}}, ["bad_quality"] * 3),
        ("number-as-local-text", {"decimal": ","}, {"u": {"level": 4.75}}, ["malformed"] * 2),
        ("number-as-local-text", {"suffixes": ["mm"]}, {"u": {"level": 4.75}}, ["malformed"] * 2),
        ("number-as-local-text", LINE, {"u": {"level": 4.75}}, ["malformed"] * 2),
        (
            "same-name-two-lines",
            {"topic": "f/{unit}/{unit}/wear"},
            {"lineA/u": {"status": "ok"}, "lineB/u": {"status": "failed"}},
            [],
        ),
        ("websockets", {}, {}, []),
    ],
)
def test_case(case, keys, expected, rejected, tmp_path):
    states, reasons = run(case, tmp_path, **keys)
    assert (states.keys(), reasons) == (expected.keys(), rejected)
    for unit, entries in expected.items():
        assert {key: states[unit][key] for key in entries} == pytest.approx(entries)
