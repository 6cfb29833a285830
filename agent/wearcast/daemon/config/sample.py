"""A first configuration: the commented sample, set to suit a prior."""

import json
import math
import os
import re
from importlib.resources import files
from pathlib import Path

from wearcast.daemon.mqtt.topics import escape
from wearcast.errors import InputError
from wearcast.files import load_prior, write_text
from wearcast.models.prior import Prior

_CRITICAL = 0.1  # of a typical life, as in the sample
_NOTICE = 0.2  # likewise, from the warning to that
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
    critical, warning = _limits(prior)
    limits = {"500": critical, "1500": warning}  # by the sample's own
    text = re.sub(r"(?m)(?<== )(500|1500)$", lambda old: f"{limits[old[0]]:.12g}", text)
    for key, value in (("name", name), ("prior", os.path.relpath(path, folder)), ("topic", topic)):
        text = _set(text, key, value)
    if prior.health:  # each signal is found by its name
        text = re.sub(r"(?m)^value = ", "# value = ", text, count=1)
    return _set(text, "stress", "stress") if prior.stress else text


def backtested_limit(prior: Prior) -> float | None:
    """The cheapest `rul_below` that the prior's backtest found, if it has one."""
    backtest = (prior.fit or {}).get("backtest")
    limit = backtest.get("rul_below") if isinstance(backtest, dict) else None
    return float(limit) if isinstance(limit, int | float) and 0.0 < limit < math.inf else None


def _limits(prior: Prior) -> tuple[float, float]:
    """The critical limit, which is also the horizon, and the warning one."""
    life, backtested = prior.typical_life, backtested_limit(prior)
    critical = backtested or _CRITICAL * life
    return backtested or _rounded(critical), _rounded(critical + _NOTICE * life)


def _rounded(limit: float) -> float:
    return float(f"{limit:.2g}")


def _set(text: str, key: str, value: str) -> str:
    line = f"{key} = {json.dumps(value, ensure_ascii=False)}"  # a JSON string is a TOML one
    return re.sub(rf"(?m)^(# )?{key} = .*$", lambda _: line, text, count=1)
