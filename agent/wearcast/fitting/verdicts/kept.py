"""How much of a table a fit has used, and refusing one that would leave out most of it."""

from collections import Counter

from wearcast.errors import InputError
from wearcast.fitting.precedents.levels import Levels
from wearcast.fitting.training.training_set import Training
from wearcast.models.verdict import MOST, Kept
from wearcast.survival.life import Life, count_failures
from wearcast.tables import Table
from wearcast.wording import rounded

_UNUSABLE = "their conditions are missing or rare, or their signals are stuck or out of range"
_CAUSES = {
    "spike": "they look like spikes",
    "stuck": "their sensors look stuck",
    "unusable": _UNUSABLE,
    "unit": "their units have a single reading, or start past the threshold",
}


def kept_of(table: Table, levels: Levels, training: Training | None, lives: list[Life]) -> Kept:
    """`table` is as it was read, and `lives` are those that were learnt from.

    Raises InputError if most is lost. Stops and blank rows do not count as lost, since they hold no
    wear, but a unit or a failure that is lost with them does.
    """
    read, levelled = _rows(table.paths), _rows(levels.table.paths)
    ends = sum(life.until is not None for life in table.paths) * table.has_values
    lost = Counter({"unusable": read - levelled - levels.stopped_rows})
    used, units, all_units = _rows(levels.running), len(lives), table.units or len(table.paths)
    failures = count_failures(lives)
    all_failures = table.failures or count_failures(table.paths)
    if training:
        used, units = _rows([life.kept for life in training.lives]), len(training.paths)
        lost["unit"] = _rows([life.kept for life in training.cleaned.lives]) - used
        lost.update({fate: training.cleaned.fates[fate] for fate in ("spike", "stuck")})
        used += training.cleaned.fates["repeat"]  # of a coarse sensor, which tell that it rests
        all_units += max(len(training.cleaned.lives) - len(levels.table.paths), 0)
        failures = max(failures, training.failures)
        all_failures = max(all_failures, training.cleaned.ends_past)
    kept = Kept(
        rows=_share(used + ends, table.rows or read + ends),
        units=_share(units, all_units),
        failures=_share(failures, all_failures),
    )
    shares = {"rows": 1.0 - lost.total() / read, "units": kept.units, "failures": kept.failures}
    what, share = min(shares.items(), key=lambda item: 1.0 if item[1] is None else item[1])
    if share is not None and share < MOST and not levels.options.force:
        cause, count = lost.most_common(1)[0]
        why = _CAUSES[cause] if count else "they have no reading of a running machine"
        raise InputError(
            f"{table.source}: the fit would leave out {1.0 - share:.0%} of the {what}, mainly "
            f"because {why}; correct the table or the options, or give --force to fit the rest"
        )
    return kept


def _rows(lives: list[Life]) -> int:
    return sum(len(life.ages) for life in lives)


def _share(part: int, whole: int) -> float | None:
    return rounded(min(part / whole, 1.0), 4) if whole else None
