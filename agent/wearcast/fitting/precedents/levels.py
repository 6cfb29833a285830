"""One level for each row of a table, and a level to fit towards where there is no threshold."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.options import LEAST_FAILURES, FitOptions
from wearcast.fitting.precedents import sensors, useful
from wearcast.fitting.precedents.conditions import fit_conditions
from wearcast.fitting.precedents.failure_levels import (
    FailureLevels,
    failure_levels,
    require_failures,
    screened,
)
from wearcast.fitting.precedents.health import fit_index
from wearcast.fitting.training.attributes import describe, fit_attributes
from wearcast.models.attributes import Attributes
from wearcast.models.passage import Array
from wearcast.models.prior import NEWEST_FORMAT, Prior
from wearcast.models.signals.conditions import MOST_CONDITIONS, Conditions
from wearcast.models.signals.health import MOST_SIGNALS, Health, Signal, is_stopped, on_scale
from wearcast.schema import Range
from wearcast.survival.life import Life
from wearcast.tables import Table
from wearcast.tables.grid import listing
from wearcast.wording import plural, rounded

_CONSTANT = 1e-5  # of a signal's range as read; less is rounding left by the conditions


@dataclass(frozen=True)
class Levels:
    """The paths' `values` are levels, and their `signals` are as the agent senses them.

    Where a single value had conditions, `signals` keeps it as it was read.
    """

    table: Table
    options: FitOptions  # with a threshold, which is a typical level at failure if none was given
    health: Health | None = None
    conditions: Conditions | None = None
    factors: Array = field(default_factory=lambda: np.empty((0, 0)))
    failure_levels: FailureLevels | None = None  # without a threshold, if the level wears
    is_useful: bool = True  # False if the readings say nothing of when a unit fails
    stops: tuple[Range, ...] = ()  # what a single value reads while its machine is off
    usual_range: Range = (-sensors.UNLIMITED, sensors.UNLIMITED)  # beyond it are its faults
    stopped_rows: int = 0  # of several signals, which were left out
    attributes: Attributes | None = None  # each life's ages are then multiplied by its factor
    notes: list[str] = field(default_factory=list)

    @cached_property
    def running(self) -> list[Life]:
        """The lives without the rows that are plainly stops or faults. Each keeps its end."""
        low, high = self.options.valid or self.usual_range
        lives = []
        for life in self.table.paths:
            read = self.as_read(life).values
            kept = (
                (life.values >= low) & (life.values <= high) & (read != 0.0 if self.stops else True)
            )
            if kept.any():
                lives.append(_keeping(life, kept))
        return lives

    def added_to(self, prior: Prior, **more: Any) -> Prior:
        keys = {"health": self.health, "conditions": self.conditions} | more
        is_plain = all(value is None or value is False or value == () for value in keys.values())
        return prior if is_plain else prior.with_keys(format=NEWEST_FORMAT, **keys)

    def with_attributes(self, prior: Prior) -> Prior:
        """Last of all, since everything else is fitted to ages that allow for them already."""
        if self.attributes is None:
            return prior
        return self.added_to(prior, attributes=self.attributes, stress=self.attributes.law)

    def as_read(self, path: Life) -> Life:
        """A path of one value, with its conditions put back."""
        if path.signals is None or self.health:
            return path
        return replace(path, values=path.signals[:, 0], signals=None)


def levels_of(table: Table, options: FitOptions) -> Levels:
    """Raises InputError for a table whose signals or failures cannot serve."""
    _check(table, options)
    if table.signals:
        levels = _with_health(table, options)
    else:
        levels = _with_conditions(table, options) if table.conditions else Levels(table, options)
        levels = levels if options.fails_at_threshold else _of_one_value(levels)
    return _in_equivalent_age(levels) if table.attributes else levels


def _in_equivalent_age(levels: Levels) -> Levels:
    found = fit_attributes(replace(levels.table, paths=levels.running), levels.options)
    lives = [life.with_ages(found.factor(life.kind) or 1.0) for life in levels.table.paths]
    notes = levels.notes + describe(found, lives)
    return replace(levels, table=replace(levels.table, paths=lives), attributes=found, notes=notes)


def _check(table: Table, options: FitOptions) -> None:
    for flag, names, most in (
        ("--signals", table.signals, MOST_SIGNALS),
        ("--conditions", table.conditions, MOST_CONDITIONS),
    ):
        if len(names) > most:
            raise InputError(f"{flag} names {len(names)} columns; choose at most {most}")
    if table.signals and options.fails_at_threshold:
        raise InputError(
            "--signals: several signals have no one threshold; in place of --threshold, say which "
            "units failed, with --run-to-failure or --failed-column"
        )
    if table.signals and (options.valid or options.initial is not None):
        raise InputError("--valid and --initial are for a single value; leave them out")
    if not options.fails_at_threshold:
        require_failures(table)


def _keeping(life: Life, kept: np.ndarray) -> Life:
    """It ends when it did, although its last rows may be left out."""
    return (life if kept[-1] else replace(life, until=life.end)).select(kept)


def _by_unit(table: Table, rows: Array) -> list[Array]:
    return np.split(rows, np.cumsum([len(path.ages) for path in table.paths])[:-1])


def _stacked(table: Table, name: str) -> Array:
    return np.concatenate([getattr(path, name) for path in table.paths])


def _corrected(
    table: Table, readings: Array, usable: np.ndarray, notes: list[str]
) -> tuple[Conditions | None, Array, np.ndarray]:
    """Also says which rows have conditions that can be taken out."""
    if not table.conditions:
        return None, readings, np.ones(len(readings), dtype=bool)
    given, ages = _stacked(table, "conditions"), [path.ages for path in table.paths]
    fitted = fit_conditions(table.conditions, ages, np.where(usable, readings, np.nan), given)
    corrected, known = fitted.correct(readings, given)
    moves = [np.fmax.reduce(own) > np.fmin.reduce(own) for own in _by_unit(table, given)]
    is_fixed = ~np.any(moves, axis=0) & (np.fmax.reduce(given) > np.fmin.reduce(given))
    if fixed := [table.conditions[at] for at in np.flatnonzero(is_fixed)]:
        notes.append(
            f"a condition moves the readings, but {listing(fixed)} never varies within a unit; if "
            "it changes how long units last, give it to --attributes instead"
        )
    if idle := [column.name for column in fitted.columns if column.kind == "ignored"]:
        notes.append(f"conditions that are empty or move no reading are ignored: {listing(idle)}")
    if count := int(np.sum(~known & usable.any(axis=1))):
        notes.append(f"left out {plural(count, 'row')} whose conditions are missing or rare")
    return fitted, corrected, known


def _with_rows(table: Table, values: Array, signals: Array, kept: np.ndarray) -> Table:
    columns = (_by_unit(table, rows) for rows in (values, signals, kept))
    parts = zip(table.paths, *columns, strict=True)
    paths = [_keeping(replace(p, values=v, signals=s), k) for p, v, s, k in parts if k.any()]
    if not paths:
        raise InputError(
            f"{table.source}: no row has both a reading and all of its conditions; fill them in, "
            "or leave the empty ones out of --conditions"
        )
    return replace(table, paths=paths)


def _with_conditions(table: Table, options: FitOptions) -> Levels:
    notes: list[str] = []
    read = _stacked(table, "values")[:, None]
    low, high = options.valid or sensors.believed_range(read, useful.before_failure(table.paths))
    usable = (read >= low) & (read <= high)
    usable &= (read != 0.0) | sensors.counters(_by_unit(table, read))
    conditions, corrected, known = _corrected(table, read, usable, notes)
    levelled = _with_rows(table, corrected[:, 0], read, known)
    return Levels(levelled, options, conditions=conditions, notes=notes)


def _with_health(table: Table, options: FitOptions) -> Levels:
    notes: list[str] = []
    raw = _stacked(table, "signals")
    counters = sensors.counters(_by_unit(table, raw))
    idle_levels = sensors.idle_levels(raw)
    running = ~is_stopped(raw, counters, idle_levels)
    if stopped := int(np.sum(~running)):
        notes.append(f"left out as stops, {plural(stopped, 'row')} in which most signals read 0")
    raw = np.where(running[:, None], raw, np.nan)
    logs, (longest, frozen) = sensors.logarithmic(raw), sensors.stuck(_by_unit(table, raw))
    signals = np.where(frozen, np.nan, on_scale(raw, logs, counters))
    last_rows = useful.before_failure(table.paths)

    def believed_range() -> Array:
        unlimited = [[-sensors.UNLIMITED], [sensors.UNLIMITED]]
        return np.where(counters, unlimited, sensors.believed_range(signals, last_rows))

    low, high = believed_range()
    usable = (signals >= low) & (signals <= high)
    conditions, signals, known = _corrected(table, signals, usable, notes)
    signals[~known] = np.nan
    low, high = believed_range()
    present = (signals >= low) & (signals <= high)
    signals[~present] = np.nan

    table_of_rows = _with_rows(table, signals[:, 0], signals, present.any(axis=1))
    require_failures(table_of_rows)
    described = [
        Signal(
            name=name,
            log=bool(logs[at]),
            counter=bool(counters[at]),
            low=rounded(low[at], 9),
            high=rounded(high[at], 9),
            longest_rest=int(longest[at]),
            idle=rounded(idle_levels[at], 3),
        )
        for at, name in enumerate(table.signals)
    ]
    varies = _varying(table, raw, signals, notes)
    health, factors, wears, is_useful = fit_index(described, table_of_rows.paths, varies)
    if idle := [table.signals[at] for at in np.flatnonzero(varies & ~health.used)]:
        notes.append(f"dropped signals that say nothing of wear or failure: {listing(idle)}")
    kept = (present & health.used).any(axis=1)
    patterns, which = np.unique(np.packbits(present, axis=1), axis=0, return_inverse=True)
    for pattern in range(len(patterns)):
        rows = np.flatnonzero(which.ravel() == pattern)
        signals[rows] = health.completed(signals[rows], present[rows[0]])
    if count := int(np.sum(kept & (health.used & ~present).any(axis=1))):
        rows_text = plural(count, "row")
        notes.append(f"in {rows_text}, a missing, stuck or wild signal was made up from the others")
    levelled = _with_rows(table, health.index(signals), signals, kept)
    require_failures(levelled)
    levels = Levels(levelled, options, health, conditions, factors, None, is_useful, notes=notes)
    levels = replace(levels, stopped_rows=stopped)
    return _failing_at(levels, failure_levels(levelled.paths) if wears else None)


def _varying(table: Table, raw: Array, signals: Array, notes: list[str]) -> np.ndarray:
    """Which signals have more than one value, once the conditions are taken out."""
    spans, sizes = (np.fmax.reduce(each) - np.fmin.reduce(each) for each in (signals, raw))
    varies: np.ndarray = (spans > _CONSTANT * sizes) & (sizes > 0.0)
    if not varies.any():
        raise InputError(
            f"{table.source}: every signal is constant or empty, so there is no wear to learn "
            "from; name the columns that wear with --signals"
        )
    for what, columns in ("are empty", np.isnan(spans)), ("never change", ~varies & (spans >= 0.0)):
        if names := [table.signals[at] for at in np.flatnonzero(columns)]:
            notes.append(f"dropped signals that {what}: {listing(names)}; check their sensors")
    return varies


def _of_one_value(levels: Levels) -> Levels:
    """Without a threshold, by which screening could tell the stops and the faults."""
    table, options = levels.table, levels.options
    if not table.has_values:
        return replace(levels, is_useful=False)
    read = [levels.as_read(life).values[:, None] for life in table.paths]
    if not sensors.counters(read)[0]:
        levels = replace(levels, stops=() if np.vstack(read).all() else ((0.0, 0.0),))
        values = np.concatenate([life.values for life in levels.running])[:, None]
        ends = sensors.believed_range(values, useful.before_failure(levels.running))[:, 0]
        levels = replace(levels, usual_range=(rounded(ends[0], 9), rounded(ends[1], 9)))
    require_failures(replace(table, paths=levels.running))
    failed = screened(levels.running, options)
    columns = [life.values[:, None] for life in failed]
    wears = len(failed) >= LEAST_FAILURES and bool(useful.carry_wear(columns)[0])
    columns = [life.values[:, None] for life in levels.running]
    warns = bool(useful.warn(columns, useful.before_failure(levels.running))[0])
    levels = replace(levels, is_useful=wears or warns)
    return _failing_at(levels, failure_levels(failed) if wears else None)


def _failing_at(levels: Levels, found: FailureLevels | None) -> Levels:
    if found is None:
        return levels
    options = replace(levels.options, threshold=found.typical, threshold_ends=None)
    return replace(levels, options=options, failure_levels=found)
