"""The age of a part that was already in its machine when the records began.

To count it from its first reading would make it, and so every part, seem short-lived. Its age is
imputed instead, from how long the other parts stayed in service. With S their survival and r the
time for which it was watched, a part that came out had a life from S beyond r. One that is still
in has the age a with the density S(a + r), as in any renewal process (Cox, "Renewal Theory").
"""

import math
from dataclasses import replace

import numpy as np

from wearcast.models.age_alone import AgeAlone
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life, count_failed
from wearcast.tables.grid import listing
from wearcast.wording import plural

_FEWEST_ENDED = 3  # lives of known age, to say how long parts stay in
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many are taken
_HAZARDS = np.linspace(0.0, 12.0, 400)  # cumulative, out to where no part is left


def with_estimated_ages(lives: list[Life], notes: list[str]) -> list[Life]:
    """Lives that have `age_estimated` come with ages that count from their first readings."""
    unknown = [life for life in lives if life.age_estimated]
    if not unknown:
        return lives
    known = [life for life in lives if not life.age_estimated and life.end > life.entry]
    which = f"{plural(len(unknown), 'part')}, of {listing((life.unit for life in unknown), 3)},"
    start = f"{which} went in at an unknown time before the records began"
    remedy = "if you know when, add an installation event"
    ended = [replace(life, failed=not life.is_running) for life in known]
    in_service = fit_age_alone(ended) if count_failed(ended) >= _FEWEST_ENDED else None
    if in_service is None:
        notes.append(
            f"{start}, and too few other lives have ended to estimate it; their ages count from "
            f"their first readings, and are too low; {remedy}"
        )
        return lives
    notes.append(f"{start}; estimated their ages from how long other parts stayed in; {remedy}")
    shares = ((0.5 + _GOLDEN * count) % 1 for count in range(len(unknown)))

    def age_at_entry(life: Life) -> float:
        if life.is_running:
            return _median_age(in_service, life.end)
        return _life_beyond(in_service, life.end, next(shares)) - life.end

    return [
        life.with_ages(origin=-age_at_entry(life)) if life.age_estimated else life for life in lives
    ]


def _life_beyond(service: AgeAlone, watched: float, share: float) -> float:
    """The life that `share` of those longer than `watched` fall short of."""
    hazard = service.cumulative_hazard(watched) - math.log1p(-share)
    return max(float(service.age_at(hazard)), watched)


def _median_age(service: AgeAlone, watched: float) -> float:
    ages = service.age_at(service.cumulative_hazard(watched) + _HAZARDS)
    mass = np.cumsum(np.diff(ages, prepend=ages[0]) * np.exp(-_HAZARDS))
    return max(float(np.interp(mass[-1] / 2, mass, ages)) - watched, 0.0)
