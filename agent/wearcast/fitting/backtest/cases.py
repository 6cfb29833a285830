"""The lives of a table that a backtest forecasts, and when each of them ended."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import levels_of
from wearcast.fitting.training.lives import at_use_stress, crossing, until_crossing
from wearcast.fitting.training.training_set import prepare
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.life import Life
from wearcast.tables import Table


@dataclass(frozen=True)
class Cases:
    """The paths keep their spikes and stops, which a fit and the engine must bear."""

    paths: list[Life]
    ends: list[float | None]  # the age at failure
    peaks: Array | None  # with a threshold, the most worn level of each
    notes: list[str]

    def lives(self, places: Iterable[int], prior: Prior) -> Array:
        """Of those among `places` that failed, at the use stress."""
        pairs = ((self.paths[at], self.ends[at]) for at in places)
        worn = [
            np.interp(end, path.ages, at_use_stress(path, prior.stress).ages)
            for path, end in pairs
            if end
        ]
        return np.array(worn)


def cases_of(table: Table, options: FitOptions) -> Cases:
    levels = levels_of(table, options)
    if not options.fails_at_threshold:
        ends = [float(path.ages[-1]) if path.failed else None for path in table.paths]
        return Cases(table.paths, ends, None, levels.notes)
    training = prepare(levels.table, options)
    threshold, sign, paths, ends = training.threshold, training.sign, [], []
    for life in training.lives:
        end, last = crossing(life.kept, threshold, sign), life.read.ages[-1]
        if end is not None or not life.read.failed:
            last = until_crossing(life.kept, threshold, sign).ages[-1]
        paths.append(levels.as_read(life.read.select(life.read.ages <= last)))
        ends.append(float(last) if end is None and life.read.failed else end)
    peaks = sign * np.array([np.max(sign * life.kept.values) for life in training.lives])
    return Cases(paths, ends, peaks, levels.notes + training.notes)
