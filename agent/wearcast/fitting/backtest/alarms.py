"""Whether a warning came in time, and how often it came for nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.engine.judging.alerts import Alert
from wearcast.engine.policy import Policy
from wearcast.models.passage import Array
from wearcast.survival.life import Life, count_failures

_EARLY_NOTICES = 2.0  # times the notice that a rule asks for, past which its alert came early
_EARLY_SHARE = 0.5  # of life, likewise, for a rule that names no time


class Spell(NamedTuple):
    """The ages between which a warning stood."""

    raised: float
    cleared: float = math.inf


@dataclass(frozen=True)
class Alarms:
    """Of each life's first alert."""

    failures: int
    missed: int  # failures with no alert before them
    early: int  # units that ran on for over twice the notice asked, or over half their life
    median_lead: float | None  # in the unit of age
    shortest_lead: float | None


def notice_of(policy: Policy, horizon: float) -> float:
    rule = policy.warning
    return max(rule.rul_below or 0.0, horizon if rule.reliability_below else 0.0) or math.inf


def spells_of_alerts(alerts: Sequence[Alert], unit: str) -> list[Spell]:
    spells: list[Spell] = []
    for alert in (each for each in alerts if each.kind == "wear" and each.state["unit"] == unit):
        if alert.event == "raised":
            spells.append(Spell(alert.state["age"]))
        elif alert.event == "cleared":
            spells[-1] = spells[-1]._replace(cleared=alert.state["age"])
    return spells


def spells_of_flags(ages: Array, flags: np.ndarray) -> list[Spell]:
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [Spell(*pair) for pair in np.append(ages, math.inf)[changes].reshape(-1, 2).tolist()]


def alarms(lives: Sequence[Life], spells: list[list[Spell]], notices: Array) -> Alarms:
    leads, early = [], 0
    for life, own, notice in zip(lives, spells, notices, strict=True):
        if own and own[0].raised < life.end:
            early += _is_early(own[0], life, notice)
            if life.failed:
                leads.append(life.end - own[0].raised)
    failures = count_failures(lives)
    median = float(np.median(leads)) if leads else None
    return Alarms(failures, failures - len(leads), early, median, min(leads, default=None))


def warned_share(lives: Sequence[Life], spells: list[list[Spell]]) -> float:
    """Of the failures: those for which a warning was raised beforehand, and still stood."""
    pairs = ((life.end, own) for life, own in zip(lives, spells, strict=True) if life.failed)
    return float(np.mean([any(a < end <= b for a, b in own) for end, own in pairs]))


def false_alert_rate(lives: Sequence[Life], spells: list[list[Spell]], notices: Array) -> float:
    """Warnings that no failure followed soon, for each unit of age that the lives were watched."""
    rows = zip(lives, spells, notices, strict=True)
    count = sum(_is_early(spell, life, notice) for life, own, notice in rows for spell in own)
    return count / sum(life.end - life.entry for life in lives)


def _is_early(spell: Spell, life: Life, notice: float) -> bool:
    limit = _EARLY_NOTICES * notice if notice < math.inf else _EARLY_SHARE * life.end
    return bool(life.end - spell.raised > limit)
