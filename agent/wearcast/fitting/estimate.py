"""From a table to a prior: a model of wear if the data bear one out, and whatever beats it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import Levels, levels_of
from wearcast.fitting.precedents.useful import LEAST_FAILURES
from wearcast.fitting.selection.choice import NUMERICAL
from wearcast.fitting.selection.forest_trial import try_forest
from wearcast.fitting.selection.held_out import Folded, HeldOut
from wearcast.fitting.selection.weighing import SURE, Contender, Weighing, weigh
from wearcast.fitting.stand_in import stand_in
from wearcast.fitting.training import endings
from wearcast.fitting.training.training_set import Training
from wearcast.fitting.wear_model import WearModel, fit_wear_model
from wearcast.models.passage import Array
from wearcast.models.precedents.model import Precedents
from wearcast.models.precedents.view import View
from wearcast.models.prior import Prior
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.life import Life
from wearcast.survival.scoring import skill
from wearcast.tables import Table
from wearcast.wording import plural, rounded

FOREST_FAILURES = 6  # the least for precedents
_LATE = 0.2  # of the age at its end, for a life's entry, and of the lives for that to be usual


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
        precedents = self.prior.precedents
        if self.model and precedents is None:
            return str(self.model.posterior.spec)
        is_pooled = self.model and precedents and precedents.share < 1.0
        return self.prior.kind + (
            f" pooled with {self.model.posterior.spec}" if self.model and is_pooled else ""
        )


def estimate(table: Table, options: FitOptions, progress: bool = False) -> Estimate:
    return estimate_from(levels_of(table, options), progress)


def estimate_from(levels: Levels, progress: bool = False) -> Estimate:
    """Under a threshold, or where the user names one, there is always a model of wear."""
    options = levels.options
    if not (options.fails_at_threshold or levels.failure_levels):
        return _without_model(levels, progress, [])
    is_optional = options.chooses and not options.fails_at_threshold
    try:
        model = fit_wear_model(levels, progress)
    except (InputError, *NUMERICAL) as error:
        reason = str(error).removeprefix(f"{levels.table.source}: ")
        if is_optional:
            return _without_model(levels, progress, [f"no model of wear suits the level: {reason}"])
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{levels.table.source}: the model cannot be computed on these readings ({reason}); "
            "rule out wild ones with --valid, or try a simpler --model"
        ) from None

    prior, lives = with_endings(model.prior, levels, model.training)
    trial = try_model(prior, model.training, lives, model.folded)
    if trial is None or not (trial.may_lose and options.chooses):
        if options.model == "precedents":
            raise _no_precedents(levels.table, lives)
        return Estimate(prior, levels, lives, model, trial.weighing if trial else None)
    tested = trial.weighing
    lead = skill(tested.by_age, tested.chosen.score)
    if is_optional and lead.exceeds(SURE * (_failures(lives) < FOREST_FAILURES)):
        note = "no model of wear was kept, since none forecast as well as age alone"
        return _without_model(levels, progress, [note])
    prior, weighing = _weighed(prior, levels, tested.held, tested.chosen.failure, progress)
    return Estimate(prior, levels, lives, model, weighing)


@dataclass(frozen=True)
class Trial:
    weighing: Weighing
    may_lose: bool  # the lives show enough failures for a rival to take the model's place


def with_endings(prior: Prior, levels: Levels, training: Training) -> tuple[Prior, list[Life]]:
    """The prior with what the ends of the lives add to a model of wear, and those lives."""
    found, options = levels.failure_levels, levels.options
    lives = endings.lives_of(training, prior.stress, None if found else training.threshold)
    worn = found.earliest if found else endings.near_threshold(training)
    explored = endings.explored(training) if options.chooses and not found else None
    keys: dict[str, Any] = {
        "failure_levels": found.levels if found else (),
        "lives": fit_age_alone(lives) if found else None,
        "sudden": fit_age_alone(endings.failed_short_of(lives, worn, training.sign)),
        "explored": explored and rounded(explored, 6),
        "believed": prior.believed,
        "own_ages": sum(each.entry > _LATE * each.end for each in lives) > _LATE * len(lives),
    }
    return levels.added_to(prior, **keys), lives


def try_model(
    prior: Prior, training: Training, lives: list[Life], folded: Folded | None
) -> Trial | None:
    """The model against age alone. None if too few units can be held out.

    Where the lives hide how units fail, it is asked when they reach a level that most of them did.
    """
    worn_out = _failures(lives)
    if prior.known_threshold is not None:
        near = endings.near_threshold(training)
        worn_out -= _failures(endings.failed_short_of(lives, near, training.sign))
    is_enough = worn_out >= min(FOREST_FAILURES, max(LEAST_FAILURES, len(lives) / 2))
    may_lose = (is_enough or prior.known_threshold is None) and not endings.are_replaced_when_worn(
        lives, training.sign
    )
    level = None
    if not may_lose and prior.known_threshold is not None:
        level = endings.common_level(training)
        lives = endings.lives_of(training, prior.stress, level)
    by_age = fit_age_alone(lives)
    if not folded or not by_age or _failures(lives) < LEAST_FAILURES:
        return None
    shared = set(Prior.model_fields) - {
        "model",
        "time_scale",
        "signal_scale",
        "health",
        "conditions",
    }
    keys = {key: getattr(prior, key) for key in shared}
    held = HeldOut(lives, by_age)
    failure = held.from_model(
        folded._replace(priors=[p.with_keys(**keys) for p in folded.priors]), level
    )
    alone = Contender(None, failure, held.scorer.score(failure))
    return Trial(Weighing(held, alone, held.scorer.score(held.from_age()), []), may_lose)


def _without_model(levels: Levels, progress: bool, notes: list[str]) -> Estimate:
    lives = [life for life in map(endings.as_watched, levels.running) if life.end > life.entry]
    if not (by_age := fit_age_alone(lives)):
        raise InputError(
            f"{levels.table.source}: no failed unit has a reading of a running machine; check "
            "--valid and the marks of failure"
        )
    if levels.table.paths[0].stresses is not None:
        notes.append("the stress is not used, since no wear shows what it does")
    prior = levels.added_to(stand_in(levels, by_age.median), lives=by_age)
    prior, weighing = _weighed(prior, levels, HeldOut(lives, by_age), None, progress)
    return Estimate(prior, levels, lives, None, weighing, notes)


def _weighed(
    prior: Prior, levels: Levels, held: HeldOut, by_model: Array | None, progress: bool
) -> tuple[Prior, Weighing]:
    options, lives = levels.options, list(held.lives)
    named, has_enough = options.model == "precedents", _failures(lives) >= FOREST_FAILURES
    if named and not has_enough:
        raise _no_precedents(levels.table, lives)
    view = View(
        life=rounded(min(held.by_age.median, max(life.end for life in lives)), 6),
        new=prior.new_level,
        failed=prior.threshold.mode,
        gap=held.gap,
    )
    grown = None
    if has_enough and levels.is_useful:
        factors = tuple(tuple(rounded(x, 7) for x in row) for row in levels.factors.tolist())
        watched = tuple(np.flatnonzero(prior.health.used).tolist()) if prior.health else ()
        seen = view.model_copy(update={"factors": factors, "watched": watched})
        if not prior.health:  # they hold a single value as it was read
            held.lives = [replace(life, signals=None) for life in lives]
        grown = try_forest(held, seen, by_model is not None, options, progress)
    age_alone = Precedents(kind="survival", view=view)
    weighing = weigh(held, by_model, age_alone, grown, named)
    if precedents := weighing.chosen.precedents:
        prior = levels.added_to(prior, lives=held.by_age, precedents=precedents)
    return prior, weighing


def _failures(lives: list[Life]) -> int:
    return sum(bool(life.failed) for life in lives)


def _no_precedents(table: Table, lives: list[Life]) -> InputError:
    count = _failures(lives)
    if count >= FOREST_FAILURES:
        return InputError(
            f"{table.source}: few units were seen to wear out, since most were replaced or failed "
            "before that, and precedents would miss those failures; use --model auto"
        )
    return InputError(
        f"{table.source}: has {plural(count, 'failed unit')}, and --model precedents needs "
        f"{FOREST_FAILURES} or more; add some, or use --model auto"
    )
