"""Keeping a unit's trends, from which precedents are found: through its life, and over a refit."""

import json
import zlib

import numpy as np

from wearcast.engine.unit import Path
from wearcast.engine.unit.history import History
from wearcast.engine.unit.smoothing import shifted
from wearcast.models.passage import Array
from wearcast.models.precedents import trends
from wearcast.models.prior import Prior

_READINGS_IN_A_LIFE = 100.0  # where the prior does not say
_FAMILIAR, STRANGE = 0.9, 0.5  # the trust at which an alert is cleared, and raised


class Trender:
    """Stateless itself: it holds what all units of a fleet share, and works on a given path."""

    def __init__(self, prior: Prior) -> None:
        self._health, self._precedents = prior.health, prior.precedents
        self._signals = len(prior.signal_names)
        view = prior.precedents.view if prior.precedents else None
        self._life = view.life if view else prior.typical_life
        self._gap = (view and view.gap) or self._life / _READINGS_IN_A_LIFE
        signals = prior.health.signals if prior.health else ()
        scales = [(each.name, "counter" if each.counter else each.log) for each in signals]
        columns = prior.conditions.columns if prior.conditions else ()
        references = [(each.name, each.reference) for each in columns if each.kind != "ignored"]
        self._basis = zlib.crc32(json.dumps([scales, references]).encode())

    def add(self, path: Path, level: float, signals: tuple[float, ...]) -> None:
        """Take in a reading that screening has accepted."""
        if len(path.trends) and path.worn_age < path.trends[1]:
            path.trends = trends.NONE  # its ages were in another unit
        if len(signals) == self._signals:
            row = np.array([(level, *signals)])
        else:  # it was held under another prior
            row = self._typical(np.array([level]))
        path.trends = self._extended(path.trends, np.array([path.worn_age]), row)
        path.trend_basis = self._basis

    def is_strange(self, path: Path) -> bool | None:
        """Is the unit unlike its precedents? None in between, where it stays as it was taken."""
        if self._precedents is None or self._precedents.domain is None or not len(path.trends):
            return False
        seen = self._precedents.view.see(path.trends[None], self._signals)
        trust = self._precedents.domain.standing(seen.lines, self._life).trust[0]
        return True if trust < STRANGE else False if trust > _FAMILIAR else None

    def reindex(self, path: Path) -> None:
        """Put a stored path on the scale of this prior's health index, if its signals allow."""
        if not self._health or not len(path.trends) or path.trend_basis != self._basis:
            return
        self.restore(path)
        weights, constants = np.eye(1 + self._signals), np.zeros(1 + self._signals)
        weights[:, 0], constants[0] = (0.0, *self._health.columns["weight"]), self._health.constant
        mapped = trends.mapped(path.trends[None], weights, constants)
        before, after = (trends.lines(each, self._life) for each in (path.trends[None], mapped))
        at_first = float((after.opening - before.opening)[0, -1, 0])
        by_now = float((after.level - before.level)[0, -1, 0])
        ages, levels = np.array([*path.history.points()]).T
        levels += np.interp(ages, ages[[0, -1]], [at_first, by_now])
        path.trends, path.history = mapped[0], History(np.column_stack((ages, levels)).tobytes())
        path.level, path.smoother = path.level + by_now, shifted(path.smoother, by_now)

    def restore(self, path: Path) -> None:
        """Make trends from the history, if the stored ones are not of this prior's signals."""
        path.trends = trends.with_recent(path.trends, 1 + self._signals)
        if path.readings and (path.trend_basis != self._basis or not len(path.trends)):
            ages, levels = np.array([*path.history.points()]).T
            ages = np.maximum(path.worn_age - (path.age - ages) * path.pace, 0.0)
            path.trends = self._extended(trends.NONE, ages, self._typical(levels))
            path.trend_basis = self._basis

    def _extended(self, state: trends.Trends, ages: Array, rows: Array) -> trends.Trends:
        return trends.extended(state, ages, rows, self._life, self._gap)

    def _typical(self, levels: Array) -> Array:
        return np.column_stack(
            (levels, self._health.typical(levels)) if self._health else (levels,)
        )


def has_index(path: Path) -> bool:
    """Was the level of this path a health index?"""
    return len(path.trends) not in (0, trends.size(1), trends.size(1, trends.RECENT.start))
