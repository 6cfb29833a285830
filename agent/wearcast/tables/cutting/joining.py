"""Several files as one, such as a file for each unit or for each month."""

import hashlib
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables import headers
from wearcast.tables.cutting.logs import Log, Part
from wearcast.tables.grid import Floats, listing, quote
from wearcast.tables.table import Table
from wearcast.time_units import seconds_in
from wearcast.wording import plural

_MOST_LIKE_NOTES = 3
_OWN_NAMES = "If they are different units or lives, give each its own name."


def join_tables(source: str, parts: list[Table]) -> Table:
    """What the files say together, but for their rows and notes."""
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        source=source,
        sha256=hashlib.sha256("".join(sorted(part.sha256 for part in parts)).encode()).hexdigest(),
        value_units=_value_units(parts),
    )


def join_logs(parts: list[Part], notes: list[str], by_unit: bool) -> list[Log]:
    """The logs of all files in one unit of time, and if `by_unit`, those of each unit as one."""
    first = parts[0].table
    if len(parts) == 1:
        return parts[0].logs
    found = []
    for part in parts:
        factor = _age_factor(part.table, first)
        if factor != 1:
            notes.append(f"converted the ages of {part.table.source} to {first.time_unit}")
        found += [
            (part.table.source, log if factor == 1 else log.scaled(factor)) for log in part.logs
        ]
    if not by_unit:
        return [log for _, log in found]
    pieces: dict[str, list[tuple[str, Log]]] = defaultdict(list)
    for file, log in found:
        pieces[log.unit].append((file, log))
    logs, shared = [], []
    for unit, own in pieces.items():
        files = Counter(file for file, _ in own)
        if len(files) == 1:
            logs += [log for _, log in own]
            continue
        if len(files) < len(own):
            (file, _), (other, _) = files.most_common(2)
            raise InputError(
                f"{file}: the age of unit {quote(unit)} restarts, so its rows in {other} may "
                "belong to any of its lives. Put its rows in one file, in order."
            )
        logs.append(_join_log(own, first))
        shared.append(unit)
    if shared:
        notes.append(f"joined the readings of units that are in several files: {listing(shared)}")
    return logs


def _join_log(pieces: list[tuple[str, Log]], like: Table) -> Log:
    logs = [log for _, log in pieces]
    readings = [(file, log.readings) for file, log in pieces if log.readings]
    marks = [time for log in logs for time in log.marks]
    # A mark on the unit's first row in every file says the same thing each time.
    if all(len(times := log.reading_times) > 1 and log.marks == times[:1] for log in logs):
        marks = [min(marks)]
    return Log(
        logs[0].unit,
        _join_pieces(readings, like) if readings else None,
        marks,
        [blank for log in logs for blank in log.blanks],
        any(log.marked_without_time for log in logs),
    )


def _value_units(parts: list[Table]) -> tuple[str, ...]:
    """The files must measure the same things in the same units."""
    first = parts[0]
    named: dict[int, Table] = {}
    for part in parts:
        if part.has_values != first.has_values:
            lacking, other = (first, part) if part.has_values else (part, first)
            raise InputError(
                f"{lacking.source}: has no value column, but {other.source} has. If its rows end "
                "the lives of that file, give it an empty one."
            )
        if (part.signals, part.conditions) != (first.signals, first.conditions):
            raise InputError(
                f"{part.source}: has {listing(part.signals + part.conditions)} where "
                f"{first.source} has {listing(first.signals + first.conditions)}. "
                "Give the columns by name, not by number."
            )
        for column, unit in enumerate(part.value_units):
            if unit and (other := named.setdefault(column, part)).value_units[column] != unit:
                raise InputError(
                    f"{part.source}: has values in {quote(unit)}, but {other.source} in "
                    f"{quote(other.value_units[column])}. Say which to convert to, with "
                    "--value-unit, or write them all in one unit."
                )
    columns = range(len(first.value_units))
    return tuple(named.get(column, first).value_units[column] for column in columns)


def _age_factor(part: Table, first: Table) -> float:
    """What turns the ages of `part` into the first file's unit."""

    def counts(table: Table) -> str:
        unit = quote(table.time_unit) if table.time_unit_known else "no stated unit"
        return "dates" if table.dated else f"ages in {unit}"

    if (part.dated, part.time_unit_known) == (first.dated, first.time_unit_known):
        if headers.same_unit(part.time_unit, first.time_unit):
            return 1.0
        if (own := seconds_in(part.time_unit)) and (wanted := seconds_in(first.time_unit)):
            return own / wanted
    raise InputError(
        f"{part.source}: has {counts(part)}, but {first.source} has {counts(first)}. "
        "Write the times of all files one way, under the same heading."
    )


def gather_notes(parts: list[Table]) -> list[str]:
    """Each file's notes, without saying much the same thing for every file."""
    if len(parts) == 1:
        return list(parts[0].notes)
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for part in parts:
        for note in part.notes:
            kinds[re.sub(r"'[^']*'|\d+", "", note)].append((PurePath(part.source).name, note))
    notes = []
    for alike in kinds.values():
        file, note = alike[0]
        if len(alike) == len(parts) and all(other == note for _, other in alike):
            notes.append(note)
        elif len(alike) > _MOST_LIKE_NOTES:
            notes.append(f"{file}: {note} (and likewise in {plural(len(alike) - 1, 'other file')})")
        else:
            notes += [f"{file}: {note}" for file, note in alike]
    return notes


def _join_pieces(pieces: list[tuple[str, Life]], like: Table) -> Life:
    """One unit's readings from all its files, which may overlap where they agree."""
    paths = [path for _, path in pieces]
    if len(paths) == 1:
        return paths[0]
    by_start = sorted(pieces, key=lambda piece: piece[1].times[0])
    for place, (file, path) in enumerate(by_start, start=1):
        for later_file, later in by_start[place:]:
            if later.times[0] > path.times[-1]:
                break
            _check_overlap(file, path, later_file, later)
    times, kept = np.unique(np.concatenate([path.times for path in paths]), return_index=True)

    def joined(name: str) -> Floats | None:
        arrays = [getattr(path, name) for path in paths]
        return None if arrays[0] is None else np.concatenate(arrays)[kept]

    return Life(
        unit=paths[0].unit,
        ages=(times - times[0]) / (seconds_in(like.time_unit) or 1) if like.dated else times,
        values=np.concatenate([path.values for path in paths])[kept],
        stresses=joined("stresses"),
        timestamps=joined("timestamps"),
        signals=joined("signals"),
        conditions=joined("conditions"),
        attributes=joined("attributes"),
    )


def _check_overlap(file: str, path: Life, other_file: str, other: Life) -> None:
    times, other_times = path.times, other.times
    start, end = max(times[0], other_times[0]), min(times[-1], other_times[-1])
    place = f"{other_file}: unit {quote(path.unit)} is also in {file}"
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    ours, theirs = _numbers(path)[here], _numbers(other)[there]
    differing = np.flatnonzero(~np.isclose(ours, theirs, 1e-12, 0, equal_nan=True).all(axis=1))
    if len(differing):
        time = times[here[differing[0]]]
        when = f"age {time:g}" if path.timestamps is None else np.datetime64(int(time), "s")
        raise InputError(f"{place}, with another reading at {when}. Correct one. {_OWN_NAMES}")
    own = (np.setdiff1d(times, other_times), np.setdiff1d(other_times, times))
    if all(((start < each) & (each < end)).any() for each in own):
        raise InputError(
            f"{place}, with other readings over the same period. {_OWN_NAMES} "
            "If not, put its readings in one file."
        )


def _numbers(path: Life) -> Floats:
    arrays = (path.values, path.stresses, path.signals, path.conditions)
    return np.column_stack([array for array in arrays if array is not None])
