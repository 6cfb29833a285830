"""The lives of a table that a backtest forecasts, and when each of them ended."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import levels_of
from wearcast.fitting.training.lives import at_use_stress, until_crossing
from wearcast.fitting.training.training_set import prepare
from wearcast.models.age_alone import AgeAlone
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life, count_failed, usual_gap
from wearcast.tables import Table


@dataclass(frozen=True)
class Cases:
    """They keep their spikes and stops, which a fit and the engine must bear."""

    records: list[Life]  # as a fit is to get them: without the readings after a failure
    lives: list[Life]  # the same, with their true ends
    peaks: Array | None  # with a threshold, the most worn level of each
    notes: list[str]

    def by_age(self, places: np.ndarray, prior: Prior) -> AgeAlone:
        """From those at `places`, or from all if none of those failed."""
        lives = [at_use_stress(life, prior.stress) for life in self.lives]
        by_age = fit_age_alone([lives[at] for at in places]) or fit_age_alone(lives)
        assert by_age  # the caller has checked for failures
        return by_age

    @property
    def failures(self) -> int:
        return count_failed(self.lives)


def cases_of(table: Table, options: FitOptions) -> Cases:
    levels = levels_of(replace(table, attributes=()), options)  # each fold finds its own
    if not options.fails_at_threshold:
        lives = table.paths if table.has_values else _reporting_their_ages(table.paths)
        return Cases(table.paths, lives, None, levels.notes)
    training = prepare(levels.table, options)
    threshold, sign, records, lives = training.threshold, training.sign, [], []
    for life in training.lives:
        record, end = levels.as_read(life.read), life.kept.crossing(threshold, sign)
        if end is not None or not record.failed:
            last = until_crossing(life.kept, threshold, sign).ages[-1]
            record = record.select(record.ages <= last)
        records.append(record if end is None else replace(record, until=None))
        lives.append(record if end is None else replace(record, failed=True, until=end))
    peaks = sign * np.array([np.max(sign * life.kept.values) for life in training.lives])
    return Cases(records, lives, peaks, levels.notes + training.notes)


def _reporting_their_ages(lives: list[Life]) -> list[Life]:
    """Lives without a signal have no readings, but the agent would hear from them now and then."""
    gap = usual_gap(lives)
    ages = [np.arange(life.entry, life.end, gap) for life in lives]
    return [
        replace(life, ages=own, values=0.0 * own) for life, own in zip(lives, ages, strict=True)
    ]
