"""Weighing the model of wear, precedents and age alone against each other."""

from dataclasses import dataclass
from typing import NamedTuple

from wearcast.fitting.selection.held_out import HeldOut
from wearcast.models.passage import Array
from wearcast.models.precedents.model import Precedents
from wearcast.models.precedents.view import View
from wearcast.survival.scoring import Score, skill

LEAST_SKILL = 0.01
_SHARES = (1.0, 0.5)
_LEAST_GAIN = 0.06  # by which a rival must beat the model, times the model's own skill
_POOL_TIE = 0.03  # likewise, by which a pool may trail and keep the model in the forecast
SURE, _LIKELY = 2.0, 0.5  # standard errors


class Rival(NamedTuple):
    precedents: Precedents  # without a forest for age alone
    failure: Array  # its held-out forecasts
    trust: Array | float = 1.0  # that each check had, by its place in the domain of the others


@dataclass(frozen=True)
class Contender:
    precedents: Precedents | None  # None for the model alone
    failure: Array
    score: Score

    @property
    def is_pool(self) -> bool:
        return self.precedents is not None and self.precedents.share < 1.0

    def __str__(self) -> str:
        if self.precedents is None:
            return "the model alone"
        name = "precedents" if self.precedents.forest else "age alone"
        return name + ", pooled with the model" * self.is_pool


@dataclass(frozen=True)
class Weighing:
    held: HeldOut
    chosen: Contender
    contenders: list[Contender]  # best first
    reason: str = ""


def weigh(
    held: HeldOut, model: Contender | None, view: View, grown: Rival | None, named: bool
) -> Weighing:
    """Age alone holds its place unless it is beaten. `named` is for `--model precedents`."""
    aged = _contenders(held, Rival(Precedents(kind="survival", view=view), held.from_age), model)
    forests = _contenders(held, grown, model) if grown else []
    lead = skill(model.score, held.age_score) if model else None
    tie = _POOL_TIE * max(lead.gain, 0.0) if lead else 0.0

    def best_of(contenders: list[Contender]) -> Contender:
        return min(contenders, key=lambda each: each.score.total * (1.0 - tie * each.is_pool))

    chosen, reason = best_of(aged), "The readings added little to what a unit's age tells."
    if chosen.is_pool:
        reason = "The model forecast better when pooled with age alone."
    if forests and named:
        chosen, reason = best_of(forests), "Precedents were asked for."
    elif forests and skill(best_of(forests).score, chosen.score).exceeds(_LIKELY, LEAST_SKILL):
        chosen = best_of(forests)
        reason = f"Precedents forecast better than {'the model alone' if model else 'age alone'}."
    if model and lead and not named:
        # The model has the benefit of the doubt if it beats age alone, or failures are too few.
        doubt = SURE if lead.exceeds(SURE) or not grown else 0.0
        if not skill(chosen.score, model.score).exceeds(doubt, _LEAST_GAIN * lead.gain):
            chosen, reason = model, "Nothing else forecast clearly better than the model."
    ranked = sorted(filter(None, [model, *forests, *aged]), key=lambda each: each.score.total)
    return Weighing(held, chosen, ranked, reason)


def _contenders(held: HeldOut, rival: Rival, model: Contender | None) -> list[Contender]:
    """The rival alone, and pooled with the model as the agent would."""
    precedents, failure, trust = rival
    if model is None:
        alone = precedents.model_copy(update={"domain": None})
        return [Contender(alone, failure, held.scorer.score(failure))]
    pools = {share: model.failure + share * trust * (failure - model.failure) for share in _SHARES}
    return [
        Contender(precedents.model_copy(update={"share": share}), own, held.scorer.score(own))
        for share, own in pools.items()
    ]
