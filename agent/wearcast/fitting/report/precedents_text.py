"""Signals, conditions and precedents in words and figures."""

from wearcast.fitting.precedents.choice import Weighing
from wearcast.fitting.report.blocks import Block, Listing
from wearcast.models.prior import Prior


def signals(prior: Prior) -> list[Block]:
    """Which signals carry the wear, and to which conditions they are corrected."""
    blocks: list[Block] = []
    if prior.conditions and (used := [c for c in prior.conditions.columns if c.kind != "ignored"]):
        at = " and ".join(f"{column.name} = {column.reference:g}" for column in used)
        regimes = len(prior.conditions.regimes)
        found = f", one of {regimes} regimes" if regimes > 1 else ""
        applies = "" if prior.known_threshold is None else " The threshold applies to that level."
        blocks.append(f"Readings are corrected to {at}{found}.{applies}")
    # Without a territory, no signal was found to wear.
    if prior.health and (not prior.precedents or prior.precedents.territory):
        ranked = sorted(prior.health.signals, key=lambda signal: -signal.share)
        moves = prior.health.typical(prior.health.index(prior.health.columns["mean"])[None] + 1)
        rises = dict(zip(prior.signal_names, moves[0] > prior.health.columns["mean"], strict=True))
        rows = [
            [
                signal.name + " (in logarithms)" * signal.log,
                f"{signal.share:.0%}",
                "rises" if rises[signal.name] else "falls",
            ]
            for signal in ranked
            if signal.share
        ]
        blocks += [
            "The level is a health index: 0 for a typical new unit, and 1 at a typical failure.",
            Listing(["signal", "share in the index", "as wear grows"], rows),
        ]
    return blocks


def weighed(weighing: Weighing | None, with_errors: bool = True) -> list[Block]:
    if weighing is None:
        return []
    rows = [
        [
            f"{each}{' (chosen)' * (each is weighing.chosen)}",
            f"{100 * each.score.total:.1f}",
            f"{each.score.error:.1%}",
            f"{each.score.coverage:.0%}",
        ]
        for each in weighing.contenders
    ]
    heads = ["held-out units, at fixed ages", "score", "error", "coverage"]
    shown = slice(None if with_errors else 2)
    return [f"Why: {weighing.reason}", Listing(heads[shown], [row[shown] for row in rows])]
