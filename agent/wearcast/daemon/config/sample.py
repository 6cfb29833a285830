"""A first configuration: the commented sample, set to suit a prior."""

import json
import os
import re
from importlib.resources import files
from pathlib import Path

from wearcast.daemon.logs import printable
from wearcast.daemon.mqtt.topics import escape
from wearcast.errors import InputError
from wearcast.files import load_prior, write_text
from wearcast.models.prior import Prior
from wearcast.models.verdict import SuggestedAlerts, life_limits, suggested_alerts

_NO_CRITICAL_RULE = (
    "# The prior suggests no critical limit. To set one, add a lower reliability_below.\n"
)
SAMPLE = files(__package__).joinpath("sample.toml").read_text(encoding="utf-8")
_SAMPLE_PRIOR = files(__package__).joinpath("sample-prior.json").read_text(encoding="utf-8")


def write_sample(config: Path, prior: Path | None, **settings: str) -> list[Path]:
    """Write the sample with `settings` in place of its own, and return the files written.

    Without a prior, it is the configuration of the papers' lasers, and their prior goes beside it.
    """
    written = [config] if prior else [config, config.with_name("prior.json")]
    for path in written:
        if path.exists():
            raise InputError(f"{path}: exists already; move it away, or write to another folder")
    text = _suit(SAMPLE, prior, config.parent) if prior else SAMPLE
    for key, value in settings.items():
        text = _set(text, key, value)
    write_text(config, text)
    if not prior:
        write_text(written[1], _SAMPLE_PRIOR)
    return written


def _suit(text: str, path: Path, folder: Path) -> str:
    prior = load_prior(path)
    name = path.stem[:100]
    topic = "plant/" + re.sub("[{}]", "", escape(name)) + "/{unit}"
    alerts = suggested_alerts(prior)
    text = _with_risk_rules(text, alerts, prior) if alerts else _with_life_rules(text, prior)
    for key, value in (("name", name), ("prior", os.path.relpath(path, folder)), ("topic", topic)):
        text = _set(text, key, value)
    if prior.health:  # each signal is found by its name
        text = re.sub(r"(?m)^value = ", "# value = ", text, count=1)
    if not prior.has_signal:
        remark = "# The prior has no signal and ignores the value, so any number will do."
        text = re.sub(r"(?m)^value = .*$", f'{remark}\nvalue = "age"', text, count=1)
    return _set(text, "stress", "stress") if prior.stress and not prior.attributes else text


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


def _set(text: str, key: str, value: str) -> str:
    line = f"{key} = {json.dumps(value, ensure_ascii=False)}"  # a JSON string is a TOML one
    return re.sub(rf"(?m)^(# )?{key} = .*$", lambda _: line, text, count=1)
