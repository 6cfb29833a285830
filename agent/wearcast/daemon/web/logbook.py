"""What the page and the metrics say of a fleet's logbook."""

import shlex
from typing import Any

from wearcast.daemon.agent import Agent
from wearcast.daemon.store import StorageError
from wearcast.daemon.store.logbook import Outcomes
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.forecaster import iso_time

_ENOUGH_LIVES = 5  # to fit on, or to judge a prior by
_TOO_FEW_HELD = 0.15  # by which the share of intervals that held may fall short
_TOO_BIASED = 0.1  # of life
_LIVES_SHOWN = 10  # of one unit


def outcomes_of(agent: Agent, fleet: Fleet) -> Outcomes | None:
    """None while the state file cannot be read. Call it on the agent's thread."""
    try:
        return agent.store.outcomes(fleet.name, fleet.logbook.checksum)
    except StorageError:
        return None


def logbook_of(agent: Agent, fleet: Fleet) -> dict[str, Any] | None:
    outcomes = outcomes_of(agent, fleet)
    return None if outcomes is None else outcomes._asdict() | {"advice": _advice(fleet, outcomes)}


def lives_of(agent: Agent, fleet: Fleet, unit: str) -> list[dict[str, Any]]:
    endings = agent.store.endings(fleet.name, unit, _LIVES_SHOWN)
    return [each._asdict() | {"ended": iso_time(each.ended)} for each in endings]


def reset_command(agent: Agent, fleet: Fleet, unit: str) -> str | None:
    """What to type on the gateway once the unit's part is replaced; None if commands are off."""
    if not agent.setup.config.mqtt.commands:
        return None
    words = ["wearcast", "reset", str(agent.setup.path.absolute())]
    if len(agent.setup.config.fleet) > 1:
        words.append(f"--fleet={fleet.name}")
    if unit.startswith("-"):
        words.append("--")
    return shlex.join([*words, unit])


def _advice(fleet: Fleet, outcomes: Outcomes) -> str | None:
    failed, replaced, reviewed, _, bias, coverage = outcomes
    remedy = "Run wearcast export, and fit a new prior to its table."
    if reviewed >= _ENOUGH_LIVES and bias is not None and coverage is not None:
        if coverage < fleet.policy.coverage - _TOO_FEW_HELD:
            return f"Too few intervals have held. {remedy}"
        if abs(bias) > _TOO_BIASED:
            return f"Forecasts have been too {'long' if bias > 0 else 'short'}. {remedy}"
    if fleet.prior.fit is None and failed + replaced >= _ENOUGH_LIVES:
        return f"This prior was not fitted, and there are now enough lives for that. {remedy}"
    return None
