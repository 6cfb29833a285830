"""Where there is no threshold: the levels at which units failed, and a typical one to fit to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.inference.projection import rounded
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.health import (
    LAST,
    LEAST_READINGS,
    believed_range,
    carry_wear,
    has_failed,
    new_and_last,
)
from wearcast.fitting.training.cleaning import clean
from wearcast.survival.life import Life
from wearcast.tables import Table
from wearcast.wording import plural

_LEAST_FAILURES = 3
_CHANCES = np.array([0.05, 0.275, 0.5, 0.725, 0.95])  # of the levels that are kept
_EARLIEST = 0.2  # of the way to the typical level
_FAR_OFF = 20.0  # SDs of a value that does not wear


class FailureLevels(NamedTuple):
    typical: float
    levels: tuple[float, ...]
    wears: bool  # if not, the levels are ones that no unit will reach


def require_failures(table: Table) -> None:
    if (count := sum(map(has_failed, table.paths))) < _LEAST_FAILURES:
        raise InputError(
            f"{table.source}: has {plural(count, 'failed unit')} with {LEAST_READINGS} "
            f"usable readings or more, and without a threshold a fit needs {_LEAST_FAILURES} (ten "
            "or more is best); add failed units, or fit one value with --threshold"
        )


def of_index(table: Table, wears: bool) -> FailureLevels:
    """Of a health index, whose signals have been cleared of stops and faults."""
    require_failures(table)
    return _of(table, [path for path in table.paths if has_failed(path)], wears)


def of_value(table: Table, options: FitOptions) -> FailureLevels:
    low, high = options.valid or (-np.inf, np.inf)
    valid = [path.select((path.values >= low) & (path.values <= high)) for path in table.paths]
    table = replace(table, paths=valid)
    require_failures(table)
    failed = _screened([path for path in valid if has_failed(path)], options)
    return _of(table, failed, bool(carry_wear([path.values[:, None] for path in failed])[0]))


def _screened(failed: list[Life], options: FitOptions) -> list[Life]:
    """Without their stops and spikes. Screening needs a threshold, so medians give a rough one."""
    running = _without_codes(failed)
    lasts = [np.median(path.values[-1 - int(LAST * len(path.ages)) :]) for path in running]
    lives = clean(running, replace(options, threshold=float(np.median(lasts)))).lives
    kept = [life.kept for life in lives if has_failed(life.kept)]
    return kept if len(kept) >= _LEAST_FAILURES else failed


def _without_codes(paths: list[Life]) -> list[Life]:
    """Screening cannot tell these from a failure in a unit's last rows.

    A machine that reads exactly 0 is off, unless that is what most new ones read.
    """
    # `signals` has the values from before any conditions were taken out.
    read = [path.values[:, None] if path.signals is None else path.signals for path in paths]
    low, high = believed_range(np.vstack(read))
    off = 0.0 if np.median(new_and_last(read)[0]) else np.nan
    kept = (((own >= low) & (own <= high) & (own != off))[:, 0] for own in read)
    return [path.select(own) for path, own in zip(paths, kept, strict=True) if own.any()]


def _of(table: Table, failed: list[Life], wears: bool) -> FailureLevels:
    new, last = (each[:, 0] for each in new_and_last([path.values[:, None] for path in failed]))
    start, typical = float(np.median(new)), float(np.median(last))
    if not wears or typical == start:
        wears, values = False, np.concatenate([path.values for path in table.paths])
        typical = start + _FAR_OFF * (float(values.std()) or max(abs(start), 1.0))
    shares = (np.quantile(last, _CHANCES) - start) / (typical - start)
    # Few failures show less than the whole spread.
    shares = 1.0 + (shares - 1.0) * (len(last) + 1) / (len(last) - 1) * wears
    ends = start + np.maximum(shares, _EARLIEST) * (typical - start)
    levels = sorted({rounded(end, 9) for end in ends.tolist()})
    return FailureLevels(rounded(typical, 9), tuple(levels), wears)
