"""A prior for units whose readings say nothing of when they fail: it forecasts from age alone."""

from dataclasses import dataclass

import numpy as np

from wearcast.fitting.inference.projection import rounded
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.choice import lives_of
from wearcast.fitting.precedents.levels import Levels
from wearcast.fitting.precedents.rows import Record
from wearcast.fitting.record import with_record
from wearcast.fitting.warnings import assumed_time_unit
from wearcast.models.precedents.model import Precedents, View
from wearcast.models.prior import FORMAT, Prior
from wearcast.models.processes.wiener import Wiener

_INSPECTIONS = 30  # in a life
_NOISE_SHAPE = 5.0  # of the precision: a loose hold on the noise
_ASSUMED_NOISE = 0.01  # of the way to the threshold, for a value that never changes
_NO_WEAR = (
    "no signal moves with the wear, so forecasts are from age alone; for better ones, measure "
    "something that changes before a failure"
)


@dataclass(frozen=True)
class AgeFit:
    prior: Prior
    options: FitOptions
    records: list[Record]
    notes: list[str]
    warnings: list[str]
    training: None = None


def fit_age(levels: Levels) -> AgeFit:
    """Its model is of a level that only wanders, and serves to screen the readings."""
    table, threshold = levels.table, levels.options.threshold
    records = [Record(p, p.ages, float(p.ages[-1]), bool(p.failed)) for p in table.paths]
    lives = lives_of(records)
    life, values = rounded(lives.median, 6), np.concatenate([path.values for path in table.paths])
    level = rounded(float(np.median(values)), 9)
    noise = float(values.var()) or (_ASSUMED_NOISE * (threshold - level)) ** 2
    plain = Prior(
        format=FORMAT,
        time_unit=table.time_unit,
        initial=level,
        initial_sd=rounded(noise**0.5, 6),
        threshold=threshold,
        spacing=rounded(life / _INSPECTIONS, 6),
        model=Wiener(
            kind="wiener-fixed",
            drift_mean=0.0,
            drift_variance_ratio=0.0,
            precision_shape=_NOISE_SHAPE,
            precision_rate=rounded(_NOISE_SHAPE * noise / life, 6),
            noise_ratio=life,
        ),
    )
    precedents = Precedents(view=View(life=life, new=level, failed=threshold))
    prior = levels.added_to(plain, lives=lives, precedents=precedents, valid=levels.options.valid)
    notes, warnings = levels.notes + assumed_time_unit(table), [_NO_WEAR]
    if table.paths[0].stresses is not None:
        notes.append("the stress is not used, since no wear shows what it does")
    record = {"model": precedents.name, "notes": notes, "warnings": warnings}
    return AgeFit(with_record(prior, table, None, record), levels.options, records, notes, warnings)
