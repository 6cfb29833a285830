"""A table's rows as the readings of a fleet."""

import math
from collections.abc import Iterator

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading
from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.tables import Table, UnitPath

AT_LAST_READING = Moment(-math.inf, math.nan)  # a forecast made then has not run down


def fleet_for(table: Table, name: str, prior: Prior, policy: Policy) -> Fleet:
    table.ages_to(prior.time_unit)  # refuses times that the prior cannot count
    if prior.stress is None and table.paths[0].stresses is not None:
        raise InputError("--stress-column: the prior has no stress law; leave the option out")
    unlimited = policy.model_copy(update={"max_units": len(table.paths)})
    return Fleet(name, prior, unlimited, Clock.TIMESTAMP if table.dated else Clock.AGE)


def readings(table: Table, path: UnitPath, prior: Prior) -> Iterator[tuple[Reading, Moment]]:
    """The arguments of `Fleet.feed` for each row of one unit."""
    values = path.values.tolist()
    stresses = [None] * len(values) if path.stresses is None else path.stresses.tolist()
    if path.timestamps is not None:
        for time, value, stress in zip(path.timestamps.tolist(), values, stresses, strict=True):
            yield Reading(path.unit, value, None, time, stress), Moment(time, time)
        return
    ages = (path.ages * table.ages_to(prior.time_unit)).tolist()
    for age, value, stress in zip(ages, values, stresses, strict=True):
        yield Reading(path.unit, value, age, None, stress), TIMELESS
