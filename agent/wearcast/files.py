"""Reading and writing the small files that users keep: priors and configuration."""

import codecs
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.schema import validate

_LARGEST_FILE = 32 * 2**20


def read_text(path: Path) -> str:
    """The text of a UTF-8 file, or of a UTF-16 one as Windows tools write it."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path}: is larger than 32 MiB; check that it is the right file")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def load_prior(path: str | os.PathLike[str]) -> Prior:
    """Read and validate a prior file. Raises InputError, which names the key and the remedy."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise InputError(f"{path}: the key {key!r} is given twice; remove one")
            content[key] = value
        return content

    try:
        content = json.loads(read_text(Path(path)), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: {error.msg}; a prior is a JSON "
            "file, such as `wearcast fit` writes"
        ) from None
    return validate(Prior, content, path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` in one step, or vanishes if writing fails."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".wearcast-") as folder:
            scratch = Path(folder, path.name)
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}); check the folder and its free space"
        ) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
