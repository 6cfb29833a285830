"""Weighing precedents and age alone against the conjugate model, on held-out units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.inference.projection import rounded
from wearcast.fitting.precedents.growing import grow
from wearcast.fitting.precedents.levels import Levels
from wearcast.fitting.precedents.rows import Record, Rows, by_model, ends_of, rows_of
from wearcast.fitting.precedents.scoring import NEVER, Score, Scorer
from wearcast.fitting.precedents.surveying import survey
from wearcast.fitting.precedents.survival import fit_lives
from wearcast.fitting.progress import progress_bar
from wearcast.models.passage import Array
from wearcast.models.precedents.ladder import AS_IT_IS, Spread, to_logs
from wearcast.models.precedents.lives import Lives
from wearcast.models.precedents.model import Precedents, View, ladder, rungs_by_age, rungs_of
from wearcast.models.prior import Prior
from wearcast.wording import plural

_LEAST_FAILURES = 6
_TRIAL_TREES = 30
# Few rows make small trees, of which more are needed to steady the tails.
_LEAST_TREES, _MOST_TREES, _ROWS_OF_ALL_TREES = 80, 200, 250_000
_SHARES = (1.0, 0.5)
_DRAWS = (np.arange(20) + 0.5) / 20  # chances at which a working unit's life is made up

# To displace the model, a contender must beat it by this share, and by this many standard errors.
_LEAST_GAIN, _SURE_GAIN = 0.08, 2.0
_SURE_GAIN_IF_FEW_FAILED = 3.0
_POOL_TIE = 0.03  # by which a pool may trail, and keep the model in the forecast
_LITTLE_LOSS = 0.05  # of age alone against the forest


class Contender(NamedTuple):
    kind: str  # "model", "precedents" or "age alone"
    share: float
    spread: Spread
    score: Score

    def __str__(self) -> str:
        if self.kind == "model":
            return "the model alone"
        return self.kind if self.share == 1.0 else f"{self.kind}, pooled with the model"


@dataclass(frozen=True)
class Weighing:
    precedents: Precedents | None
    chosen: Contender
    contenders: list[Contender]  # best first
    reason: str


def lives_of(records: list[Record]) -> Lives:
    return fit_lives(*ends_of(records))


def weigh(
    records: list[Record],
    levels: Levels,
    prior: Prior,
    held_out: tuple[list[Prior], np.ndarray],
    progress: bool,
) -> Weighing | None:
    """`held_out` is a prior for each fold, and each record's fold. None with too few failures."""
    named, seed = levels.options.model == "precedents", levels.options.seed
    ends, failed = ends_of(records)
    if failed.sum() < _LEAST_FAILURES:
        if not named:
            return None
        raise InputError(
            f"{levels.table.source}: has {plural(int(failed.sum()), 'failed unit')}, and "
            f"--model precedents needs {_LEAST_FAILURES} or more; add some, or use --model auto"
        )
    lives, (priors, folds) = lives_of(records), held_out
    factors = [[rounded(weight, 7) for weight in row] for row in levels.factors.tolist()]
    life = rounded(lives.median, 6)
    view = View(life=life, new=prior.new_level, failed=prior.threshold.mode, factors=factors)
    rows = rows_of(records, view, len(prior.signal_names))
    scorer = Scorer(records, rows, life)
    if not len(scored := scorer.rows):
        return None

    modelled = scorer.logs(by_model(records, rows, priors, folds))
    aged = np.empty_like(modelled)
    splits = [folds[rows.unit] == fold for fold in np.unique(folds)]
    for fold, own in zip(np.unique(folds), splits, strict=True):
        others = [record for record, at in zip(records, folds, strict=True) if at != fold]
        known = lives_of(others) if any(record.failed for record in others) else lives
        aged[own] = rungs_by_age(known, rows.age[own], life)
    territory, trust = survey(rows.places, splits)

    # The life of a unit that still works is made up, first from the better of the simple forecasts
    # and then from the forest (Zhu & Kosorok, "Recursively Imputed Survival Trees").
    grown = min(modelled, aged, key=lambda each: scorer.score(each[scored]).total)
    rounds = 1 if failed.all() else 2
    with progress_bar("precedents", len(splits) * rounds, progress) as done:
        for _ in range(rounds):
            targets, grown = _targets(records, rows, grown, life, seed), np.empty_like(grown)
            for own in splits:
                forest = grow(rows.features[~own], targets[~own], ends[failed], _TRIAL_TREES, seed)
                grown[own] = rungs_of(forest.outcomes(rows.features[own]))
                done.update()

    contenders = [Contender("model", 0.0, AS_IT_IS, scorer.score(modelled[scored]))]
    for kind, rungs in ("precedents", grown[scored]), ("age alone", aged[scored]):
        spread = scorer.spread(rungs) if levels.options.calibrates else AS_IT_IS
        for share in _SHARES:
            forecasts = scorer.pooled(rungs, spread, share * trust[scored], modelled[scored])
            contenders.append(Contender(kind, share, spread, scorer.score(forecasts)))
    few_failed = levels.options.fails_at_threshold and bool(failed.mean() < 0.5)
    chosen, reason = _choose(contenders, named, few_failed)
    precedents, whole = None, None
    if chosen.kind == "precedents":
        targets = _targets(records, rows, grown, life, seed)
        trees = int(np.clip(_ROWS_OF_ALL_TREES // len(targets), _LEAST_TREES, _MOST_TREES))
        whole = grow(rows.features, targets, ends[failed], trees, seed)
    if chosen.kind != "model":
        precedents = Precedents(
            share=chosen.share, spread=chosen.spread, view=view, territory=territory, forest=whole
        )
    return Weighing(precedents, chosen, sorted(contenders, key=_total), reason)


def _targets(records: list[Record], rows: Rows, forecasts: Array, life: float, seed: int) -> Array:
    """Each row of a working unit gets its own draw from the forecast at the unit's last row."""
    ends, failed = (each[rows.unit] for each in ends_of(records))
    whole = np.flatnonzero(rows.is_whole)
    last = whole[np.searchsorted(rows.unit[whole], np.arange(len(records)), side="right") - 1]
    draws = np.fmin(ladder(forecasts[last], life).quantiles(_DRAWS), NEVER * life)
    picks = np.random.default_rng(seed).integers(len(_DRAWS), size=len(ends))
    return to_logs(ends - rows.age + ~failed * draws[picks, rows.unit], life)


def _total(contender: Contender) -> float:
    return contender.score.total


def _favouring_pools(contender: Contender) -> float:
    return _total(contender) * (1.0 - _POOL_TIE * (contender.share < 1.0))


def _choose(contenders: list[Contender], named: bool, few_failed: bool) -> tuple[Contender, str]:
    model, *rivals = contenders
    forest, by_age = (
        min((each for each in rivals if each.kind == kind), key=_favouring_pools)
        for kind in ("precedents", "age alone")
    )
    if named:
        return forest, "Precedents were asked for."
    # A model that cannot show that it knows more than age alone gets no benefit of the doubt.
    # One that knows the threshold gets more where most of the others' lives are made up.
    alone = next(each for each in rivals if each.kind == "age alone" and each.share == 1.0)
    errors = _SURE_GAIN * _beats(model.score, alone.score, _SURE_GAIN)
    errors = _SURE_GAIN_IF_FEW_FAILED if few_failed else errors
    if not any(_beats(each.score, model.score, errors) for each in rivals):
        return model, "Neither precedents nor age alone forecast clearly better than the model."
    # Age alone is blind to any symptom, so it must show that it loses little.
    if _gain(by_age.score, forest.score, _SURE_GAIN) > -_LITTLE_LOSS:
        return by_age, "The readings added little to what a unit's age tells."
    return forest, "Precedents forecast clearly better than the model alone."


def _gain(rival: Score, holder: Score, errors: float) -> float:
    """As a share of the holder's score, and less so many standard errors, unit by unit."""
    gains = holder.losses - rival.losses
    error = gains.std() * len(gains) / np.sqrt(max(len(gains) - 1, 1))
    return float((gains.sum() - errors * error) / (holder.total or 1.0))


def _beats(rival: Score, holder: Score, errors: float) -> bool:
    return _gain(rival, holder, 0.0) > _LEAST_GAIN and _gain(rival, holder, errors) > 0.0
