"""`wearcast predict --plot`"""

from pathlib import Path

import numpy as np

from wearcast.cli.offline.table_feed import AT_LAST_READING, fleet_for, readings
from wearcast.engine.fleet import Fleet
from wearcast.engine.unit import Snapshot
from wearcast.errors import InputError
from wearcast.files import replacing
from wearcast.tables import Table

_FORMATS = ("png", "svg", "pdf")
_MOST_MOMENTS = 2000


def picture_format(file: Path) -> str:
    form = file.suffix.lower().removeprefix(".")
    if form not in _FORMATS:
        raise InputError(f"{file}: --plot needs a name that ends in .png, .svg or .pdf")
    return form


def plot_unit(file: Path, table: Table, like: Fleet) -> None:
    """Follow the table's one unit again, by the prior and policy of `like`, and draw it."""
    from wearcast.fitting.report.charts import drawing, unit_chart

    fleet = fleet_for(table, like.name, like.prior, like.policy)
    (path,) = table.paths
    moments: list[Snapshot] = []
    values: list[float] = []
    accepted, is_derived = 0, fleet.prior.health or fleet.prior.conditions
    for reading, now in readings(table, path, fleet.prior):
        fleet.feed(reading, now)
        unit = fleet.units[path.unit]
        if unit.path.readings < accepted:  # the part was replaced
            moments, values = [], []
        if unit.path.readings not in (0, accepted):
            moments.append(fleet.snapshot(unit, AT_LAST_READING))
            values.append(unit.path.level if is_derived else reading.value)
        accepted = unit.path.readings
    fleet.settle()
    kept = np.unique(np.linspace(0, len(moments) - 1, _MOST_MOMENTS).round().astype(int))
    with drawing.styled(), replacing(file) as scratch:
        figure = unit_chart.forecast(fleet, [moments[at] for at in kept], np.array(values)[kept])
        scratch.write_bytes(drawing.rendered(figure, picture_format(file)))
