"""Sentences and tables, which a terminal and the report both show."""

from collections.abc import Iterable
from typing import NamedTuple


class Listing(NamedTuple):
    heads: list[str]
    rows: list[list[str]]


Block = str | Listing


def for_terminal(blocks: Iterable[Block]) -> str:
    return "\n\n".join(block if isinstance(block, str) else _aligned(block) for block in blocks)


def _aligned(listing: Listing) -> str:
    lines = [listing.heads, *listing.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in lines
    )
