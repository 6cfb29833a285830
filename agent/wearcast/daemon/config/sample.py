"""The text of a first configuration: the commented sample, set to suit a prior and a producer."""

import json
import re
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from wearcast.daemon.logs import printable
from wearcast.daemon.mqtt.topics import escape
from wearcast.models.prior import Prior
from wearcast.models.verdict import SuggestedAlerts, life_limits, suggested_alerts
from wearcast.time_units import seconds_in


def _shipped(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


SAMPLE = _shipped("sample.toml")
SAMPLE_PRIOR = _shipped("sample-prior.json")
RECIPES: dict[str, dict[str, Any]] = tomllib.loads(_shipped("recipes.toml"))
_FLEET = "\n[[fleet]]\n"
_NO_CRITICAL_RULE = (
    "# The prior suggests no critical limit. To set one, add a lower reliability_below.\n"
)

Keys = Mapping[str, object]  # None comments a key out


def with_keys(text: str, keys: Keys) -> str:
    """A key that the sample does not show goes under the fleet's topic."""
    for key, value in keys.items():
        shown = re.search(rf"(?m)^(# )?({key} = .*)$", text)
        if value is None:
            text = text.replace(f"\n{shown[0]}\n", f"\n# {shown[2]}\n", 1) if shown else text
        elif shown:
            text = text[: shown.start()] + _line(key, value) + text[shown.end() :]
        elif topic := re.search(r"(?m)^topic = .*\n", text):
            text = text[: topic.end()] + _line(key, value) + "\n" + text[topic.end() :]
    return text


def sample_for(prior: Prior, fleet_keys: Keys) -> str:
    general, _, fleet = SAMPLE.partition(_FLEET)
    alerts = suggested_alerts(prior)
    fleet = _with_risk_rules(fleet, alerts, prior) if alerts else _with_life_rules(fleet, prior)
    return general + _FLEET + with_keys(fleet, fleet_keys)


def message_keys(name: str, prior: Prior, recipe: str | None, timestamp: str | None) -> Keys:
    """How the fleet of this name reads its messages."""
    topic = "plant/" + re.sub("[{}]", "", escape(name)) + "/{unit}"
    keys: dict[str, object] = {"topic": topic, "value": "value", "age": "age"}
    if recipe:
        keys = {"value": None, "age": None} | RECIPES[recipe]
        if seconds_in(prior.time_unit) is None:  # no clock can tell kilometres or cycles
            keys |= {"age": keys["age"] or "age", "age_unit": None}
    elif timestamp and is_dated(prior):
        keys["age"] = None
    if timestamp:
        keys["timestamp"] = timestamp
    if prior.health:  # each signal is found by its name
        if keys.get("select") == keys["value"]:
            keys["select"] = None
        keys |= dict.fromkeys(("value", "scale", "offset"))
    if not prior.has_signal and not recipe:  # the value is ignored, so any number will do
        keys["value"] = keys["age"] or "value"
    has_place = keys["value"] or prior.health  # a bare number has none
    if prior.stress and not prior.attributes and has_place:
        keys["stress"] = "stress"
    return keys


def is_dated(prior: Prior) -> bool:
    """Whether the prior was fitted to a table of dates, and not of a counter."""
    data = (prior.fit or {}).get("data")
    return isinstance(data, dict) and data.get("dated") is True


def fleet_alone(text: str) -> str:
    """The fleet's tables, without the comments that a file's first fleet already has."""
    lines = text.partition(_FLEET)[2].splitlines()
    return _FLEET + "".join(f"{line}\n" for line in lines if line and not line.startswith("#"))


def risk_in_words(reliability: float, horizon: float, prior: Prior) -> str:
    """When a `reliability_below` rule holds, on one line."""
    within = f"{horizon:,.12g} {printable(prior.time_unit)}"
    return f"the chance to fail within {within} passes {100 * (1 - reliability):.6g}%"


def _with_risk_rules(text: str, alerts: SuggestedAlerts, prior: Prior) -> str:
    """Where failures are rare or sudden, a share of the typical life would alert on every unit."""

    def rule(verb: str, reliability: float) -> str:
        meaning = risk_in_words(reliability, alerts.horizon, prior)
        return f"# {verb} when {meaning}.\nreliability_below = {reliability}\n"

    critical = rule("Critical", alerts.critical) if alerts.critical else _NO_CRITICAL_RULE
    text = text.replace("\nhorizon = 500\n", f"\nhorizon = {alerts.horizon:.12g}\n")
    text = re.sub(r"#.*\nrul_below = 1500\n", lambda _: rule("Warns", alerts.warning), text)
    before, heading, _ = text.rpartition("[fleet.critical]\n")  # the sample's last table
    return before + heading + critical


def _with_life_rules(text: str, prior: Prior) -> str:
    critical, warning = life_limits(prior)
    limits = {"500": critical, "1500": warning}  # by the sample's own
    return re.sub(r"(?m)(?<== )(500|1500)$", lambda old: f"{limits[old[0]]:.12g}", text)


def _line(key: str, value: object) -> str:
    written = json.dumps(value, ensure_ascii=False)  # which is TOML too, but for one character
    return f"{key} = {written}".replace("\x7f", "\\u007f")
