"""From a table to a prior: a model of wear if the data bear one out, and whatever beats it."""

from dataclasses import dataclass, field

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.options import FOREST_FAILURES, FitOptions
from wearcast.fitting.precedents.levels import Levels, levels_of
from wearcast.fitting.selection.choice import NUMERICAL
from wearcast.fitting.selection.forest_trial import try_forest
from wearcast.fitting.selection.held_out import HeldOut
from wearcast.fitting.selection.model_trial import try_model
from wearcast.fitting.selection.weighing import SURE, Contender, Weighing, weigh
from wearcast.fitting.stand_in import stand_in
from wearcast.fitting.training.endings import as_watched
from wearcast.fitting.wear_model import WearModel, fit_wear_model, with_endings
from wearcast.models.precedents.view import View
from wearcast.models.prior import Prior
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life, count_failed
from wearcast.survival.scoring import skill
from wearcast.tables import Table
from wearcast.wording import plural, rounded


@dataclass(frozen=True)
class Estimate:
    """A prior, without the summaries that `fit.fit_table` adds for people to read."""

    prior: Prior
    levels: Levels
    lives: list[Life]  # at the use stress
    model: WearModel | None  # None where the data bear none out
    weighing: Weighing | None  # None unless units were held out
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        precedents, model = self.prior.precedents, self.model and self.model.posterior.spec
        if precedents is None:
            return str(model)
        return self.prior.kind + f" pooled with {model}" * (precedents.share < 1.0)


def estimate(table: Table, options: FitOptions, progress: bool = False) -> Estimate:
    return estimate_from(levels_of(table, options), progress)


def estimate_from(levels: Levels, progress: bool = False) -> Estimate:
    """Under a threshold, or where the user names one, there is always a model of wear."""
    options, source = levels.options, levels.table.source
    if not (options.fails_at_threshold or levels.failure_levels):
        return _without_model(levels, progress, [])
    is_optional = options.chooses and not options.fails_at_threshold
    try:
        model = fit_wear_model(levels, progress)
        prior, lives = with_endings(model.prior, levels, model.training)
        trial = try_model(prior, model.training, lives, model.folded)
    except NUMERICAL as error:  # which an InputError is too
        reason = str(error).removeprefix(f"{source}: ").partition("\n")[0]
        if is_optional:
            return _without_model(levels, progress, [f"no model of wear suits the level: {reason}"])
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{source}: the model cannot be computed on these readings ({reason}); rule out wild "
            "ones with --valid, or try a simpler --model"
        ) from None

    if trial is None or not (trial.may_lose and options.chooses):
        if options.model == "precedents":
            raise _no_precedents(levels.table, lives)
        return Estimate(prior, levels, lives, model, trial.weighing if trial else None)
    held, contender = trial.weighing.held, trial.weighing.chosen
    lead = skill(contender.score, held.age_score)
    # Too few failures cannot prove a model, but they can refute it.
    doubt = -SURE if count_failed(lives) < FOREST_FAILURES else SURE
    if is_optional and lead.gain <= doubt * lead.error:
        note = "no model of wear was kept, since none forecast clearly better than age alone"
        return _without_model(levels, progress, [note])
    prior, weighing = _weighed(prior, levels, held, contender, progress)
    return Estimate(prior, levels, lives, model, weighing)


def _without_model(levels: Levels, progress: bool, notes: list[str]) -> Estimate:
    lives = [life for life in map(as_watched, levels.running) if life.end > life.entry]
    by_age = fit_age_alone(lives)
    assert by_age  # `levels_of` has checked for failures
    if levels.table.paths[0].stresses is not None:
        notes.append("the stress is not used, since no wear shows what it does")
    prior = levels.added_to(stand_in(levels, by_age.median), lives=by_age)
    prior, weighing = _weighed(prior, levels, HeldOut(lives, by_age), None, progress)
    return Estimate(prior, levels, lives, None, weighing, notes)


def _weighed(
    prior: Prior, levels: Levels, held: HeldOut, model: Contender | None, progress: bool
) -> tuple[Prior, Weighing]:
    options, lives = levels.options, held.lives
    named, has_enough = options.model == "precedents", count_failed(lives) >= FOREST_FAILURES
    if named and not has_enough:
        raise _no_precedents(levels.table, lives)
    # Where failures are rare, the median life is far beyond anything that the trends will span.
    life = rounded(min(held.by_age.median, max(life.end for life in lives)), 6)
    view = View(life=life, new=prior.new_level, failed=prior.threshold.mode, gap=held.gap)
    grown = None
    if has_enough and levels.is_useful:
        factors = tuple(tuple(rounded(x, 7) for x in row) for row in levels.factors.tolist())
        watched = tuple(np.flatnonzero(prior.health.used).tolist()) if prior.health else ()
        whole = view.model_copy(update={"factors": factors, "watched": watched})
        grown = try_forest(held, whole, prior, model, options, progress)
    weighing = weigh(held, model, view, grown, named)
    if precedents := weighing.chosen.precedents:
        prior = levels.added_to(prior, lives=held.by_age, precedents=precedents)
    return prior, weighing


def _no_precedents(table: Table, lives: list[Life]) -> InputError:
    if (count := count_failed(lives)) >= FOREST_FAILURES:
        return InputError(
            f"{table.source}: few units were seen to wear out, since most were replaced or failed "
            "before that, and precedents would miss those failures; use --model auto"
        )
    return InputError(
        f"{table.source}: has {plural(count, 'failed unit')}, and --model precedents needs "
        f"{FOREST_FAILURES} or more; add some, or use --model auto"
    )
