"""Weighing the model of wear, precedents and age alone against each other."""

from dataclasses import dataclass

from wearcast.fitting.selection.forest_trial import Grown
from wearcast.fitting.selection.held_out import HeldOut
from wearcast.models.passage import Array
from wearcast.models.precedents.model import Precedents
from wearcast.survival.scoring import Score, skill

_SHARES = (1.0, 0.5)
_LEAST_GAIN = 0.04  # by which a rival must beat the model
_POOL_TIE = 0.02  # by which a pool may trail, and keep the model in the forecast
SURE, _LIKELY = 2.0, 0.5  # standard errors


@dataclass(frozen=True)
class Contender:
    precedents: Precedents | None  # without a forest for age alone; None for the model alone
    failure: Array  # its held-out forecasts
    score: Score

    def __str__(self) -> str:
        if self.precedents is None:
            return "the model alone"
        name = "precedents" if self.precedents.forest else "age alone"
        return name if self.precedents.share == 1.0 else f"{name}, pooled with the model"


@dataclass(frozen=True)
class Weighing:
    held: HeldOut
    chosen: Contender
    by_age: Score
    contenders: list[Contender]  # best first; empty if the model could only be tested
    reason: str = ""


def weigh(
    held: HeldOut, by_model: Array | None, age_alone: Precedents, grown: Grown | None, named: bool
) -> Weighing:
    """`named` says that the user asked for precedents."""

    def contenders(precedents: Precedents, failure: Array, trust: Array | float) -> list[Contender]:
        if by_model is None:
            alone = precedents.model_copy(update={"domain": None})
            return [Contender(alone, failure, held.scorer.score(failure))]
        pools = ((share, by_model + share * trust * (failure - by_model)) for share in _SHARES)
        return [
            Contender(precedents.model_copy(update={"share": share}), own, held.scorer.score(own))
            for share, own in pools
        ]

    from_age = held.from_age()
    by_age, aged = held.scorer.score(from_age), contenders(age_alone, from_age, 1.0)
    forests = contenders(*grown) if grown else []
    models = [] if by_model is None else [Contender(None, by_model, held.scorer.score(by_model))]

    has_skill = any(skill(model.score, by_age).gain > 0.0 for model in models)

    def favouring_pools(contender: Contender) -> float:
        is_pool = bool(contender.precedents and contender.precedents.share < 1.0)
        return contender.score.total * (1.0 - _POOL_TIE * (is_pool and has_skill))

    chosen = min(aged, key=favouring_pools)
    reason = "The readings added little to what a unit's age tells."
    forest = min(forests, key=favouring_pools, default=None)
    if forest and named:
        chosen, reason = forest, "Precedents were asked for."
    elif forest and skill(forest.score, chosen.score).exceeds(_LIKELY):
        rival = "the model alone" if models else "age alone"
        chosen, reason = forest, f"Precedents forecast better than {rival}."
    for model in [] if named else models:
        # Unless failures are too few to tell, a model must beat age alone to be given any credit.
        has_credit = not grown or skill(model.score, by_age).exceeds(SURE)
        if not skill(chosen.score, model.score).exceeds(SURE * has_credit, _LEAST_GAIN):
            chosen, reason = model, "Nothing else forecast clearly better than the model."
    ranked = sorted([*models, *forests, *aged], key=lambda each: each.score.total)
    return Weighing(held, chosen, by_age, ranked, reason)
