"""Alert events, and the one sentence that each says."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from wearcast.engine.forecasting.forecaster import State
from wearcast.engine.unit import STATUS_NAMES, Anomaly, Status

Kind = Literal["wear", "silence", "anomaly"]
KINDS: tuple[Kind, ...] = ("wear", "silence", "anomaly")


class Alert(NamedTuple):
    kind: Kind
    event: Literal["raised", "escalated", "eased", "cleared"]
    severity: str
    message: str
    state: State


_ANOMALIES = {
    Anomaly.JUMP: "has jumped to a level of {level} that its model cannot explain; "
    "check the unit and its sensor",
    Anomaly.REPLACEMENT: "looks new again; if it was replaced, send it the reset command",
    Anomaly.MISFIT: "has left its usual rate of wear, so its forecast now follows its recent rate",
    Anomaly.UNCONFIRMED: "sent a reading at or near failure that no later one has confirmed or "
    "refuted; check the unit and its sensor",
    Anomaly.STUCK: "has sent the same value for too long, so its forecast is running down without "
    "it; check the sensor",
    Anomaly.STOPPED: "reads a level that is no measure of wear, so its forecast is running down "
    "without it; check that the machine is only stopped, and its sensor",
    Anomaly.AGE_STALLED: "wears on while its age stands still; check its counter or clock",
    Anomaly.AGE_UNIT: "has lasted far too long for its ages to be in {time_unit}; check their unit",
    Anomaly.TWO_TOPICS: "gets readings on more than one topic; if those are different machines, "
    "make the fleet's topic pattern tell them apart",
    Anomaly.STRESS: "reports a stress that cannot be believed, so its recent stress is used; "
    "check that sensor",
    Anomaly.SIGNAL: "lacks {signals} (missing, stuck or far out of range), so its forecast is "
    "less sure; check the sensor",
    Anomaly.CONDITION: "reports conditions that are missing or were never seen in training, so its "
    "forecast is running down without its readings; check them, or fit again with such rows",
    Anomaly.NO_PRECEDENT: "is unlike the units that its prior learnt from, so its forecast now "
    "follows its own trend; treat it with caution",
}


_HOURS_MATTER = timedelta(days=3)
_FAR_LONGER = 3.0  # times the horizon
_NOT_FAILED = "has not failed after all, since its readings have returned"


def wear_alert(before: Status, after: Status, state: State, withdrawn: bool = False) -> Alert:
    """`withdrawn` is for a failure that proved to be a stop or a fault of the sensor."""
    if after is Status.FAILED and state["threshold"] is None:
        what = "has failed"
    elif after is Status.FAILED:
        what = f"has failed: its {_level(state, 'of ')} has reached the threshold of "
        what += _measured(state["threshold"], state)
    elif not state["readings"]:
        what = _NOT_FAILED if withdrawn else "was reset"
    else:
        verb = {Status.OK: "is back to normal", Status.WARNING: "needs attention"}
        worst = "is at high risk" if _is_by_risk(state) else "is close to failure"
        what = f"{verb.get(after, worst)}: {_outlook(state)}"
        what = f"{_NOT_FAILED}, and {what}" if withdrawn else what
    if after is Status.OK:
        return Alert("wear", "cleared", "ok", _sentence(state, what), state)
    event: Literal["raised", "escalated", "eased"] = (
        "raised" if before is Status.OK else "escalated" if after > before else "eased"
    )
    return Alert("wear", event, STATUS_NAMES[after], _sentence(state, what), state)


def silence_alert(quiet_for: float | None, state: State) -> Alert:
    """`quiet_for` is in seconds, or None when the silence is over."""
    if quiet_for is None:
        what = "is reporting again" if state["readings"] else "was reset"
        if state["status"] == "failed":
            what += ", but has failed"
        return Alert("silence", "cleared", "ok", _sentence(state, what), state)
    sizes = ((86400.0, "d"), (3600.0, "h"), (60.0, "min"))
    size, name = next((size for size in sizes if quiet_for >= 2 * size[0]), (1.0, "s"))
    what = f"has sent no reading for {quiet_for / size:.0f} {name}, so its forecast is stale"
    return Alert("silence", "raised", "warning", _sentence(state, what), state)


def offline_alert(state: State) -> Alert:
    what = "has gone offline, so its forecast is stale"
    return Alert("silence", "raised", "warning", _sentence(state, what), state)


def anomaly_alert(
    anomaly: Anomaly, state: State, was_reset: bool = False, lacking: Sequence[str] = ()
) -> Alert:
    if anomaly is Anomaly.NONE:
        what = "was reset" if was_reset else "follows its model again"
        return Alert("anomaly", "cleared", "ok", _sentence(state, what), state)
    what = _ANOMALIES[anomaly].format(
        level=_measured(state["level"], state),
        time_unit=state["time_unit"],
        signals=", ".join(lacking) or "a signal",
    )
    if was_reset:
        what = "looks new again, and was reset as a replacement"
    return Alert("anomaly", "raised", "warning", _sentence(state, what), state)


def figure(number: float | None) -> str:
    """Three or four significant digits, as a person would write them."""
    if number is None:
        return "-"
    return f"{number:,.0f}" if 100 <= abs(number) < 1e12 else f"{number:.4g}"


def _sentence(state: State, what: str) -> str:
    return f"Unit {state['unit']} of fleet {state['fleet']} {what}."


def _outlook(state: State) -> str:
    rul, unit = state["rul"], state["time_unit"]
    if _is_by_risk(state):
        risk = f"{100 * (1 - state['reliability']):.2g}%"
        outlook = f"a chance of {risk} to fail within {figure(state['horizon'])} {unit}"
        return outlook if state["level"] is None else f"{_level(state)}, {outlook}"
    if rul["lower"] is None:
        outlook = "it is unlikely ever to " + (
            "fail" if state["threshold"] is None else "reach its threshold"
        )
    elif rul["median"] is None:
        outlook = f"it may never fail, but could in {figure(rul['lower'])} {unit}"
    else:
        upper = "or more" if rul["upper"] is None else f"to {figure(rul['upper'])}"
        interval = f"{rul['coverage']:.0%} interval {figure(rul['lower'])} {upper}"
        outlook = f"about {figure(rul['median'])} {unit} left ({interval})"
    if (worst := state.get("pessimistic")) and worst["rul"]["lower"] is not None:
        outlook += f", or as little as {figure(worst['rul']['lower'])} {unit} if the limit is "
        outlook += figure(worst["threshold"])
    return ("" if state["level"] is None else f"{_level(state)}, ") + outlook + _dates(state)


def _is_by_risk(state: State) -> bool:
    """Is the alert for a risk of failing soon, in a unit that will more likely last far longer?"""
    median = state["rul"]["median"] or math.inf
    is_unlikely = state["rule"] == "reliability_below" and (state["reliability"] or 0.0) > 0.5
    return is_unlikely and median > _FAR_LONGER * state["horizon"]


def _level(state: State, link: str = "") -> str:
    return f"{state['signal_name'] or 'level'} {link}{_measured(state['level'], state)}"


def _measured(level: float | None, state: State) -> str:
    """With a fourth digit, since 119.8 has yet to reach a threshold of 120."""
    text = f"{level:.4g}" if level is not None and abs(level) < 1000.0 else figure(level)
    return f"{text} {state['signal_unit']}" if state["signal_unit"] else text


def _dates(state: State) -> str:
    due = state["due"]
    if not due or not due["lower"]:
        return ""
    earliest = due_text(due["lower"], state)
    if not due["median"]:
        return f"; it could fail from {earliest}"
    return f"; due about {due_text(due['median'], state)}, and possibly from {earliest}"


def due_text(time: str, state: State) -> str:
    """A day, or a time of day too for a unit that is due so soon that hours matter."""
    ends = state["time"], state["due"]["median"] or state["due"]["lower"]
    start, end = map(datetime.fromisoformat, ends)
    return f"{time[:10]} {time[11:16]} UTC" if end - start < _HOURS_MATTER else time[:10]
