"""The lives that events cut a table into, for the user to check against what they know."""

from collections import defaultdict

from wearcast.engine.judging.alerts import figure
from wearcast.fitting.report.blocks import Block, Listing
from wearcast.survival.life import Life, count_failures
from wearcast.tables import Table
from wearcast.wording import plural, rounded

_MOST_MACHINES = 20
_MOST_LIVES = 6  # of one machine, the latest


def by_machine(lives: list[Life]) -> dict[str, list[Life]]:
    machines: dict[str, list[Life]] = defaultdict(list)
    for life in lives:
        machines[life.machine or life.unit].append(life)
    return machines


def describe_lives(table: Table) -> list[Block]:
    lives, machines = table.paths, by_machine(table.paths)
    failed, running = count_failures(lives), len(table.present_lives)
    summary = (
        f"Found {len(lives):,} {'life' if len(lives) == 1 else 'lives'} in "
        f"{plural(len(machines), 'unit')}: {failed:,} failed, {len(lives) - failed - running:,} "
        f"replaced before failing, and {running:,} still running."
    )
    shown = list(machines.items())[:_MOST_MACHINES]
    summary += f" Ages are in {table.time_unit}"
    summary += ", and ~ marks an estimate." if any(life.age_estimated for life in lives) else "."
    if len(shown) < len(machines):
        summary += f" These are the first {len(shown)} units."
    rows = [
        [
            name,
            _ages([life for life in own if life.failed]),
            _ages([life for life in own if life.replaced]),
            _ages([life for life in own if life.is_running]),
        ]
        for name, own in shown
    ]
    return [summary, Listing(["unit", "failed at", "replaced at", "age now"], rows)]


def _ages(lives: list[Life]) -> str:
    ages = ["~" * life.age_estimated + figure(rounded(life.end, 3)) for life in lives]
    return "  ".join(["..."] * (len(ages) > _MOST_LIVES) + ages[-_MOST_LIVES:]) or "-"
