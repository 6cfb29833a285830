"""Growing precedents, and finding on held-out units how far they are to be trusted."""

import itertools

import numpy as np

from wearcast.fitting.options import FOLDS, FitOptions
from wearcast.fitting.precedents.domain import domain_of
from wearcast.fitting.precedents.examples import examples_of
from wearcast.fitting.precedents.growing import TREES, grow
from wearcast.fitting.progress import progress_bar
from wearcast.fitting.selection.held_out import HeldOut
from wearcast.fitting.selection.weighing import SURE, Contender, Rival
from wearcast.models.passage import Array
from wearcast.models.precedents.forest import LifeTable
from wearcast.models.precedents.model import Precedents
from wearcast.models.precedents.view import View
from wearcast.models.prior import Prior
from wearcast.survival.calibration import calibrate, calibrated
from wearcast.survival.checks import Checks
from wearcast.survival.scoring import skill
from wearcast.wording import rounded

# Age alone always keeps a part, since a unit may fail in a way that none of its precedents did.
_WEIGHTS = (0.995, 0.75, 0.5, 0.25)
_REACHES = 5  # that are tried, among the times ahead


def try_forest(
    held: HeldOut,
    view: View,
    prior: Prior,
    model: Contender | None,
    options: FitOptions,
    progress: bool,
) -> Rival:
    """`model` has the held-out forecasts of the prior's model of wear, if it has one."""
    checks, scorer = held.checks, held.scorer
    with progress_bar("precedents", TREES, progress) as done:
        examples = examples_of(held.lives, checks, view, options.seed)
        if model and skill(model.score, held.age_score).exceeds(SURE):
            completed = _completed(examples.checks, held.still_to_run(prior), options.seed)
            examples = examples._replace(checks=completed)
        forest = grow(examples, held.folds, held.gap, bool(model), options.seed, done.update)
    domain, trust = domain_of(examples.places, held.folds[examples.checks.life])
    whole = Precedents(kind="survival", view=examples.view, domain=domain, forest=forest)

    def unseen(fold: int, own: np.ndarray) -> Array:
        table = forest.life_table(examples.features[own], slice(fold, None, FOLDS))
        return np.hstack((*table, whole.by_age(held.ages_without[fold], checks.age[own]))).T

    failing, at_risk, by_age = np.hsplit(held.by_folds(unseen, held.folds).T, 3)
    table = LifeTable(failing, at_risk)
    reaches = [
        None,
        *(rounded(t, 2) for t in scorer.horizons[:: -len(scorer.horizons) // _REACHES]),
    ]
    best = min(
        (
            whole.model_copy(update={"weight": weight, "reach": reach})
            for weight, reach in itertools.product(_WEIGHTS, reaches)
        ),
        key=lambda each: scorer.losses(each.pooled(table, by_age).cdf(scorer.times)).sum(),
    )
    hazards = best.pooled(table, by_age)
    failure = hazards.cdf(scorer.times)
    if options.calibrates:
        calibration = calibrate(hazards.cdf, scorer, may_move=False)  # its weight has done that
        failure = calibrated(hazards.cdf, calibration, scorer.times)
        best = best.model_copy(update={"calibration": calibration})
    return Rival(best, failure, trust[: len(checks.age)])


def _completed(checks: Checks, still_to_run: Array, seed: int) -> Checks:
    """Each example of a working unit gets its own draw of how that life went on.

    Records often stop for a reason that depends on the wear. The model's forecast from the last
    reading allows for that (Zhu & Kosorok, "Recursively Imputed Survival Trees").
    """
    draws = np.random.default_rng(seed).integers(len(still_to_run), size=len(checks.age))
    left = checks.left + still_to_run[draws, checks.life]
    return checks._replace(left=left, failed=np.ones_like(checks.failed))
