"""Checks on the files that a command will write, so that no one waits for a result in vain."""

from pathlib import Path

from wearcast.errors import InputError
from wearcast.tables.formats.folders import find_files


def check_output(flag: str, output: Path, **others: Path | tuple[Path, ...] | None) -> None:
    """`others` are the command's other files, by what they are."""
    if not output.parent.is_dir():
        raise InputError(f"{output}: there is no folder {output.parent}; create it first")
    if output.is_dir():
        raise InputError(f"{output}: is a folder; give {flag} the name of a file")
    for what, given in others.items():
        for other in map(Path, find_files(given)[1] if given else ()):
            linked = other.exists() and output.exists() and output.samefile(other)
            if linked or other.resolve() == output.resolve():
                raise InputError(f"{output}: is the {what} itself; give {flag} another name")
