"""Showing how far a long step has come."""

from typing import NoReturn

from tqdm import tqdm

_QUICK = 1.0  # seconds; a shorter step shows nothing


def progress_bar(name: str, total: int, wanted: bool) -> "tqdm[NoReturn]":
    """On standard error, and only if that is a terminal."""
    return tqdm(desc=name, total=total, leave=False, delay=_QUICK, disable=None if wanted else True)
