"""Signals, conditions and precedents in words and figures."""

from wearcast.fitting.report.blocks import Block, Listing
from wearcast.fitting.selection.weighing import Weighing
from wearcast.models.prior import Prior
from wearcast.survival.scoring import Score

SCORE = "score (lower is better)"


def signals(prior: Prior) -> list[Block]:
    """Which signals carry the wear, and to which conditions they are corrected."""
    blocks: list[Block] = []
    if prior.conditions and (used := [c for c in prior.conditions.columns if c.kind != "ignored"]):
        at = " and ".join(f"{column.name} = {column.reference:g}" for column in used)
        regimes = len(prior.conditions.regimes)
        found = f", one of {regimes} regimes" if regimes > 1 else ""
        applies = "" if prior.known_threshold is None else " The threshold applies to that level."
        blocks.append(f"Readings are corrected to {at}{found}.{applies}")
    if prior.health and prior.kind != "age alone":
        ranked = sorted(prior.health.signals, key=lambda signal: -signal.share)
        moves = prior.health.typical(prior.health.index(prior.health.columns["mean"])[None] + 1)
        rises = dict(zip(prior.signal_names, moves[0] > prior.health.columns["mean"], strict=True))
        wears = len(prior.failure_levels) > 1
        rows = [
            [
                signal.name + " (in logarithms)" * (signal.log or signal.counter),
                f"{signal.share:.0%}",
                ("rises" if rises[signal.name] else "falls")
                if signal.weight and wears
                else "warns",
            ]
            for signal in ranked
            if signal.share
        ]
        index = "The level is a health index: 0 for a typical new unit, and 1 at a typical failure."
        blocks += [*[index] * wears, Listing(["signal", "share", "before a failure"], rows)]
    return blocks


def relative(score: Score, chosen: Score) -> str:
    return f"{score.total / (chosen.total or 1.0):.2f}"


def weighed(weighing: Weighing | None) -> list[Block]:
    if weighing is None or len(weighing.contenders) < 2:
        return []
    chosen = weighing.chosen
    rows = [
        [f"{each}{' (chosen)' * (each is chosen)}", relative(each.score, chosen.score)]
        for each in weighing.contenders
    ]
    return [f"Why: {weighing.reason}", Listing(["held-out units, at fixed ages", SCORE], rows)]
