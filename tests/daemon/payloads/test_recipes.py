"""The recipes in the docs, on their own samples and on real producers' messages."""

import json
import re
import tomllib
from datetime import datetime

import pytest

from shared_data import ROOT, shared_file
from sparkplug_wire import TIME, metric, payload
from wearcast.daemon.payloads import REASONS, Decoder, PayloadSpec, Rejection


def page(name):
    return (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")


RECIPES = dict(section.split("\n", 1) for section in page("recipes").split("\n## ")[1:])


def block(text, language):
    return re.search(rf"```{language}\n(.*?)\n```", text, re.DOTALL)[1]


def decoder_in(text):
    decoder = Decoder(PayloadSpec(**tomllib.loads(block(text, "toml"))))
    assert decoder.spec.mistakes() == []
    return decoder


def decode(producer, topic, text):
    return decoder_in(RECIPES[producer]).decode(topic, text.encode())


def reading(unit, value, time, age=None):
    seconds = None if time in (None, "on arrival") else datetime.fromisoformat(time).timestamp()
    return unit, pytest.approx(float(value)), age and float(age), seconds, None, (), ()


@pytest.mark.parametrize("producer", RECIPES)
def test_recipe_reads_its_sample(producer):
    messages, *results = block(RECIPES[producer], "text").split("\n=> ")
    decoder, found = decoder_in(RECIPES[producer]), []
    for topic, text in (message.split("\n", 1) for message in messages.split("\n\n")):
        content = bytes.fromhex(text[4:]) if text.startswith("hex ") else text.encode()
        found += decoder.decode(topic, content)
    assert results
    assert found == [reading(*result.split(", ")) for result in results]


def test_sparkplug_recipe():
    birth = payload(metric("Inputs/Wear", 0.5), metric("Run Hours", 250))
    [found] = decoder_in(page("sparkplug")).decode("spBv1.0/plant/DBIRTH/gw/pump1", birth)
    assert found[:4] == ("pump1", 0.5, 250, TIME / 1000)


def test_recipes_read_real_producers():
    messages = json.loads(shared_file("payloads.json").read_text(encoding="utf-8"))
    assert messages
    for message in messages:
        results = decode(message["producer"].split(",")[0], message["topic"], message["payload"])
        readings = [result for result in results if not isinstance(result, Rejection)]
        assert readings == [reading(**each) for each in message["readings"]], message["producer"]


@pytest.mark.parametrize(
    ("status", "good"),
    [
        *((good, True) for good in (0, None, {}, {"Code": 0}, {"Code": 0x300000})),
        *((bad, False) for bad in (2**31, {"Code": 2**31}, {"Code": 2**30}, {"Symbol": "Bad"})),
    ],
)
@pytest.mark.parametrize("key", ["Status", "StatusCode"])
def test_opc_ua_recipe_heeds_the_status(key, status, good):
    wear = {"Value": 1, "SourceTimestamp": "2026-07-14T10:30:00Z", key: status}
    message = {"Messages": [{"DataSetWriterId": 1, "Payload": {"Spindle.Wear": wear}}]}
    [result] = decode("OPC UA PubSub JSON", "opcua/a", json.dumps(message))
    assert result[0] == ("1" if good else "bad_quality")


def test_page_names_every_key_and_reason():
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", page("payloads"), re.MULTILINE))
    assert [n for n in (*PayloadSpec.model_fields, *REASONS) if f"`{n}`" not in first_cells] == []
