"""The files that a user means by a file, a folder, or a list of either."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from wearcast.errors import InputError
from wearcast.tables.grid import listing

Sources = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet")
_HIDDEN = (".", "~$")  # the second marks Excel's lock files


def find_files(sources: Sources) -> tuple[str, list[str], list[str]]:
    """A name for them all, the files, and notes on what a folder holds besides."""
    given = [sources] if isinstance(sources, str | os.PathLike) else sources
    names = list(dict.fromkeys(os.fspath(path) for path in given))
    if not names:
        raise InputError("no table is given; name a file, a folder, or several files")
    files, notes = [], []
    for name in names:
        if not os.path.isdir(name):  # noqa: PTH112  (Path takes "" for the current folder)
            files.append(name)
            continue
        entries = _entries(Path(name))
        tables = list(filter(_is_table, entries))
        if not tables:
            raise InputError(
                f"{name}: this folder has no {', '.join(_SUFFIXES)} file. Name the table's file."
            )
        files += map(os.fspath, tables)
        if others := [entry.name for entry in entries if not _is_table(entry)]:
            notes.append(f"skipped what is not a table: {listing(others)}")
    source = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
    return source, files, notes


def _entries(folder: Path) -> list[Path]:
    """In the order that people count: P2 before P10."""
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(_HIDDEN)]
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read ({error.strerror}). Check its permissions."
        ) from error
    return sorted(
        entries,
        key=lambda entry: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), entry.name), entry),
    )


def _is_table(entry: Path) -> bool:
    return entry.name.lower().removesuffix(".gz").endswith(_SUFFIXES) and not entry.is_dir()
