"""A whole fit: the estimate, its summaries, warnings and verdict, and the prior that keeps them."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from wearcast.fitting.estimate import Estimate, estimate_from
from wearcast.fitting.fit_maxent import MaxentFit, fit_maxent, folded_maxent
from wearcast.fitting.inference.projection import file_keys
from wearcast.fitting.inference.quantities import quantities
from wearcast.fitting.inference.sampling import Summary, summarise
from wearcast.fitting.options import FitOptions
from wearcast.fitting.population.draws import record_draws
from wearcast.fitting.precedents.levels import Levels, levels_of
from wearcast.fitting.record import with_record, with_verdict
from wearcast.fitting.selection.comparison import ComparedModel, compare
from wearcast.fitting.selection.model_trial import try_model
from wearcast.fitting.selection.weighing import Weighing
from wearcast.fitting.training.training_set import Training
from wearcast.fitting.verdicts.alerts import suggest_alerts
from wearcast.fitting.verdicts.kept import kept_of
from wearcast.fitting.verdicts.verdict import untested, verdict
from wearcast.fitting.warnings import notes_on, warnings_on
from wearcast.fitting.wear_model import WearModel, with_endings
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.verdict import Kept, Verdict, Word
from wearcast.tables import Column, Table

_KEPT_DRAWS = 400


@dataclass(frozen=True)
class Fit:
    """Without a model of wear, it has no draws, summaries or comparison."""

    prior: Prior  # as written, with its `fit` key
    options: FitOptions
    estimate: Estimate
    notes: list[str]  # what was assumed or left out
    warnings: list[str] = field(default_factory=list)  # reasons not to trust the prior
    draws: dict[str, Array] = field(default_factory=dict)  # each quantity, by walker and step
    summaries: dict[str, Summary] = field(default_factory=dict)
    comparison: list[ComparedModel] = field(default_factory=list)  # best first

    @property
    def training(self) -> Training | None:
        return self.estimate.model.training if self.estimate.model else None


AnyFit = Fit | MaxentFit


def fit_any(table: Table | Column, options: FitOptions, progress: bool) -> AnyFit:
    if isinstance(table, Column):
        fitted = fit_maxent(table, options)
        reason = "a list of rates has no readings to forecast"
        return replace(fitted, prior=with_verdict(fitted.prior, untested(reason)))
    if options.model == "maxent":
        return _fit_maxent(table, levels_of(table, options))
    return fit_table(table, options, progress)


def fitted_prior(
    table: Table, options: FitOptions, progress: bool = False
) -> tuple[Prior, str, Weighing | None]:
    """The prior of `fit_any` without its summaries, which are dear; its name; and how it won."""
    levels = levels_of(table, options)
    if options.model == "maxent":
        fitted = fit_maxent(levels.table, options)
        assert fitted.training
        prior, _ = with_endings(fitted.prior, levels, fitted.training)
        return levels.with_attributes(prior), options.model, None
    found = estimate_from(levels, progress)
    return levels.with_attributes(found.prior), found.name, found.weighing


def fit_table(table: Table, options: FitOptions, progress: bool = False) -> Fit:
    found = estimate_from(levels_of(table, options), progress)
    fit = Fit(found.prior, found.levels.options, found, notes_on(table, found))
    kept = kept_of(table, found.levels, fit.training, found.lives)
    if found.model:
        fit = _with_summaries(fit, found.model)
    fit = replace(fit, warnings=warnings_on(found, fit.summaries))
    prior = with_record(
        found.levels.with_attributes(found.prior), table, fit.training, _record(fit)
    )
    return replace(fit, prior=with_verdict(prior, _verdict(prior, found.weighing, kept, options)))


def _fit_maxent(table: Table, levels: Levels) -> MaxentFit:
    fitted = fit_maxent(levels.table, levels.options)
    assert fitted.training
    prior, lives = with_endings(fitted.prior, levels, fitted.training)
    kept = kept_of(table, levels, fitted.training, lives)
    trial = try_model(
        prior, fitted.training, lives, folded_maxent(fitted.training, levels.table, levels.options)
    )
    prior = levels.with_attributes(prior)
    judged = _verdict(prior, trial.weighing if trial else None, kept, levels.options)
    return replace(fitted, prior=with_verdict(prior, judged), notes=levels.notes + fitted.notes)


def _verdict(prior: Prior, weighing: Weighing | None, kept: Kept, options: FitOptions) -> Verdict:
    if options.source != "paths":
        return untested("a fit from lifetimes is for comparison, and forecast no unit", kept)
    if weighing is None:
        return untested("there are too few units to hold some out and forecast them", kept)
    if prior.kind == "age alone" and prior.attributes and prior.attributes.spread:
        reason = (
            "the attributes tell lives apart beyond chance, and no reading adds to them and age"
        )
        return Verdict(word=Word.FIT_FOR_USE, reason=reason, kept=kept)
    is_age_alone = prior.kind == "age alone" and prior.precedents and prior.precedents.share == 1.0
    return verdict(weighing.chosen.score, weighing.held.age_score, kept, bool(is_age_alone))


def _with_summaries(fit: Fit, model: WearModel) -> Fit:
    options = fit.options
    chunks = [quantities(model.posterior, walker) for walker in model.chains]
    draws = {name: np.array([chunk[name] for chunk in chunks]) for name in chunks[0]}
    summaries = {
        name: summarise(values) if options.method == "mcmc" else Summary(float(values[0, 0]))
        for name, values in draws.items()
    }
    comparison = []
    if options.source == "paths":
        comparison = compare(model.posterior, fit.prior, options.method, options.seed)
    return replace(fit, draws=draws, summaries=summaries, comparison=comparison)


def _record(fit: Fit) -> dict[str, Any]:
    model, weighing, options = fit.estimate.model, fit.estimate.weighing, fit.options
    alerts = suggest_alerts(fit.prior, weighing)
    record: dict[str, Any] = {
        "from": options.source,
        "method": options.method if model else None,
        "seed": options.seed,
        "model": fit.estimate.name,
        "notes": fit.notes,
        "warnings": fit.warnings,
        "alerts": alerts.model_dump() if alerts else None,
        "summaries": {name: asdict(summary) for name, summary in fit.summaries.items()},
        "comparison": {each.kind: asdict(each) | {"kind": None} for each in fit.comparison},
    }
    if model and model.choice:
        chosen = model.choice.chosen
        record["held_out"] = {
            "reason": model.choice.reason if options.chooses else None,
            "coverage": chosen.score.coverage,
            "raw_coverage": chosen.raw_coverage,
        }
    if weighing:
        record["at_fixed_ages"] = {
            str(each): {"score": each.score.total, "coverage": each.score.coverage}
            for each in weighing.contenders
        }
    if model and options.method == "mcmc" and not fit.prior.lives:
        record["draws"] = record_draws(fit.prior, _thinned(model))
    return record


def _thinned(model: WearModel) -> dict[str, Array]:
    """Evenly spaced in the rate of wear, which keeps a curve steadier than a random few would."""
    posterior, points = model.posterior, model.points
    ranks = ((np.arange(_KEPT_DRAWS) + 0.5) / _KEPT_DRAWS * len(points)).astype(int)
    points = points[points[:, 0].argsort(kind="stable")[ranks]]
    scales = posterior.scales(points)._asdict()
    free = [name for name in ("time_power", "signal_power") if name in posterior.parameters]
    return file_keys(posterior, points) | {name: scales[name] for name in free}
