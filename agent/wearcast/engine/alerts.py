"""Alert events, and the one sentence that each says."""

from typing import Literal, NamedTuple

from wearcast.engine.forecaster import State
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
    Anomaly.MISFIT: "keeps leaving its model's predictions, so treat its forecast with caution",
    Anomaly.UNCONFIRMED: "sent a reading past its threshold that no later one has confirmed or "
    "refuted; check the unit and its sensor",
    Anomaly.STRESS: "reports a stress that cannot be believed, so its recent stress is used; "
    "check that sensor",
}


def wear_alert(before: Status, after: Status, state: State) -> Alert:
    if after is Status.FAILED:
        what = f"has failed: its level of {figure(state['level'])} has reached the threshold of "
        what += figure(state["threshold"])
    elif not state["readings"]:
        what = "was reset"
    else:
        verb = {Status.OK: "is back to normal", Status.WARNING: "needs attention"}
        what = f"{verb.get(after, 'is close to failure')}: {_outlook(state)}"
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
        return Alert("silence", "cleared", "ok", _sentence(state, what), state)
    sizes = ((86400.0, "d"), (3600.0, "h"), (60.0, "min"))
    size, name = next((size for size in sizes if quiet_for >= 2 * size[0]), (1.0, "s"))
    what = f"has sent no reading for {quiet_for / size:.0f} {name}, so its forecast is stale"
    return Alert("silence", "raised", "warning", _sentence(state, what), state)


def anomaly_alert(anomaly: Anomaly, state: State, was_reset: bool = False) -> Alert:
    if anomaly is Anomaly.NONE:
        what = "follows its model again" if state["readings"] else "was reset"
        return Alert("anomaly", "cleared", "ok", _sentence(state, what), state)
    what = _ANOMALIES[anomaly].format(level=figure(state["level"]))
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
    if rul["lower"] is None:
        outlook = "it is unlikely ever to reach its threshold"
    elif rul["median"] is None:
        outlook = f"it may never fail, but could in {figure(rul['lower'])} {unit}"
    else:
        upper = "or more" if rul["upper"] is None else f"to {figure(rul['upper'])}"
        interval = f"{rul['coverage']:.0%} interval {figure(rul['lower'])} {upper}"
        outlook = f"about {figure(rul['median'])} {unit} left ({interval})"
    if (worst := state.get("pessimistic")) and worst["rul"]["lower"] is not None:
        outlook += f", or as little as {figure(worst['rul']['lower'])} {unit} if the limit is "
        outlook += figure(worst["threshold"])
    return f"level {figure(state['level'])}, {outlook}"
