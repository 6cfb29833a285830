"""The measures of a backtest's alerts and horizon, worked by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from wearcast.fitting.backtest.alarms import (
    Spell,
    alarms,
    false_alert_rate,
    spells_of_flags,
    warned_share,
)
from wearcast.fitting.backtest.forecasts import SHARES
from wearcast.fitting.backtest.measures import prognostic_horizon
from wearcast.survival.checks import at_shares
from wearcast.survival.life import Life

AGES = np.arange(101.0)
FAILED, WORKING = Life("a", AGES, AGES, failed=True), Life("b", AGES, AGES, failed=False)


def test_alerts():
    lives, notices = [FAILED] * 3 + [WORKING] * 2, np.full(5, 10.0)
    spells = [[Spell(88)], [Spell(70, 75)], [Spell(100)], [Spell(10, 20), Spell(50)], [Spell(95)]]
    found = alarms(lives, spells, notices)
    assert (found.missed, found.early, found.median_lead, found.shortest_lead) == (1, 2, 21, 12)
    assert warned_share(lives, spells) == pytest.approx(1 / 3)
    assert false_alert_rate(lives, spells, notices) == pytest.approx(3 / 500)
    assert spells_of_flags(AGES, (AGES // 10 == 1) | (AGES >= 50)) == spells[3]


def test_the_prognostic_horizon():
    checks, shares = at_shares([FAILED], SHARES)
    medians = checks.left + np.where(shares < 0.6, 12.0, -1.0)
    trial = SimpleNamespace(at_shares=checks, sides={"model": SimpleNamespace(bounds=[0, medians])})
    assert prognostic_horizon(trial, "model") == pytest.approx(40)
