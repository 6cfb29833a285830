"""Writing a new configuration, or adding a fleet to one. Nothing of the user's is overwritten."""

import codecs
import os
import tomllib
from pathlib import Path

from wearcast.daemon.config.sample import SAMPLE, SAMPLE_PRIOR, fleet_alone, with_keys
from wearcast.daemon.config.settings import Config
from wearcast.errors import InputError
from wearcast.files import read_text, write_text
from wearcast.schema import validate

_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def write_sample(config: Path, **settings: object) -> list[Path]:
    """Write the configuration of the papers' lasers and their prior, and return both files."""
    written = [config, config.with_name("prior.json")]
    for path in written:
        if path.exists():
            raise InputError(
                f"{path}: exists already; move it away, write to another folder, or give --prior "
                "to add a fleet"
            )
    write_text(config, with_keys(SAMPLE, settings))
    write_text(written[1], SAMPLE_PRIOR)
    return written


def add_fleet(config: Path, sample: str, name: str) -> None:
    """Append the fleet of `sample`. The file keeps its owner, permissions and encoding."""
    old, added = read_text(config), fleet_alone(sample)
    if not old.endswith("\n"):
        added = "\n" + added
    try:
        content = tomllib.loads(old + added)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{config}: no fleet can be added, as {error}; correct that") from None
    if any(fleet.get("name") == name for fleet in content["fleet"][:-1]):
        raise InputError(f"{config}: has a fleet {name!r} already; name the new one with --fleet")
    validate(Config, content, config)
    _append(config, added.replace("\n", "\r\n") if "\r\n" in old else added)


def _append(path: Path, text: str) -> None:
    try:
        with path.open("rb+", buffering=0) as file:
            content = text.encode(_WIDE_ENCODINGS.get(file.read(2), "utf-8"))
            size = file.seek(0, os.SEEK_END)
            try:
                while content:
                    content = content[file.write(content) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)  # half a fleet would stop the agent from starting
                raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}); check its permissions and the free space"
        ) from None
