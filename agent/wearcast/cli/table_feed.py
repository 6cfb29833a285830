"""A table's rows as the readings of a fleet."""

import math
from collections.abc import Iterator

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading
from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.tables import Table, UnitPath
from wearcast.time_units import seconds_in

AT_LAST_READING = Moment(-math.inf, math.nan)  # a forecast made then has not run down


def fleet_for(table: Table, name: str, prior: Prior, policy: Policy) -> Fleet:
    if table.dated and seconds_in(prior.time_unit) is None:
        raise InputError(
            f"{table.source}: has dates, but the prior counts in {prior.time_unit!r}; name a "
            "column of those with --time-column"
        )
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
    ages = (path.ages * _ages_per_row_unit(table, prior)).tolist()
    for age, value, stress in zip(ages, values, stresses, strict=True):
        yield Reading(path.unit, value, age, None, stress), TIMELESS


def _ages_per_row_unit(table: Table, prior: Prior) -> float:
    ours, theirs = (unit.lower().removesuffix("s") for unit in (prior.time_unit, table.time_unit))
    row_seconds, age_seconds = seconds_in(table.time_unit), seconds_in(prior.time_unit)
    if table.time_unit_known and row_seconds and age_seconds:
        return row_seconds / age_seconds
    if table.time_unit_known and ours != theirs:
        raise InputError(
            f"{table.source}: counts in {table.time_unit!r}, but the prior in {prior.time_unit!r}; "
            f"if they are the same, say so with --time-unit {prior.time_unit!r}"
        )
    return 1.0
