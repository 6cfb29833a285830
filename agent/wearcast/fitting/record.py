"""The `fit` key of a prior file, which says where the prior came from, and the file's layout."""

import json
import re
from typing import Any

from wearcast import __version__
from wearcast.fitting.training.training_set import Training
from wearcast.models.prior import Prior
from wearcast.models.verdict import Verdict, read_verdict, verdict_of
from wearcast.schema import LONGEST_LABEL
from wearcast.survival.life import count_failures
from wearcast.tables import Column, Table
from wearcast.wording import rounded


def with_record(
    prior: Prior, table: Table | Column, training: Training | None, record: dict[str, Any]
) -> Prior:
    data: dict[str, Any] = {"file": re.split(r"[/\\]", table.source)[-1], "sha256": table.sha256}
    if isinstance(table, Table) and table.dated:
        data["dated"] = True  # so `init` knows that these machines have no counter of age
    if training:
        data["units"] = len(training.paths)
        data["readings"] = sum(len(path.ages) for path in training.paths)
        data["failures"] = training.failures
    elif isinstance(table, Column):
        data["units"] = len(table.numbers)
    else:
        data["units"] = len(table.paths)
        data["failures"] = count_failures(table.paths)
    fit = _plain({"version": __version__, "data": data} | record)
    return prior.model_copy(update={"fit": fit, "signal_unit": _signal_unit(table)})


def _signal_unit(table: Table | Column) -> str | None:
    """A single value keeps the unit of measure that its table names."""
    units = table.value_units if isinstance(table, Table) and not table.signals else ()
    return units[0][:LONGEST_LABEL] if units and units[0] else None


def with_verdict(prior: Prior, verdict: Verdict) -> Prior:
    record = {"verdict": verdict.model_dump(mode="json", exclude_none=True)}
    return prior.model_copy(update={"fit": (prior.fit or {}) | record})


def with_backtest(prior: Prior, summary: dict[str, Any]) -> Prior:
    """`init` takes its limits from this. Its verdict is stricter, and replaces the fit's."""
    own, tested = verdict_of(prior), read_verdict(summary["verdict"])
    if own and tested and not (own.kept and own.kept.lacks_most_failures):
        prior = with_verdict(prior, tested.model_copy(update={"kept": own.kept}))
    kept = {key: summary["model"][key] for key in ("error", "coverage")}
    kept |= {"cost_ratio": summary["cost"]["ratio"]}
    kept |= {"rul_below": summary["cost"]["alert"]["rul_below"]}
    return prior.model_copy(update={"fit": (prior.fit or {}) | {"backtest": _plain(kept)}})


def prior_text(prior: Prior) -> str:
    """The prior file, with each list of numbers and each summary on one line."""
    numbers = r"(?m)\[\n(?: +[-+.\de]+,?\n)+ +\]"
    summary = r'(?m)\{\n(?: +"\w+": (?:[-+.\de]+|\[[^\[\n]*\]),?\n)+ +\}'
    text = re.sub(numbers, _on_one_line, prior.to_json())
    head, mark, record = text.partition('\n "fit": ')
    return head + mark + re.sub(summary, _on_one_line, record)


def _on_one_line(match: re.Match[str]) -> str:
    return json.dumps(json.loads(match[0]))


def _plain(content: Any) -> Any:
    """Without what is absent, and with six digits."""
    if isinstance(content, dict):
        return {key: _plain(item) for key, item in content.items() if item not in (None, [], {})}
    if isinstance(content, list | tuple):
        return [_plain(item) for item in content]
    return rounded(content, 6) if isinstance(content, float) else content
