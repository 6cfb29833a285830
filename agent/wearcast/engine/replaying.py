"""Feeding recorded lives to a fleet, to see what it knew of them at chosen readings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.readings import TIMELESS, Reading
from wearcast.engine.unit import Snapshot
from wearcast.models.prior import Prior
from wearcast.survival.checks import Checks
from wearcast.survival.life import Life


def with_factor(life: Life, prior: Prior) -> Life:
    """With the acceleration factor of its attributes as its stress, if the prior knows them."""
    factor = prior.attributes.factor(life.kind) if prior.attributes and life.kind else None
    return life if factor is None else replace(life, stresses=np.full(len(life.ages), factor))


def readings_of(life: Life) -> Iterator[Reading]:
    """Each row as the agent would get it."""
    count = len(life.ages)
    stresses = [None] * count if life.stresses is None else life.stresses.tolist()
    signals, conditions = (
        [()] * count if rows is None else map(tuple, rows.tolist())
        for rows in (life.signals, life.conditions)
    )
    rows = zip(life.values.tolist(), life.ages.tolist(), stresses, signals, conditions, strict=True)
    return (Reading(life.unit, row[0], row[1], None, *row[2:]) for row in rows)


def snapshots_at(fleet: Fleet, lives: Sequence[Life], checks: Checks) -> list[Snapshot]:
    """One for each check, in any order. A life is fed up to its last check, and then forgotten."""
    found: dict[tuple[int, int], Snapshot] = {}
    wanted = list(zip(checks.life.tolist(), checks.reading.tolist(), strict=True))
    is_wanted, counts = set(wanted), np.zeros(len(lives), dtype=int)
    np.maximum.at(counts, checks.life, checks.reading + 1)
    for place in np.flatnonzero(counts).tolist():
        life = with_factor(lives[place], fleet.prior)
        for row, reading in enumerate(readings_of(life.select(slice(counts[place])))):
            fleet.feed(reading, TIMELESS)
            if (place, row) in is_wanted:
                found[place, row] = fleet.snapshot(fleet.units[life.unit], TIMELESS)
    for name in list(fleet.units):  # only now, so that all their alerts are made in one batch
        fleet.forget(name)
    return [found[each] for each in wanted]
