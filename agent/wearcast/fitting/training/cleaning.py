"""From a table's rows to lives, by the same screening as the agent's.

Spikes, stops and stuck readings are left out, a unit is split wherever its part was replaced, and
what maintenance took off the level is added back, since a forecast is of wear without it.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import bdtrc

from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Point
from wearcast.engine.screening import Explanation, Finding, stops
from wearcast.engine.tracker import Tracker
from wearcast.engine.unit import Anomaly, Unit
from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.lives import line
from wearcast.fitting.training.rough_prior import rough_prior
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.schema import Range
from wearcast.survival.life import Life
from wearcast.tables.grid import listing
from wearcast.wording import rounded

_STOP_MARGIN = 0.02  # of the way to the threshold, within which two stops are one
_FAULT_CODE = 10.0  # times that way: no last reading surges so far
_AT_ONCE = 0.05  # of the gap before it: a new part's first reading is then at age 0
_SUDDEN = 0.5  # of the way to the threshold, in the one step that crosses it
_NEARLY_ALL = 0.8  # of the units
_APART = 0.2  # of that way, beyond either end of it, where one unit is enough to show a stop
_SHOW_A_STOP = 0.05  # of the units must, at any other level
_UNLIKELY = 0.001
_OFTEN = 0.025  # of the rows
_RECOVERIES_TO_TELL = 4  # whether they fade
_FADES = 0.7  # of the time that the same wear took before

_LEFT_OUT = {
    "spike": "left out as spikes or sensor faults, the readings of unit {}",
    "stop": "left out as stops, the readings of unit {}",
    "stuck": "left out as stuck, the readings of unit {}",
}


@dataclass(frozen=True)
class Screened:
    read: Life  # every row, with ages that count from the part's fitting
    kept: Life  # the rows that measure wear
    wear: Life  # the same as the agent would take them, and as if without maintenance


@dataclass(frozen=True)
class Cleaned:
    lives: list[Screened]
    keys: dict[str, Any] = field(default_factory=dict)  # of the prior, for the agent's screening
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fates: Counter[str] = field(default_factory=Counter)  # rows, by why they were left out
    ends_past: int = 0  # units whose last reading, stops aside, is past the threshold


class _Rows:
    """What screening makes of each row of one unit."""

    def __init__(self, path: Life, prior: Prior) -> None:
        count = len(path.ages)
        self.path = path
        self.fate = np.full(count, "held", dtype=object)  # "wear", or why the row is left out
        self.was_held = np.zeros(count, dtype=bool)
        self.levels = path.values.copy()
        self.recovered = np.zeros(count)
        self.new_part = np.zeros(count, dtype=bool)
        self._prior = prior
        ages = (path.ages - path.ages[0]).tolist()
        self._row = {age: row for row, age in enumerate(ages)}
        self._tracker = tracker = Tracker(prior, Policy(), Clock.AGE, self._hear)
        self.unit = unit = tracker.new_unit(path.unit)
        for age, value in zip(ages, path.values.tolist(), strict=True):
            unit.age = age
            tracker.take(unit, Point(age, value))

    def _hear(self, unit: Unit, finding: Finding, _: bool, __: Anomaly) -> None:
        why, row = finding.explanation, self._row[finding.point.age]
        if why is Explanation.RETURN:
            since = self._row[unit.path.age] + 1 if unit.path.readings else 0
            self.fate[since:row] = "stop" if row - since > 1 else "spike"
            self.recovered[since:row], self.new_part[since:row] = 0.0, False
        elif why is Explanation.REPEAT:
            # Among sparse readings, one that repeats is a flat step, unless the sensor is stuck.
            self.fate[row] = "repeat" if self._prior.spacing else "wear"
            if self._tracker.screen.is_stuck(unit):
                frozen = self.fate[self._row[unit.path.age] + 1 : row + 1]
                frozen[(frozen == "wear") | (frozen == "repeat")] = "stuck"
        elif why in (Explanation.SPIKE, Explanation.STOP, Explanation.HELD):
            self.fate[row] = why.value
            self.was_held[row] |= why is Explanation.HELD and self._has_risen(unit, finding.point)
        else:
            self.fate[row] = "wear"
            self.new_part[row] = why is Explanation.NEW_PART
            self.recovered[row] = finding.offset * (why is Explanation.MAINTENANCE)
            if why in (Explanation.WEAR, Explanation.STEP) and self._prior.spacing:
                self.levels[row] = finding.level

    def _has_risen(self, unit: Unit, point: Point) -> bool:
        return self._prior.sign * (point.value - unit.path.level) > 0.0

    def settle_last_rows(self, largest_spike: float) -> None:
        """No later row confirms these. A rise is a final surge, unless it is like a spike."""
        held, prior = np.flatnonzero(self.fate == "held"), self._prior
        rises = prior.sign * (self.path.values[held] - self.unit.path.level)
        is_spike = (rises > _FAULT_CODE * prior.span) | (len(held) == 1) & (rises <= largest_spike)
        fates = np.where(rises <= 0.0, "unexplained", np.where(is_spike, "spike", "wear"))
        self.fate[held] = fates

    def spikes(self) -> Array:
        """How far each one rose over the rows about it."""
        spikes, kept, path = self.fate == "spike", self.fate == "wear", self.path
        if not kept.any():
            return np.empty(0)
        about = np.interp(path.ages[spikes], path.ages[kept], path.values[kept])
        rises: Array = self._prior.sign * (path.values[spikes] - about)
        return rises

    def places(self, rows: np.ndarray) -> list[str]:
        """Where each run of these rows is."""
        edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
        runs = ((self.path.ages[start], self.path.ages[end - 1]) for start, end in edges)
        return [f"{self.path.unit} at {a:g}" + f" to {b:g}" * bool(b > a) for a, b in runs]


def clean(paths: list[Life], options: FitOptions) -> Cleaned:
    prior = rough_prior(paths, options) if options.source != "failures" else None
    if prior is None:
        return Cleaned([Screened(path, path, path) for path in paths])
    screened = [_Rows(path, prior) for path in paths]
    learnt = _stops(screened, prior)
    # Among dense readings, waiting for the next ones costs little.
    believed = _believed(screened, prior) if options.chooses and not prior.spacing else None
    recovers = not believed and _recoveries_fade(screened, prior.sign)
    places = [place for rows in screened for place in rows.places(rows.recovered != 0.0)]
    keys: dict[str, Any] = {"recovers": recovers, "stops": learnt, "believed": believed}
    if any(keys.values()):  # a unit may begin or end in a stop that only the others show
        prior = prior.model_copy(update=keys)
        screened = [_Rows(path, prior) for path in paths]
    largest_spike = _largest_last_spike(screened, prior)
    for rows in screened:
        rows.settle_last_rows(largest_spike)

    unsplit = [] if options.fails_at_threshold else _keep_whole(screened)
    lives = [life for rows in screened for life in _lives(rows, prior)]
    notes = _notes(screened, learnt, len(lives))
    if recovers:
        notes.append(
            f"units recover and soon lose it again, as does unit {listing(places)}; that is no "
            "maintenance, so it was fitted as part of their wear"
        )
    if believed:
        notes.append(
            "large steps are common and prove true, so a reading between {:.4g} and {:.4g} counts "
            "at once, without waiting for the next".format(*believed)
        )
    keys["sensor_sd"] = rounded(prior.sensor_sd, 3)
    fates = Counter(np.concatenate([rows.fate for rows in screened]).tolist())
    lasts = (rows.path.values[rows.fate != "stop"][-1:].tolist() for rows in screened)
    ends_past = sum(prior.has_failed_at(value) for last in lasts for value in last)
    warnings = unsplit + _warnings(screened, lives, prior)
    return Cleaned(lives, keys, notes, warnings, fates, ends_past)


def _stops(screened: list[_Rows], prior: Prior) -> tuple[Range, ...]:
    """The levels that came and went.

    Among many units, a few will do that by chance at a level which others wear through.
    """
    margin, ends = _STOP_MARGIN * prior.span, sorted((prior.new_level, prior.threshold.mode))
    each = [rows.unit.screening.stops for rows in screened]
    learnt = _zero_as_stop([rows.path for rows in screened], prior)
    for low, high in (stop for own in each for stop in own):
        middle = 0.5 * (low + high)
        is_apart = not stops.is_among([(ends[0], ends[1])], middle, _APART * prior.span)
        alike = np.mean([stops.is_among(own, middle, margin) for own in each])
        if is_apart or alike >= _SHOW_A_STOP:
            learnt = stops.with_stop(learnt, (low, high), margin)
    return learnt


def _believed(screened: list[_Rows], prior: Prior) -> Range | None:
    """The levels that need no screening, if it often held back signs of wear that proved true."""
    fates = np.concatenate([rows.fate for rows in screened])
    was_held = np.concatenate([rows.was_held for rows in screened])
    true, spikes = (np.mean(was_held & (fates == fate)) for fate in ("wear", "spike"))
    if true <= max(_OFTEN, spikes):
        return None
    values = np.concatenate([rows.path.values for rows in screened])[fates == "wear"]
    short = [value for value in np.unique(values).tolist() if not prior.has_failed_at(value)]
    return (short[0], short[-1]) if short else None


def _largest_last_spike(screened: list[_Rows], prior: Prior) -> float:
    """A rise in a last row may be a spike, unless far more last rows rise than spikes would."""
    spikes = np.concatenate([rows.spikes() for rows in screened])
    spikes = spikes[(spikes > 0.0) & (spikes < prior.span)]
    share = len(spikes) / sum(len(rows.fate) for rows in screened)
    held = sum(rows.fate[-2:].tolist() == ["wear", "held"] for rows in screened)
    by_chance = bdtrc(held - 1, len(screened), share)
    return float(spikes.max(initial=0.0)) if by_chance > _UNLIKELY else 0.0


def _zero_as_stop(paths: list[Life], prior: Prior) -> tuple[Range, ...]:
    """Without a threshold, screening learns no stop on the worn side, as it may be a symptom.

    A reading of exactly 0 is none.
    """
    is_worn_side = prior.known_threshold is None and prior.sign * prior.threshold.mode < 0.0
    return ((0.0, 0.0),) if is_worn_side and not all(path.values.all() for path in paths) else ()


def _recoveries_fade(screened: list[_Rows], sign: float) -> bool:
    """After maintenance a unit wears as it did before. A rested battery soon loses its gain."""
    ratios = []
    for rows in screened:
        kept = rows.fate == "wear"
        ages, wear = rows.path.ages[kept], sign * rows.path.values[kept]
        for row in np.flatnonzero(rows.recovered[kept]):
            # The time to wear through the recovery again, against the time it took before.
            again = np.flatnonzero(wear[row:] >= wear[row - 1])
            before = np.flatnonzero(wear[:row] <= wear[row])
            if len(again) and len(before) and again[0] and before[-1] < row - 1:
                took = ages[row - 1] - ages[before[-1]]
                ratios.append((ages[row + again[0]] - ages[row]) / took)
    return len(ratios) >= _RECOVERIES_TO_TELL and bool(np.median(ratios) < _FADES)


def _keep_whole(screened: list[_Rows]) -> list[str]:
    """Without a threshold, the table says what a life is, and a symptom may well subside."""
    places = [place for rows in screened for place in rows.places(rows.new_part)]
    for rows in screened:
        rows.new_part[:] = False
    if not places:
        return []
    return [
        f"the level falls back to that of a new one, in unit {listing(places)}; if a part was "
        "replaced there, give its rows a unit name of their own"
    ]


def _lives(rows: _Rows, prior: Prior) -> list[Screened]:
    path, lives = rows.path, []
    starts = [0, *np.flatnonzero(rows.new_part).tolist()]
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], None], strict=True), start=1):
        own = slice(start, end)
        read, is_kept = path.select(own), rows.fate[own] == "wear"
        if not is_kept.any():
            continue
        levels, recovered = rows.levels[own], np.cumsum(rows.recovered[own])
        if start:
            _, rate = line(read.ages[is_kept], (levels - recovered)[is_kept])
            gap = read.ages[0] - path.ages[start - 1]
            worn = min((levels[0] - prior.new_level) / (rate or np.inf), gap)
            read = read.with_ages(origin=read.entry - worn * (worn > _AT_ONCE * gap))
        if len(starts) > 1:
            failed = path.failed and end is None  # the earlier parts were replaced
            name, machine = f"{path.unit} (life {number})", path.machine or path.unit
            until = read.until if end is None else None
            read = replace(read, unit=name, machine=machine, failed=failed, until=until)
        wear = replace(read, values=levels - recovered)
        lives.append(Screened(read, read.select(is_kept), wear.select(is_kept)))
    return lives


def _notes(screened: list[_Rows], learnt: tuple[Range, ...], lives: int) -> list[str]:
    notes = []
    for fate, text in _LEFT_OUT.items():
        if places := [place for rows in screened for place in rows.places(rows.fate == fate)]:
            notes.append(text.format(listing(places)))
    if learnt:
        levels = " or ".join(f"{0.5 * (low + high):.4g}" for low, high in learnt)
        notes.append(f"a reading of about {levels} comes and goes; the prior records it as a stop")
    if places := [place for rows in screened for place in rows.places(rows.new_part)]:
        notes.append(
            f"split the table into {lives} lives, at the new part of unit {listing(places)}"
        )
    if places := [place for rows in screened for place in rows.places(rows.recovered != 0.0)]:
        notes.append(f"stepped over the maintenance of unit {listing(places)}")
    return notes


def _warnings(screened: list[_Rows], lives: list[Screened], prior: Prior) -> list[str]:
    warnings = []
    if places := [place for rows in screened for place in rows.places(rows.fate == "unexplained")]:
        warnings.append(
            f"left out recoveries that no later row explains, of unit {listing(places)}; if a part "
            "was replaced there, give its rows a unit name of their own"
        )
    sudden = []
    for path in (life.kept for life in lives):
        wear = prior.sign * (path.values - prior.threshold.mode) / prior.span
        row = int(np.argmax(wear >= 0.0))
        steps = np.diff(wear[: row + 1])
        is_sudden = len(steps) > 1 and steps[-1] > _SUDDEN + steps[:-1].max()
        if wear[row] >= 0.0 and (is_sudden or (row <= 1 and prior.spacing)):
            sudden.append(f"{path.unit} at {path.ages[row]:g}")
    if len(sudden) >= max(_NEARLY_ALL * len(lives), 2):
        warnings.append(
            f"nearly every unit fails at once, in a single step: unit {listing(sudden)}; if those "
            "readings are of a stop or a fault, rule them out with --valid"
        )
    return warnings
