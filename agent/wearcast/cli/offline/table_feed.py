"""A table's rows as the readings of a fleet."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from wearcast.cli.table_options import load_table, show_notes
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS, Clock, Moment, Reading
from wearcast.engine.replaying import readings_of, with_factor
from wearcast.errors import InputError
from wearcast.models.prior import Prior
from wearcast.survival.life import Life
from wearcast.tables import Table, TableOptions
from wearcast.tables.formats.folders import Sources
from wearcast.tables.grid import listing

AT_LAST_READING = Moment(-math.inf, math.nan)  # a forecast made then has not run down
LEFT_OUT = {
    "spike": "value was a spike",
    "stop": "value was that of a stop",
    "bad_time": "time was implausible",
}


def load_for(prior: Prior, files: Sources, options: TableOptions) -> Table:
    """With the columns that the prior names. As in a message, a signal may be absent."""
    named = replace(options, signals=prior.signal_names, conditions=prior.condition_names)
    named = replace(named, attributes=prior.attribute_names)
    try:
        table = load_table(
            files, replace(named, allow_absent_signals=True, without_values=not prior.has_signal)
        )
    except InputError as error:  # these names are the prior's, and no option can correct them
        raise InputError(re.sub(r", or correct --(signals|conditions)", "", str(error))) from None
    if not prior.attributes:
        return table
    new = {text: None for life in table.paths for text in prior.attributes.new_values(life.kind)}
    lives = [with_factor(life, prior) for life in table.paths]
    if unknown := [
        life.unit for life in lives if life.stresses is None and prior.attributes.spread
    ]:
        why = f", as the fit has not seen {', '.join([*new][:3])}" if new else ", with no attribute"
        show_notes(table.source, [f"forecast like the whole fleet{why}: {listing(unknown)}"])
    return replace(table, paths=lives)


def check_table(table: Table, prior: Prior) -> None:
    table.ages_to(prior.time_unit)  # refuses times that the prior cannot count
    table.check_values_in(prior.signal_unit)
    if prior.stress is None and table.paths[0].stresses is not None:
        raise InputError("--stress-column: the prior has no stress law; leave the option out")


def fleet_for(table: Table, name: str, prior: Prior, policy: Policy) -> Fleet:
    check_table(table, prior)
    unlimited = policy.model_copy(update={"max_units": len(table.paths)})
    by_timestamp = table.dated and not table.events  # with events, a life need not start at 0
    return Fleet(name, prior, unlimited, Clock.TIMESTAMP if by_timestamp else Clock.AGE)


def readings(table: Table, path: Life, prior: Prior) -> Iterator[tuple[Reading, Moment]]:
    """The arguments of `Fleet.feed` for each row of one unit."""
    life = path.with_ages(table.ages_to(prior.time_unit))
    if path.timestamps is None:
        return ((reading, TIMELESS) for reading in readings_of(life))
    return (
        (each._replace(age=each.age if table.events else None, timestamp=time), Moment(time, time))
        for each, time in zip(readings_of(life), path.timestamps.tolist(), strict=True)
    )
