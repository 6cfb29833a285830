"""The age of a part that was already in its machine when the records began.

To count it from its first reading would make every part seem short-lived. Its age is imputed
instead, from the lives whose ages are known. Let S and f be the survival and the density of their
time in service, and r the time for which this part was watched. In a renewal process, its age a at
the first reading has the density f(a + r) if it then came out, and S(a + r) if it is still in.
That is multiplied by the chance that a part looks as this one first did: at the age a, or if it
failed, at the share a / (a + r) of its life.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import logsumexp

from wearcast.models.age_alone import AgeAlone
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life, count_failed
from wearcast.tables.events.stops import measured
from wearcast.tables.grid import Floats, listing

_FEWEST_ENDED = 3  # lives of known age, to say how long parts stay in
_FEWEST_ALIKE, _MOST_ALIKE = 5, 300  # lives, to say how a part of some age looks
_FIRST_READINGS = 3  # whose median is how a part first looked
_DEGREES = 4.0  # of Student's t, so that one odd sensor cannot dictate an age
_AGES = 200  # that are tried
_LAST_HAZARD = 10.0  # cumulative, by which hardly a part is left
_CLEARLY = 2.0  # in log likelihood, by which all the parts must seem to have been new
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many are taken


@dataclass(frozen=True)
class _Looks:
    """At each age, the mean and the SD between parts of the signal that best tells their age."""

    signal: int
    ages: Floats
    means: Floats
    sds: Floats

    @classmethod
    def of(cls, lives: list[Life], ages: Floats) -> Self | None:
        if len(lives) < _FEWEST_ALIKE:
            return None
        lives = lives[:: math.ceil(len(lives) / _MOST_ALIKE)]
        best, most = None, 0.0
        for signal in range(measured(lives[0]).shape[1]):
            levels = np.array([_at(ages, life, signal) for life in lives])
            seen = np.isfinite(levels).sum(axis=0) >= _FEWEST_ALIKE
            if not seen.any():
                continue
            means, sds = np.nanmean(levels[:, seen], 0), np.nanstd(levels[:, seen], 0, ddof=1)
            if sds.any() and (telling := np.std(means) / np.mean(sds)) > most:
                sds = np.maximum(sds, np.min(sds[sds > 0]))
                best, most = cls(signal, ages[seen], means, sds), telling
        return best

    def log_likelihood(self, life: Life, ages: Floats) -> Floats:
        """Of its first readings, had they been taken at each of these ages."""
        values = measured(life)[:_FIRST_READINGS, self.signal]
        if np.isnan(values).all():
            return np.zeros_like(ages)
        means, sds = (np.interp(ages, self.ages, each) for each in (self.means, self.sds))
        misses = (np.nanmedian(values) - means) / sds
        logs: Floats = -np.log(sds) - (_DEGREES + 1) / 2 * np.log1p(misses**2 / _DEGREES)
        return logs


def with_estimated_ages(lives: list[Life], notes: list[str]) -> list[Life]:
    """Lives that have `age_estimated` come with ages that count from their first readings."""
    unknown = [life for life in lives if life.age_estimated]
    if not unknown:
        return lives
    known = [life for life in lives if not life.age_estimated and life.end > life.entry]
    ended = [replace(life, failed=not life.is_running) for life in known]
    service = fit_age_alone(ended) if count_failed(ended) >= _FEWEST_ENDED else None
    entries = _entry_ages(unknown, known, service) if service else None
    if entries is not None:
        how = "estimated their ages from their first readings and from the other parts' lives"
    elif service:
        how = "they seem to have been new, so their ages count from their first readings"
    else:
        how = "too few other lives have ended to estimate their ages, which count from their "
        how += "first readings and may be too low"
    names = listing((life.unit for life in unknown), 3)
    notes.append(
        f"no event says when the first part of {names} went in; {how}; if you know, add "
        "installation events"
    )
    if entries is None:
        return lives
    ages = iter(entries)
    return [_entered_at(life, next(ages)) if life.age_estimated else life for life in lives]


def _entered_at(life: Life, age: float) -> Life:
    return replace(life.with_ages(origin=-age), origin=life.origin - age)


def _entry_ages(unknown: list[Life], known: list[Life], service: AgeAlone) -> list[float] | None:
    """None if it is likelier that the records began when all these parts were new."""
    ages, step = np.linspace(0.0, float(service.age_at(_LAST_HAZARD)), _AGES, retstep=True)
    by_age = _Looks.of(known, ages)
    whole = [life.with_ages(1 / life.end) for life in known if life.failed]
    by_share = _Looks.of(whole, np.linspace(0.0, 1.0, _AGES))
    log_stationary = -math.log(service.reliability(ages + step / 2).sum())
    entries, for_all_new = [], 0.0
    for count, life in enumerate(unknown):
        hazards = service.cumulative_hazard(ages + life.end)
        logs = -hazards
        if not life.is_running:
            within_step = service.cumulative_hazard(ages + life.end + step) - hazards
            logs = logs + np.log(np.maximum(-np.expm1(-within_step), np.finfo(float).tiny))
        when_read = ages + np.median(life.ages[:_FIRST_READINGS])
        if by_share and life.failed and life.end:
            logs = logs + by_share.log_likelihood(life, when_read / (ages + life.end))
        elif by_age:
            logs = logs + by_age.log_likelihood(life, when_read)
        for_all_new += logs[0] - logsumexp(logs) - log_stationary
        # A forecast wants the middle of the ages. A fit needs their spread, or lives seem alike.
        share = 0.5 if life.is_running else (0.5 + _GOLDEN * count) % 1
        below = np.cumsum(np.exp(logs - logs.max()))
        entries.append(float(np.interp(share * below[-1], below, ages)))
    return None if for_all_new > _CLEARLY else entries


def _at(ages: Floats, life: Life, signal: int) -> Floats:
    """NaN at the ages at which it was not read."""
    values = measured(life)[:, signal]
    read = ~np.isnan(values)
    if not read.any():
        return np.full(len(ages), np.nan)
    return np.interp(ages, life.ages[read], values[read], left=np.nan, right=np.nan)
