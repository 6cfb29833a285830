"""The recipes of docs/payloads.md, on its own samples and on real producers' messages."""

import json
import re
import tomllib
from datetime import datetime

import pytest

from shared_data import ROOT, shared_file
from wearcast.daemon.payloads import REASONS, Decoder, PayloadSpec, Rejection

PAGE = (ROOT / "docs/payloads.md").read_text(encoding="utf-8")
RECIPES = dict(
    section.split("\n", 1) for section in PAGE.split("\n## Recipes\n")[1].split("\n### ")[1:]
)


def block(producer, language):
    return re.search(rf"```{language}\n(.*?)\n```", RECIPES[producer], re.DOTALL)[1]


def decode(producer, topic, payload):
    spec = PayloadSpec(**tomllib.loads(block(producer, "toml")))
    return Decoder(spec).decode(topic, payload.encode())


def reading(unit, value, time):
    seconds = None if time in (None, "on arrival") else datetime.fromisoformat(time).timestamp()
    return unit, pytest.approx(float(value)), None, seconds, None, (), ()


@pytest.mark.parametrize("producer", RECIPES)
def test_recipe_reads_its_sample(producer):
    message, *results = block(producer, "text").split("\n=> ")
    assert results
    expected = [reading(*result.split(", ")) for result in results]
    assert decode(producer, *message.split("\n", 1)) == expected


def test_recipes_read_real_producers():
    messages = json.loads(shared_file("payloads.json").read_text(encoding="utf-8"))
    assert messages
    for message in messages:
        results = decode(message["producer"].split(",")[0], message["topic"], message["payload"])
        readings = [result for result in results if not isinstance(result, Rejection)]
        assert readings == [reading(**each) for each in message["readings"]], message["producer"]


@pytest.mark.parametrize(
    ("status", "good"),
    [(0, True), ({"Code": 0}, True), (2**31, False), ({"Code": 2**31}, False)],
)
def test_opc_ua_recipe_heeds_the_status(status, good):
    wear = {"Value": 1, "SourceTimestamp": "2026-07-14T10:30:00Z", "StatusCode": status}
    message = {"Messages": [{"DataSetWriterId": 1, "Payload": {"Spindle.Wear": wear}}]}
    [result] = decode("OPC UA PubSub JSON", "opcua/a", json.dumps(message))
    assert result[0] == ("1" if good else "bad_quality")


def test_page_names_every_key_and_reason():
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", PAGE, re.MULTILINE))
    assert [n for n in (*PayloadSpec.model_fields, *REASONS) if f"`{n}`" not in first_cells] == []
