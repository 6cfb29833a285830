"""Where there is no threshold: the levels at which units failed, and a typical one to fit to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.options import LEAST_FAILURES, FitOptions
from wearcast.fitting.precedents.useful import LAST, new_and_last, shows_its_wear
from wearcast.fitting.training.cleaning import clean
from wearcast.survival.life import Life, count_failed
from wearcast.tables import Table
from wearcast.wording import plural, rounded

_CHANCES = np.array([0.05, 0.275, 0.5, 0.725, 0.95])  # of the levels that are kept
_EARLIEST = 0.2  # of the way to the level of the more worn failures; an earlier one is sudden
_MOSTLY = 2 / 3


class FailureLevels(NamedTuple):
    typical: float
    levels: tuple[float, ...]
    earliest: float  # short of which a failure is sudden


def require_failures(table: Table) -> None:
    count = count_failed(table.paths)
    if count < LEAST_FAILURES:
        raise InputError(
            f"{table.source}: has {plural(count, 'failed unit')} with a usable reading before the "
            f"failure, and without a threshold a fit needs {LEAST_FAILURES} (ten or more is "
            "best); add failed units, or fit one value with --threshold"
        )


def screened(lives: list[Life], options: FitOptions) -> list[Life]:
    """The failed lives without their stops and spikes. Medians give screening a rough threshold."""
    failed = [life for life in lives if shows_its_wear(life)]
    if len(failed) < LEAST_FAILURES:
        return failed
    lasts = [np.median(life.values[-1 - int(LAST * len(life.ages)) :]) for life in failed]
    cleaned = clean(failed, replace(options, threshold=float(np.median(lasts)))).lives
    kept = [life.kept for life in cleaned if shows_its_wear(life.kept)]
    return kept if len(kept) >= LEAST_FAILURES else failed


def failure_levels(lives: list[Life]) -> FailureLevels | None:
    """None unless most units moved away from their new level before they failed."""
    failed = [life.values[:, None] for life in lives if shows_its_wear(life)]
    if len(failed) < LEAST_FAILURES:
        return None
    new, last = (each[:, 0] for each in new_and_last(failed))
    start = float(np.median(new))
    way = max(np.quantile(last, [0.25, 0.75]) - start, key=abs)
    worn = last[(last - start) / way > _EARLIEST] if way else last[:0]
    if len(worn) < _MOSTLY * len(last):
        return None
    typical = float(np.median(worn))
    # Few failures show less than the whole spread.
    misses = (np.quantile(worn, _CHANCES) - typical) * (len(worn) + 1) / (len(worn) - 1)
    ends = start + way * np.maximum((typical + misses - start) / way, _EARLIEST)
    levels = sorted({rounded(end, 9) for end in ends.tolist()})
    return FailureLevels(rounded(typical, 9), tuple(levels), start + _EARLIEST * way)
