"""State messages as the rows of a table in a terminal."""

import math
from collections.abc import Sequence

import click

from wearcast.daemon.logs import printable
from wearcast.engine.alerts import figure
from wearcast.engine.forecaster import State

STATUS_COLOURS = {"ok": "green", "warning": "yellow", "critical": "red", "failed": "magenta"}


def header(coverage: float = 0.9, width: int = 8) -> str:
    interval = f"{coverage:.0%} interval"
    return (
        f"{'unit':<{width}} {'status':<8} {'age':>11} {'level':>9} {'life left':>11}  "
        f"{interval:<19} reliability"
    )


def state_row(state: State, width: int = 8) -> str:
    rul, unit = state["rul"], printable(state["time_unit"])
    status = click.style(f"{state['status']:<8}", STATUS_COLOURS[state["status"]])
    age = f"{figure(state['age'])} {unit}"
    left = "-" if rul["median"] is None else f"{figure(rul['median'])} {unit}"
    upper = "never" if rul["upper"] is None else figure(rul["upper"])
    interval = "-" if rul["lower"] is None else f"{figure(rul['lower'])} to {upper}"
    reliability = f"{_percent(state['reliability']):>6} over {figure(state['horizon'])} {unit}"
    if state["status"] == "failed":
        left, interval, reliability = "-", "-", f"{'-':>6}"
    remarks = ["stale"] * state["stale"] + [f"{state['held']} held"] * bool(state["held"])
    if anomaly := state.get("anomaly"):  # an older agent's states lack it
        remarks.insert(0, f"anomaly: {printable(anomaly)}")
    if worst := state.get("pessimistic"):
        best = state["optimistic"]["rul"]["median"]
        remarks.append(f"by threshold {figure(worst['rul']['median'])} to {figure(best)} {unit}")
    return (
        f"{printable(state['unit']):<{width}} {status} {age:>11} {figure(state['level']):>9} "
        f"{left:>11}  {interval:<19} {reliability}" + "".join(f"  ({text})" for text in remarks)
    )


def print_states(states: Sequence[State]) -> None:
    """One fleet's states, under a header."""
    width = max([8, *(len(printable(state["unit"])) for state in states)])
    click.secho(header(states[0]["rul"]["coverage"] if states else 0.9, width), bold=True)
    for state in states:
        click.echo(state_row(state, width))


def _percent(chance: float | None) -> str:
    """Rounded down, so that nothing is called certain."""
    return "-" if chance is None else f"{min(math.floor(1000 * chance), 999) / 10:.1f}%"
