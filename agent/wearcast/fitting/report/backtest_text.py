"""Backtests in words and figures. Each `result` is what `--json` prints."""

from collections import Counter
from typing import Any

from wearcast.engine.judging.alerts import figure
from wearcast.fitting.report.blocks import Block, Listing
from wearcast.wording import plural


def describe_backtest(result: dict[str, Any]) -> list[Block]:
    return [*describe_working(result), *describe_failed(result)]


def describe_working(result: dict[str, Any]) -> list[Block]:
    """The measures of all units, at fixed ages."""
    sides, unit = (
        [result[side]["at_fixed_ages"] for side in ("model", "age_alone")],
        result["time_unit"],
    )
    folds = ", ".join(f"{name} ({count})" for name, count in Counter(result["folds"]).items())
    per_year = sides[0]["false_alerts_per_year"] is not None
    measures = [
        ("skill over age alone", "skill", "{:.2f}".format),
        ("AUC", "auc", "{:.2f}".format),
        ("failures forecast for each that came", "forecast_per_failure", "{:.2f}".format),
        ("failures warned of in time", "warned", "{:.0%}".format),
        ("false alerts per unit and year", "false_alerts_per_year", "{:.2g}".format)
        if per_year
        else (
            f"false alerts per unit and 1,000 {unit}",
            "false_alerts_per_age",
            lambda rate: f"{1000 * rate:.2g}",
        ),
    ]
    rows = [
        [name, *("-" if side[key] is None else form(side[key]) for side in sides)]
        for name, key, form in measures
    ]
    rule = "your rule" if result["model"]["alerts"] else "the warning that init would write"
    return [
        f"All {plural(result['units'], 'unit')}, at fixed ages: the chance to fail within "
        f"{figure(result['horizon'])} {unit}, and alerts by {rule}.\nModels of the folds: {folds}.",
        Listing(["", "model", "age alone"], rows),
    ]


def describe_failed(result: dict[str, Any]) -> list[Block]:
    """The measures of the units that failed, at shares of their lives.

    None where most units work on. Those that failed were then unlucky, so that even right forecasts
    look too long.
    """
    sides, unit = (result["model"], result["age_alone"]), result["time_unit"]
    if not sides[0]["forecasts"] or 2 * result["failures"] < result["units"]:
        return []
    measures = [
        ("error of the median, % of life", "error", ".1f"),
        ("bias, % of life", "bias", "+.1f"),
        (f"coverage of the {result['interval']:.0%} interval", "coverage", ".0%"),
        ("its width, % of life", "width", ".1f"),
        ("within 20% of the remaining life", "alpha_lambda", ".0%"),
        ("prognostic horizon, % of life", "prognostic_horizon", ".0f"),
    ]
    rows = [[name, *(format(side[key], form) for side in sides)] for name, key, form in measures]
    if sides[0]["alerts"]:
        for name, key in ("missed failures", "missed"), ("early alarms", "early"):
            rows.append([name, *(str(side["alerts"][key]) for side in sides)])
        for name, key in ("median", "median_lead"), ("shortest", "shortest_lead"):
            rows.append([f"{name} lead time, {unit}", *(figure(s["alerts"][key]) for s in sides)])
    by_share = [
        [f"{ours['share']:.0%} of life", *_error_and_coverage(ours), *_error_and_coverage(theirs)]
        for ours, theirs in zip(sides[0]["by_share"], sides[1]["by_share"], strict=True)
    ]
    ended = "failed" if result["threshold"] is None else f"reached {result['threshold']:g}"
    return [
        f"{plural(sides[0]['forecasts'], 'forecast')} of the {result['failures']:,} of "
        f"{plural(result['units'], 'unit')} that {ended}.",
        Listing(["", "model", "age alone"], rows),
        Listing(["forecast at", "error", "coverage", "age alone: error", "coverage"], by_share),
    ]


def _error_and_coverage(measures: dict[str, Any]) -> list[str]:
    return [f"{measures['error']:.1f}", f"{measures['coverage']:.0%}"]


def describe_holdout(result: dict[str, Any]) -> list[Block]:
    unit, cap = result["time_unit"], result["cap"]
    measures = [
        (f"RMSE of the median, {unit}", "rmse", figure),
        (f"RMSE of the mean, {unit}", "rmse_of_mean", figure),
        ("NASA's score", "nasa_score", figure),
        ("error of the median, % of life", "error", "{:.1f}".format),
        ("bias, % of life", "bias", "{:+.1f}".format),
        (f"coverage of the {result['interval']:.0%} interval", "coverage", "{:.0%}".format),
    ]
    rows = [
        [name, *(form(result[side][key]) for side in ("model", "age_alone"))]
        for name, key, form in measures
    ]
    text = f"Forecast {plural(result['units'], 'test unit')} by {result['fitted']}."
    if cap:
        text += f"\nIn the first three rows, forecast and truth are capped at {cap:g} {unit}."
    return [text, Listing(["", "model", "age alone"], rows)]
