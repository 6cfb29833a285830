"""A whole fit: the estimate, its summaries and warnings, and the prior file that keeps them."""

import json
import re
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wearcast import __version__
from wearcast.fitting.comparison import Rival, compare
from wearcast.fitting.draws import record_draws
from wearcast.fitting.estimate import Estimate, estimate
from wearcast.fitting.options import FitOptions
from wearcast.fitting.projection import file_keys, rounded
from wearcast.fitting.quantities import quantities
from wearcast.fitting.sampling import GOOD_R_HAT, Summary, summarise
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.tables import Table

_KEPT_DRAWS = 400
_FEW_UNITS = 5


@dataclass(frozen=True)
class Fit:
    prior: Prior  # as written, with its `fit` key
    options: FitOptions
    estimate: Estimate
    draws: dict[str, Array]  # each quantity, by walker and step
    summaries: dict[str, Summary]
    rivals: list[Rival]  # best first; empty after a fit from lifetimes
    notes: list[str]  # what was assumed or left out
    warnings: list[str]  # reasons not to trust the prior


def fit_table(table: Table, options: FitOptions, progress: bool = False) -> Fit:
    fitted = estimate(table, options, progress)
    problem, sampled = fitted.problem, options.method == "mcmc"
    chunks = [quantities(problem, walker) for walker in fitted.chains]
    draws = {name: np.array([chunk[name] for chunk in chunks]) for name in chunks[0]}
    summaries = {
        name: summarise(values) if sampled else Summary(float(values[0, 0]))
        for name, values in draws.items()
    }
    from_paths = options.source == "paths"
    rivals = compare(problem, fitted.prior, options.method, options.seed) if from_paths else []
    notes, warnings = _notes(table, fitted), _warnings(options, fitted, summaries)
    fit = Fit(fitted.prior, options, fitted, draws, summaries, rivals, notes, warnings)
    record = _plain(_record(fit, table))
    if sampled:
        record["draws"] = record_draws(fitted.prior, _thinned(fitted))
    return replace(fit, prior=fitted.prior.model_copy(update={"fit": record}))


def prior_text(prior: Prior) -> str:
    """The prior file, with each list of numbers and each summary on one line."""
    flat = r'(?m)[\[{]\n(?: +(?:"\w+": )?(?:[-+.\de]+|\[[^\[\n]*\]),?\n)+ +[\]}]'
    head, mark, record = prior.to_json().partition('\n "fit": ')
    for _ in range(2):
        record = re.sub(flat, _on_one_line, record)
    return head + mark + record


def _on_one_line(match: re.Match[str]) -> str:
    content = json.loads(match[0])
    return match[0] if isinstance(content, list) and "[" in match[0][1:] else json.dumps(content)


def _record(fit: Fit, table: Table) -> dict[str, Any]:
    training, choice = fit.estimate.training, fit.estimate.choice
    record: dict[str, Any] = {
        "version": __version__,
        "data": {
            "file": re.split(r"[/\\]", table.source)[-1],
            "sha256": table.sha256,
            "units": len(training.paths),
            "readings": sum(len(path.ages) for path in training.paths),
            "failures": training.failures,
        },
        "from": fit.options.source,
        "method": fit.options.method,
        "seed": fit.options.seed,
        "model": str(fit.estimate.problem.recipe),
        "notes": fit.notes,
        "warnings": fit.warnings,
        "summaries": {name: asdict(summary) for name, summary in fit.summaries.items()},
        "comparison": {rival.kind: asdict(rival) | {"kind": None} for rival in fit.rivals},
    }
    if choice:
        record["held_out"] = {
            "reason": choice.reason if fit.options.chooses else None,
            "error": choice.chosen.error,
            "coverage": choice.chosen.coverage,
            "raw_coverage": choice.chosen.raw_coverage,
            "against_age": asdict(choice.age_check) if choice.age_check else None,
        }
    return record


def _plain(content: Any) -> Any:
    """Without what is absent, and with six digits."""
    if isinstance(content, dict):
        return {key: _plain(item) for key, item in content.items() if item not in (None, [], {})}
    if isinstance(content, list | tuple):
        return [_plain(item) for item in content]
    return rounded(content, 6) if isinstance(content, float) else content


def _thinned(fitted: Estimate) -> dict[str, Array]:
    """Evenly spaced in the rate of wear, which keeps a curve steadier than a random few would."""
    problem, points = fitted.problem, fitted.points
    ranks = ((np.arange(_KEPT_DRAWS) + 0.5) / _KEPT_DRAWS * len(points)).astype(int)
    points = points[points[:, 0].argsort(kind="stable")[ranks]]
    scales = problem.scales(points)._asdict()
    free = [name for name in ("time_power", "signal_power") if name in problem.parameters]
    return file_keys(problem, points) | {name: scales[name] for name in free}


def _notes(table: Table, fitted: Estimate) -> list[str]:
    notes, steps = list(fitted.training.notes), fitted.problem.steps
    if not table.time_unit_known:
        notes.append(f"took the unit of age to be {table.time_unit!r}; if not, give --time-unit")
    stress = fitted.prior.stress
    if stress and stress.tested and not stress.tested[0] <= stress.use <= stress.tested[1]:
        notes.append(
            f"no unit was tested at a stress of {stress.use:g}, so life there rests on the "
            f"{stress.law} law and on this model; compare another before you rely on it"
        )
    if steps.spacing:
        notes.append(
            f"folded the readings into {len(steps) + len(steps.units):,} inspections, "
            f"{steps.spacing:.4g} {table.time_unit} apart, as the agent will"
        )
    return notes


def _warnings(options: FitOptions, fitted: Estimate, summaries: dict[str, Summary]) -> list[str]:
    training, choice, warnings = fitted.training, fitted.choice, []
    if unsettled := [name for name, summary in summaries.items() if not summary.converged]:
        warnings.append(
            f"the chains have not converged for {', '.join(unsettled)} (R-hat of {GOOD_R_HAT} or "
            "more, or too few effective draws), so do not trust the intervals; try a simpler "
            "model, or fix a scale"
        )
    if len(training.paths) < _FEW_UNITS:
        warnings.append(
            f"{len(training.paths)} units say little about a fleet; add more if you can"
        )
    reached = max(np.max(training.sign * (p.values - training.initial)) for p in training.paths)
    if (share := reached / abs(training.threshold - training.initial)) < 0.7:
        warnings.append(
            f"no unit got beyond {share:.0%} of the way to the threshold, so forecasts assume that "
            "wear keeps its shape from there on"
        )
    if (stress := fitted.prior.stress) and stress.law == "arrhenius" and stress.coefficient <= 0.0:
        warnings.append(
            "the activation energy is not positive; check the stress column and its law"
        )
    if options.chooses and not choice:
        warnings.append("no unit could be held out and forecast, so the simplest model was taken")
    if choice and (check := choice.age_check) and not check.helps:
        warnings.append(
            f"the model does no better than age alone (an error of {check.error:.1%} of life "
            f"against {check.age_alone_error:.1%}); replacing by age may serve as well"
        )
    return warnings
