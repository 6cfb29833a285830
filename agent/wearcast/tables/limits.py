"""How large a table may be. Each limit is checked before the memory is spent."""

from wearcast.errors import InputError

MAX_FILE_BYTES = 256_000_000
MAX_UNPACKED_BYTES = 512_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 50_000_000
MAX_COUNTED_LIVES = 1_000_000  # that a column of quantities may stand for


def check_size(source: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{source}: the table is over the limit of {limit:,} {what}. "
            "Keep fewer readings of each unit, or remove the columns that are not needed."
        )
