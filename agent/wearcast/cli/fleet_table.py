"""State messages as the rows of a table in a terminal, as JSON or as CSV."""

import functools
import json
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import click

from wearcast.daemon.logs import printable
from wearcast.engine.forecasting.forecaster import State
from wearcast.engine.judging.alerts import figure
from wearcast.errors import InputError
from wearcast.models.verdict import read_verdict
from wearcast.spreadsheet import states_csv

STATUS_COLOURS = {"ok": "green", "warning": "yellow", "critical": "red", "failed": "magenta"}
_NARROWEST_NAMES = 8

Output = Literal["table", "json", "csv"]
Command = Callable[..., None]


def form_options(json_help: str) -> Callable[[Command], Command]:
    """Add --json and --csv to a command, which gets them as one keyword, `form`."""

    def decorate(command: Command) -> Command:
        @click.option("--json", "as_json", is_flag=True, help=json_help)
        @click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for a spreadsheet.")
        @functools.wraps(command)
        def gather(as_json: bool, as_csv: bool, **keywords: Any) -> None:
            if as_json and as_csv:
                raise InputError("give either --json or --csv, not both")
            command(form="json" if as_json else "csv" if as_csv else "table", **keywords)

        return gather

    return decorate


class Columns(NamedTuple):
    """What the rows of one table share. An older agent's states lack some of the keys for it."""

    coverage: float = 0.9
    width: int = _NARROWEST_NAMES  # of the units' names
    level: str = "level"
    dated: bool = False
    judged: bool = True  # alert rules apply

    @classmethod
    def of(cls, states: Sequence[State], judged: bool) -> "Columns":
        if not states:
            return cls()
        level = states[0].get("signal_name") or "level"
        if unit := states[0].get("signal_unit"):
            level += f" ({unit})"
        width = name_width(states)
        dated = any(state.get("due") for state in states)
        return cls(states[0]["rul"]["coverage"], width, printable(level), dated, judged)


_PLAIN = Columns()


def header(columns: Columns = _PLAIN) -> str:
    interval = f"{100 * columns.coverage:g}% interval"
    return (
        f"{'unit':<{columns.width}} {'status':<8} {'age':>11} {columns.level:>9} "
        f"{'life left':>11}  {interval:<19} {'due from    ' * columns.dated}reliability"
    )


def state_row(state: State, columns: Columns = _PLAIN) -> str:
    rul, unit = state["rul"], printable(state["time_unit"])
    status = coloured(state["status"])
    if state["status"] == "ok" and not columns.judged:
        status = "no rules"
    age = f"{figure(state['age'])} {unit}"
    left = "-" if rul["median"] is None else f"{figure(rul['median'])} {unit}"
    upper = "never" if rul["upper"] is None else figure(rul["upper"])
    interval = "-" if rul["lower"] is None else f"{figure(rul['lower'])} to {upper}"
    reliability = f"{percent(state['reliability']):>6} over {figure(state['horizon'])} {unit}"
    if state["status"] == "failed":
        left, interval, reliability = "-", "-", f"{'-':>6}"
    due = f"{day(state, 'lower'):<12}" if columns.dated else ""
    remarks = ["stale"] * state["stale"] + [f"{state['held']} held"] * bool(state["held"])
    if anomaly := state.get("anomaly"):
        remarks.insert(0, f"anomaly: {printable(anomaly)}")
    if worst := state.get("pessimistic"):
        best = state["optimistic"]["rul"]["median"]
        remarks.append(f"by threshold {figure(worst['rul']['median'])} to {figure(best)} {unit}")
    level = f"{figure(state['level']):>{max(len(columns.level), 9)}}"
    return (
        f"{printable(state['unit']):<{columns.width}} {status} {age:>11} {level} {left:>11}  "
        f"{interval:<19} {due}{reliability}" + "".join(f"  ({text})" for text in remarks)
    )


def print_states(states: Sequence[State], form: Output = "table", judged: bool = True) -> None:
    """A table is of one fleet. `judged` says whether any alert rule applies to it."""
    if form == "json":
        for state in states:
            click.echo(json.dumps(state, allow_nan=False))
    elif form == "csv":
        click.echo(states_csv(states if judged else map(_unjudged, states)), nl=False)
    else:
        columns = Columns.of(states, judged)
        click.secho(header(columns), bold=True)
        for state in states:
            click.echo(state_row(state, columns))
        if not judged:
            click.echo("No alert rules apply. To see the agent's status, give its --config.")


def print_verdict(fleet: dict[str, Any]) -> None:
    """Warn if an agent's fleet has a bad verdict. An older agent does not send the key."""
    if (verdict := read_verdict(fleet.get("verdict"))) and verdict.warning:
        text = f"Warning: fleet {fleet['name']}: {verdict.warning}"
        click.secho(printable(text), fg="yellow", err=True)


def name_width(rows: Sequence[State]) -> int:
    return max(_NARROWEST_NAMES, *(len(printable(row["unit"])) for row in rows))


def coloured(status: str) -> str:
    return click.style(f"{status:<8}", STATUS_COLOURS[status])


def day(state: State, bound: str) -> str:
    time = (state.get("due") or {}).get(bound)
    return time[:10] if time and state["status"] != "failed" else "-"


def percent(chance: float | None) -> str:
    """Rounded down, so that nothing is called certain."""
    return "-" if chance is None else f"{min(math.floor(1000 * chance), 999) / 10:.1f}%"


def _unjudged(state: State) -> State:
    return state | {"status": "no rules"} if state["status"] == "ok" else state
