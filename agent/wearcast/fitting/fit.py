"""A whole fit: the estimate, its summaries and warnings, and the prior file that keeps them."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wearcast.fitting.estimate import Estimate, estimate_from
from wearcast.fitting.fit_age import AgeFit, fit_age
from wearcast.fitting.fit_maxent import MaxentFit, fit_maxent
from wearcast.fitting.inference.projection import file_keys
from wearcast.fitting.inference.quantities import quantities
from wearcast.fitting.inference.sampling import Summary, summarise
from wearcast.fitting.options import FitOptions
from wearcast.fitting.population.draws import record_draws
from wearcast.fitting.precedents.levels import Levels, levels_of
from wearcast.fitting.record import with_record
from wearcast.fitting.selection.comparison import ComparedModel, compare
from wearcast.fitting.training.training_set import Training
from wearcast.fitting.warnings import notes_on, warnings_on
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.tables import Column, Table

_KEPT_DRAWS = 400


@dataclass(frozen=True)
class Fit:
    prior: Prior  # as written, with its `fit` key
    options: FitOptions
    estimate: Estimate
    draws: dict[str, Array]  # each quantity, by walker and step
    summaries: dict[str, Summary]
    comparison: list[ComparedModel]  # best first; empty after a fit from lifetimes
    notes: list[str]  # what was assumed or left out
    warnings: list[str]  # reasons not to trust the prior

    @property
    def training(self) -> Training:
        return self.estimate.training


AnyFit = Fit | MaxentFit | AgeFit


def fit_any(table: Table | Column, options: FitOptions, progress: bool) -> AnyFit:
    if isinstance(table, Column):
        return fit_maxent(table, options)
    levels = levels_of(table, options)
    if options.model == "maxent":
        fitted = fit_maxent(levels.table, options)
        return replace(
            fitted, prior=levels.added_to(fitted.prior), notes=levels.notes + fitted.notes
        )
    return _fit(levels, progress) if levels.wears else fit_age(levels)


def fitted_prior(table: Table, options: FitOptions, progress: bool = False) -> tuple[Prior, str]:
    """The prior of `fit_any` without its summaries, which are dear, and the name of its model."""
    levels = levels_of(table, options)
    if options.model == "maxent":
        return levels.added_to(fit_maxent(levels.table, options).prior), options.model
    if not levels.wears:
        prior = fit_age(levels).prior
        return prior, prior.kind
    fitted = estimate_from(levels, progress)
    return fitted.prior, fitted.name


def fit_table(table: Table, options: FitOptions, progress: bool = False) -> Fit:
    return _fit(levels_of(table, options), progress)


def _fit(levels: Levels, progress: bool) -> Fit:
    table, options, fitted = levels.table, levels.options, estimate_from(levels, progress)
    posterior, sampled = fitted.posterior, options.method == "mcmc"
    chunks = [quantities(posterior, walker) for walker in fitted.chains]
    draws = {name: np.array([chunk[name] for chunk in chunks]) for name in chunks[0]}
    summaries = {
        name: summarise(values) if sampled else Summary(float(values[0, 0]))
        for name, values in draws.items()
    }
    comparison: list[ComparedModel] = []
    if options.source == "paths":
        comparison = compare(posterior, fitted.prior, options.method, options.seed)
    notes, warnings = notes_on(table, fitted), warnings_on(options, fitted, summaries)
    fit = Fit(fitted.prior, options, fitted, draws, summaries, comparison, notes, warnings)
    record = _record(fit)
    if sampled and not fitted.prior.lives:
        record["draws"] = record_draws(fitted.prior, _thinned(fitted))
    return replace(fit, prior=with_record(fitted.prior, table, fitted.training, record))


def _record(fit: Fit) -> dict[str, Any]:
    choice = fit.estimate.choice
    record: dict[str, Any] = {
        "from": fit.options.source,
        "method": fit.options.method,
        "seed": fit.options.seed,
        "model": fit.estimate.name,
        "notes": fit.notes,
        "warnings": fit.warnings,
        "summaries": {name: asdict(summary) for name, summary in fit.summaries.items()},
        "comparison": {
            compared.kind: asdict(compared) | {"kind": None} for compared in fit.comparison
        },
    }
    if choice:
        record["held_out"] = {
            "reason": choice.reason if fit.options.chooses else None,
            "error": choice.chosen.error,
            "coverage": choice.chosen.coverage,
            "raw_coverage": choice.chosen.raw_coverage,
            "against_age": asdict(choice.age_check) if choice.age_check else None,
        }
    if weighing := fit.estimate.weighing:
        record["at_fixed_ages"] = {
            str(each): {"score": each.score.total, "coverage": each.score.coverage}
            for each in weighing.contenders
        }
    return record


def _thinned(fitted: Estimate) -> dict[str, Array]:
    """Evenly spaced in the rate of wear, which keeps a curve steadier than a random few would."""
    posterior, points = fitted.posterior, fitted.points
    ranks = ((np.arange(_KEPT_DRAWS) + 0.5) / _KEPT_DRAWS * len(points)).astype(int)
    points = points[points[:, 0].argsort(kind="stable")[ranks]]
    scales = posterior.scales(points)._asdict()
    free = [name for name in ("time_power", "signal_power") if name in posterior.parameters]
    return file_keys(posterior, points) | {name: scales[name] for name in free}
