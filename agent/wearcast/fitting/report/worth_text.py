"""What the forecasts are worth, in words and figures."""

from typing import Any

from wearcast.engine.judging.alerts import figure
from wearcast.fitting.report.blocks import Block, Listing

Cost = dict[str, Any]  # the `cost` of a backtest's summary


def describe_worth(cost: Cost, unit: str) -> list[Block]:
    limit, age = cost["alert"]["rul_below"], cost["fixed_age"]["age"]
    ways = {
        "run_to_failure": "at failure",
        "fixed_age": "at a fixed age" + (f" of {figure(age)} {unit}" if age else " (none pays)"),
        "alert": "on the alert" + (f" rul_below = {limit:.12g}" if limit else " (none pays)"),
        "perfect_foresight": "with perfect foresight",
    }
    rows = [
        [
            name,
            f"{cost[way]['cost'] / cost['run_to_failure']['cost']:.0%}",
            f"{cost[way]['failures']:.0%}",
            figure(cost[way]["service"]),
        ]
        for way, name in ways.items()
    ]
    return [
        f"With a failure costing {cost['ratio']:g} planned replacements, {_verdict(cost)}",
        Listing(["replace", "cost", "parts that fail", f"mean service, {unit}"], rows),
    ]


def compared(cost: Cost, against: str) -> str:
    """The cost of replacing on the alert against that of another way, such as "42% less"."""
    saving = 1.0 - cost["alert"]["cost"] / cost[against]["cost"]
    return f"{abs(saving):.0%} {'less' if saving >= 0 else 'more'}"


def _verdict(cost: Cost) -> str:
    if cost["alert"]["rul_below"] is None:
        return "no alert limit costs less than running to failure."
    to_failure, by_age = (compared(cost, way) for way in ("run_to_failure", "fixed_age"))
    return (
        f"replacing on the alert costs {to_failure} than running to failure, and {by_age} than "
        "the best fixed age."
    )
