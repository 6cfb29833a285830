"""Each machine's record, with the events that cut it into lives."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wearcast.fitting.report.charts.drawing import BLUE, GREY, INK, RED, canvas, shown
from wearcast.fitting.report.lives_text import by_machine
from wearcast.fitting.training.lives import thinned
from wearcast.models.passage import Array
from wearcast.survival.life import Life, count_failures
from wearcast.tables import Table
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.stops import measured
from wearcast.time_units import DAY

_MOST_MACHINES = 16
_MOST_READINGS = 200  # of one life
_ROW_HEIGHT = 0.42  # inches
_FILL = 0.75  # of a row's height, which the signal spans
_MARKS = {
    Kind.FAILURE: ("x", RED),
    Kind.REPLACEMENT: ("o", INK),
    Kind.INSTALLATION: (">", INK),
    Kind.MAINTENANCE: ("+", INK),
    Kind.END: ("|", GREY),
}


def lives_and_events(table: Table) -> Figure:
    """A row for each machine. Of a large fleet, those with the most failures and lives."""
    machines = by_machine(table.paths)
    busiest = sorted(
        machines,
        key=lambda name: (-count_failures(machines[name]), -len(machines[name])),
    )[:_MOST_MACHINES]
    rows = {name: row for row, name in enumerate(each for each in machines if each in busiest)}
    lives = [life for name in rows for life in machines[name]]
    figure = canvas(1.2 + _ROW_HEIGHT * len(rows))
    axes = figure.subplots()
    signal, per_step = _most_telling(lives), DAY if table.dated else 1.0
    values = np.concatenate([measured(life)[:, signal] for life in lives])
    low, high = np.nanmin(values), np.nanmax(values)
    for life in (thinned(life, _MOST_READINGS) for life in lives):
        heights = _FILL * ((measured(life)[:, signal] - low) / ((high - low) or 1.0) - 0.5)
        axes.plot(
            (life.times if table.dated else life.ages + life.origin) / per_step,
            heights - rows[life.machine or life.unit],
            color=GREY if life.age_estimated else BLUE,
            linewidth=0.9,
            marker="." if len(life.ages) == 1 else "",
        )
    keys = _mark(axes, [event for event in table.events if event.machine in rows], rows, per_step)
    axes.set_yticks([-row for row in rows.values()], list(map(shown, rows)))
    axes.set_ylim(0.4 - len(rows), 0.6)
    axes.grid(axis="y", visible=False)
    if table.dated:
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.set_xlabel(f"Time, {shown(table.time_unit)}")
    name = shown(table.signals[signal]) if table.signals else "value"
    sample = f", in {len(rows)} of {len(machines):,} units" if len(rows) < len(machines) else ""
    axes.set_title(f"{name}, from {low:.4g} to {high:.4g}{sample}")
    figure.legend(handles=keys, loc="outside upper right", ncols=len(_MARKS))
    return figure


def _mark(axes: Axes, events: list[Event], rows: dict[str, int], per_step: float) -> list[Line2D]:
    keys = []
    for kind, (marker, colour) in _MARKS.items():
        if own := [event for event in events if event.kind is kind]:
            keys += axes.plot(
                [event.time / per_step for event in own],
                [-rows[event.machine] for event in own],
                marker,
                color=colour,
                fillstyle="none",
                label=str(kind),
            )
    return keys


def _most_telling(lives: list[Life]) -> int:
    """The signal that moves most over a life, for how much it moves between two readings."""

    def moved(changes: list[Array]) -> Array:
        total: Array = np.nansum(np.abs(np.concatenate(changes)), axis=0)
        return total

    whole = moved([np.diff(measured(life)[[0, -1]], axis=0) for life in lives])
    stepwise = moved([np.diff(measured(life), axis=0) for life in lives])
    is_read = np.any([np.isfinite(measured(life)).any(axis=0) for life in lives], axis=0)
    return int(np.argmax(np.where(is_read, whole / np.where(stepwise, stepwise, 1.0), -1.0)))
