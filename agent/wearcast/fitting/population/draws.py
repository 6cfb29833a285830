"""The thinned posterior draws in a prior file: each is a population that the data allow."""

import hashlib
import json
from typing import Any

from wearcast.errors import InputError
from wearcast.models.passage import Array
from wearcast.models.prior import Prior


def record_draws(prior: Prior, columns: dict[str, Array]) -> dict[str, Any]:
    rows = zip(*columns.values(), strict=True)
    return {
        "of_model": _digest(prior),
        "columns": list(columns),
        "rows": [[float(f"{number:.5g}") for number in row] for row in rows],
    }


def drawn_priors(prior: Prior) -> list[Prior]:
    """Empty if there are no draws, or the model has been edited since they were made."""
    draws = (prior.fit or {}).get("draws")
    if not isinstance(draws, dict) or draws.get("of_model") != _digest(prior):
        return []
    base = prior.model_dump(exclude={"fit"})
    priors = []
    try:
        for row in draws["rows"]:
            model = dict(zip(draws["columns"], row, strict=True))
            scales = {
                f"{name}_scale": base[f"{name}_scale"] | {"power": model.pop(f"{name}_power")}
                for name in ("time", "signal")
                if f"{name}_power" in model
            }
            content = base | scales | {"model": {"kind": prior.model.kind} | model}
            priors.append(Prior.model_validate(content))
    except (KeyError, TypeError, ValueError):
        raise InputError("fit.draws: is damaged; remove that key, or fit again") from None
    return priors


def _digest(prior: Prior) -> str:
    parts = prior.model, prior.time_scale, prior.signal_scale
    text = json.dumps([part.model_dump(exclude_defaults=True) for part in parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]
