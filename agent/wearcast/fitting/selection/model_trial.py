"""Trying a model of wear against age alone, on held-out lives."""

from typing import NamedTuple

from wearcast.fitting.options import FOREST_FAILURES, LEAST_FAILURES
from wearcast.fitting.selection.held_out import Folded, HeldOut
from wearcast.fitting.selection.weighing import Contender, Weighing
from wearcast.fitting.training import endings
from wearcast.fitting.training.training_set import Training
from wearcast.models.prior import Prior
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life, count_failed

_OF_A_FOLD = {"model", "time_scale", "signal_scale"}  # keys; the others are the whole fit's


class ModelTrial(NamedTuple):
    weighing: Weighing  # with the model as its only contender
    may_lose: bool  # the lives show how units fail, so a rival may take the model's place


def try_model(
    prior: Prior, training: Training, lives: list[Life], folded: Folded | None
) -> ModelTrial | None:
    """None if too few units can be held out.

    Where few reach the threshold, the model is asked when they reach a level that most of them did.
    """
    if not (lives and folded):
        return None
    may_lose, level = not endings.are_replaced_when_worn(lives, training.sign), None
    if prior.known_threshold is not None:
        sudden = endings.failed_short_of(lives, endings.near_threshold(training), training.sign)
        enough = min(FOREST_FAILURES, max(LEAST_FAILURES, len(lives) / 2))
        may_lose &= count_failed(lives) - count_failed(sudden) >= enough
        if not may_lose:
            level = endings.common_level(training)
            lives = endings.lives_of(training, prior.stress, level)
    by_age = fit_age_alone(lives)
    if not by_age or count_failed(lives) < LEAST_FAILURES:
        return None
    priors = [prior.with_keys(**{k: getattr(own, k) for k in _OF_A_FOLD}) for own in folded.priors]
    held = HeldOut(lives, by_age)
    failure = held.from_model(folded._replace(priors=priors), level)
    model = Contender(None, failure, held.scorer.score(failure))
    return ModelTrial(Weighing(held, model, [model]), may_lose)
