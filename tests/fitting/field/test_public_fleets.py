"""The fleets of docs/accuracy.md, for one seed, in one process, and with a part of the disks."""

import importlib
import sys
from dataclasses import replace

import numpy as np
import pytest

from service_fleets import forecasts, table_of
from shared_data import shared_file
from wearcast.fitting.estimate import estimate
from wearcast.fitting.options import FitOptions
from wearcast.survival.checks import Checks
from wearcast.survival.life import Life

QUICK = {"method": "mle", "time_power": 1.0, "signal_power": 1.0, "noise": 0.0}
MOST_LIVES = 5000


def risks(fleet, train, checks):
    """In place of the scorer's own, which runs `fit` and `predict` on files."""
    has_threshold = bool(fleet.options)

    def as_life(name, life):
        marked = {} if has_threshold else {"signals": life.values, "failed": bool(life.failed)}
        return Life(str(name), life.ages, life.values[:, 0], **marked)

    table = table_of(
        [*map(as_life, range(len(train)), train)], () if has_threshold else tuple(fleet.signals)
    )
    options = FitOptions(0, fails_at_threshold=False, **QUICK)
    prior = estimate(
        table, FitOptions(69.95, initial=100, **QUICK) if has_threshold else options
    ).prior
    unseen = {id(life): life for life, _ in checks}
    places = {key: place for place, key in enumerate(unseen)}
    lives, rows = np.transpose([(places[id(life)], row) for life, row in checks])
    asked = Checks(lives, rows, *[rows] * 4)
    return forecasts(prior, [as_life(*each) for each in unseen.items()], asked).failure(
        fleet.horizon
    )


@pytest.mark.parametrize("name", ["disks", "bridges", "machines"])
def test_fleets_meet_their_limits(name, monkeypatch):
    monkeypatch.syspath_prepend(shared_file("field"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "score", raising=False)  # the plant's scorer has that name too
    score = importlib.import_module("score")
    del sys.modules["score"]
    fleet = score.FLEETS[name]()
    if len(fleet.lives) > MOST_LIVES:  # a part of them, with about a fifth of the failures
        failed, working = ([x for x in fleet.lives if x.failed == kind] for kind in (True, False))
        fleet = replace(
            fleet, lives=failed[::4] + working[::20], thinning=3, limits={"skill": 0.03, "auc": 0.6}
        )
    holds, line = score.judge(name, fleet, 0, risks)
    assert holds, line
