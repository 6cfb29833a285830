"""One table from one file or from many."""

from collections import Counter, defaultdict
from dataclasses import replace

from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables import limits
from wearcast.tables.cutting.endings import Cut, cut_lives, number_lives
from wearcast.tables.cutting.joining import gather_notes, join_logs, join_tables
from wearcast.tables.cutting.logs import Blank, Log, Part
from wearcast.tables.events.assembly import with_events
from wearcast.tables.formats.folders import Sources, find_files
from wearcast.tables.grid import listing
from wearcast.tables.options import DEFAULT_OPTIONS, NO_COLUMN, TableOptions
from wearcast.tables.paths import NO_READINGS, read_file
from wearcast.tables.table import Table
from wearcast.wording import plural


def read_table(sources: Sources, options: TableOptions = DEFAULT_OPTIONS) -> Table:
    """Read the readings in a file, in a folder's files or in a list of files, in any layout.

    Raises InputError for anything that cannot be read in exactly one way.
    """
    source, files, folder_notes = find_files(sources)
    parts, readings = [], 0
    for file in files:
        parts.append(read_file(file, options))
        readings += sum(len(log.readings.ages) for log in parts[-1].logs if log.readings)
        if len(files) > 1:
            limits.check_size(source, readings, limits.MAX_ROWS, "readings")
    table = join_tables(source, [part.table for part in parts])
    has_readings = table.has_values or options.without_values
    notes: list[str] = []
    logs = join_logs(parts, notes, by_unit=has_readings)
    so_far = replace(
        table,
        notes=folder_notes + gather_notes([part.table for part in parts]) + notes,
        rows=sum(part.lost_rows for part in parts),
    )
    if by_events := with_events(so_far, logs, options):
        return by_events
    if has_readings and options.tells_ends:
        cut = cut_lives(logs, table, options)
    else:
        lives = [log.readings for log in logs if log.readings]
        cut = Cut(lives, lost=[log.unit for log in logs if not log.readings])
    if not cut.lives:
        hint = f"If each row is a life, with no value, give --value-column {NO_COLUMN}."
        raise InputError(f"{source}: {NO_READINGS} {hint}")
    _note_blanks(parts, cut.blanks)
    paths = number_lives(cut.lives, source)
    notes += cut.notes + _split_notes(logs, cut.lives, has_readings) + _lost_notes(cut)
    lone = [path.unit for path in paths if _is_lone(path)]
    if table.has_values and 0 < len(lone) < len(paths):
        notes.append(f"units with a single reading, perhaps mistyped names: {listing(lone)}")
    rows = sum(len(path.ages) + (has_readings and path.until is not None) for path in paths)
    failures = sum(bool(path.failed) for path in paths)
    return replace(
        table,
        paths=paths,
        notes=folder_notes + gather_notes([part.table for part in parts]) + notes,
        rows=rows + len(cut.blanks) + cut.lost_readings + sum(part.lost_rows for part in parts),
        failures=failures + cut.lost_failures + sum(part.lost_failures for part in parts),
        units=len(paths) + len(cut.lost) + sum(part.lost_lives for part in parts),
    )


def _is_lone(path: Life) -> bool:
    return len(path.ages) == 1 and path.until is None and path.machine is None


def _note_blanks(parts: list[Part], blanks: list[Blank]) -> None:
    """Only all the files together show which rows without a value end no life."""
    lines: dict[str, list[int]] = defaultdict(list)
    for blank in blanks:
        lines[blank.source].append(blank.line)
    for part in parts:
        if own := lines.get(part.table.source):
            place = f"{'first ' if len(own) > 1 else ''}on {part.line_word} {min(own)}"
            part.table.notes.append(f"skipped {plural(len(own), 'row')} without a value, {place}")


def _split_notes(logs: list[Log], lives: list[Life], has_readings: bool) -> list[str]:
    counts = Counter(life.machine for life in lives)
    split = {machine: count for machine, count in counts.items() if machine and count > 1}
    if not split:
        return []
    if not has_readings:
        how = "each age is taken as that life's own, not the machine's"
    elif len({log.unit for log in logs}) < len(logs):
        how = "a life ends at each marked failure, and wherever the age restarts"
    else:
        how = "a life ends at each marked failure, and the next counts its age from there"
    units, total = plural(len(split), "unit"), sum(split.values())
    return [f"split {units} into {total:,} lives ({listing(split, 3)}): {how}"]


def _lost_notes(cut: Cut) -> list[str]:
    kept, lost = {life.unit for life in cut.lives}, dict.fromkeys(cut.lost)
    notes = []
    if gone := [unit for unit in lost if unit not in kept]:
        notes.append(f"units left without a reading: {listing(gone)}")
    if partly := [unit for unit in lost if unit in kept]:
        notes.append(f"left out lives with no reading before their end, of {listing(partly)}")
    return notes
