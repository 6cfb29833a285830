"""Every unit at fixed ages: what the agent knew of it then, and how long it went on.

Shares of a unit's own life would tell the future, and only units that failed have them.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.engine.forecasting.forecaster import Forecaster
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Point
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Snapshot
from wearcast.fitting.training.lives import at_use_stress, crossing, until_crossing
from wearcast.fitting.training.training_set import Training
from wearcast.models.passage import Array
from wearcast.models.precedents import features, trends
from wearcast.models.precedents.features import Places
from wearcast.models.precedents.ladder import CHANCES
from wearcast.models.precedents.model import View
from wearcast.models.prior import Prior
from wearcast.models.scales import Acceleration
from wearcast.survival.life import Life

_MOST_ROWS = 8000  # about; more make a larger prior, and hardly a better one
_ROWS_PER_LIFE = 30
_GOLDEN = 0.618034  # staggers the units' ages evenly
_LATE_STARTS = (0.1, 0.85)  # shares of its readings that a unit may have had before it was watched
_FIRST_ROWS = np.array([0.0, 0.3])  # of the step between rows, at most
_LATE_ROWS = 2  # one in so many is also seen as from such a start


@dataclass(frozen=True)
class Record:
    """One life, up to its failure or to its last reading."""

    path: Life
    worn_ages: Array
    end: float  # a worn age
    failed: bool


@dataclass(frozen=True)
class Rows:
    """Each unit's rows are together, and its whole rows are in order of age."""

    unit: np.ndarray  # its place among the records
    reading: np.ndarray  # the last that it had had
    age: Array
    is_whole: np.ndarray  # at one of the fixed ages, and with all of its readings until then
    features: Array
    places: Places


def records_of(training: Training, stress: Acceleration | None, by_threshold: bool) -> list[Record]:
    """A threshold is reached as if without maintenance. A failure that was seen is as it was."""
    records = []
    for life in training.lives:
        path, end = life.kept, None
        if by_threshold:
            path = until_crossing(life.wear, training.threshold, training.sign)
            end = crossing(at_use_stress(path, stress), training.threshold, training.sign)
        worn_ages = at_use_stress(path, stress).ages
        last = at_use_stress(life.read, stress).ages[-1] if path.failed else worn_ages[-1]
        if (end or last) > worn_ages[0]:
            records.append(Record(path, worn_ages, float(end or last), bool(end or path.failed)))
    return records


def ends_of(records: list[Record]) -> tuple[Array, np.ndarray]:
    """The worn age to which each was watched, and whether it failed then."""
    return np.array([each.end for each in records]), np.array([each.failed for each in records])


def rows_of(records: list[Record], view: View, signals: int) -> Rows:
    watched = sum(record.end - record.worn_ages[0] for record in records)
    step = max(view.life / _ROWS_PER_LIFE, watched / _MOST_ROWS)
    found = []
    for unit, record in enumerate(records):
        ages, path, stagger = record.worn_ages, record.path, unit * _GOLDEN % 1.0
        columns = path.values[:, None]
        if signals and path.signals is not None:
            columns = np.hstack((columns, path.signals))
        # A last row at which the unit failed has its turn like any other.
        until = record.end + np.ptp(ages[-2:]) * (record.failed and record.end == ages[-1])
        fixed = _last_by(ages, np.arange(ages[0] + stagger * step, until, step))
        if not record.failed:  # from where its life is made up
            fixed = np.union1d(fixed, [len(ages) - 1])
        late = int(len(ages) * np.interp(unit * _GOLDEN**2 % 1.0, (0, 1), _LATE_STARTS))
        for start, own in {late: fixed[fixed > late][::_LATE_ROWS], 0: fixed}.items():
            # A line through the first few readings is wild, which the forest must have seen.
            first = _last_by(ages, ages[start] + step * _FIRST_ROWS ** (1.0 + stagger))
            state, done, scored = trends.NONE, start, set() if start else set(own.tolist())
            for reading in np.union1d(own, first[ages[first] < record.end]).tolist():
                new = slice(done, reading + 1)
                state, done = trends.extended(state, ages[new], columns[new], view.life), new.stop
                found.append((unit, reading, ages[reading], reading in scored, state))
    units, readings, ages, is_whole, states = map(np.array, zip(*found, strict=True))
    lines = view.lines(states, signals)
    seen = features.features(lines, view.life), features.places(lines, view.life)
    return Rows(units, readings, ages, is_whole, *seen)


def _last_by(ages: Array, moments: Array) -> np.ndarray:
    return np.unique(np.searchsorted(ages, moments, side="right") - 1)


def by_model(records: list[Record], rows: Rows, priors: list[Prior], folds: np.ndarray) -> Array:
    """The engine's quantiles of the worn age left, at each whole row, by its fold's prior."""
    quantiles = np.full((len(rows.unit), len(CHANCES)), np.nan)
    for fold, prior in enumerate(priors):
        tracker = Tracker(prior, Policy(), Clock.AGE, lambda *_: None)
        own = np.flatnonzero(rows.is_whole & (folds[rows.unit] == fold))
        snapshots = []
        for unit in np.unique(rows.unit[own]).tolist():
            readings = rows.reading[own[rows.unit[own] == unit]]
            snapshots += _follow(tracker, records[unit].path, set(readings.tolist()))
        if snapshots:
            life = Forecaster("", prior, Policy()).life(snapshots)
            quantiles[own] = (life.quantiles(CHANCES) * [shot.pace for shot in snapshots]).T
    return quantiles


def _follow(tracker: Tracker, path: Life, wanted: set[int]) -> list[Snapshot]:
    unit, snapshots, count = tracker.new_unit(path.unit), [], max(wanted) + 1
    stresses = [None] * count if path.stresses is None else path.stresses.tolist()
    points = zip(path.ages[:count].tolist(), path.values.tolist(), stresses, strict=False)
    for reading, point in enumerate(Point(*each) for each in points):
        unit.age = point.age
        tracker.take(unit, point)
        if reading in wanted:
            snapshots.append(tracker.snapshot(unit))
    return snapshots
