"""What a fit assumed, and the reasons not to trust it."""

import numpy as np

from wearcast.fitting.estimate import Estimate
from wearcast.fitting.inference.sampling import GOOD_R_HAT, Summary
from wearcast.fitting.training.endings import NEAR
from wearcast.fitting.training.lives import line, on_scales, until_crossing
from wearcast.fitting.training.training_set import Training
from wearcast.models.prior import Prior
from wearcast.tables import Column, Table
from wearcast.tables.grid import listing
from wearcast.wording import plural

_FEW_UNITS = 5
_LATE = 0.02  # of its last age, for a unit's first reading
_BENT = 0.25  # the change in the rate of wear, as a share of it
_SURELY_BENT = 3.0  # standard errors

# Shares of the way from new to the threshold.
_FAR_ENOUGH = 0.7  # for paths to show the shape of the whole way
_UNLIKE_STARTS = 0.05  # as an SD


def assumed_time_unit(table: Table | Column) -> list[str]:
    if table.time_unit_known:
        return []
    return [f"took the unit of age to be {table.time_unit!r}; if not, give --time-unit"]


def notes_on(table: Table, fitted: Estimate) -> list[str]:
    notes, model = fitted.levels.notes + fitted.notes, fitted.model
    if model is None:
        return notes + assumed_time_unit(table)
    notes += model.training.notes + assumed_time_unit(table)
    steps, stress = model.posterior.steps, fitted.prior.stress
    if sudden := fitted.prior.sudden:
        notes.append(
            "some units failed with little wear, so each forecast includes that risk: about "
            f"{1.0 - sudden.reliability(fitted.prior.typical_life):.0%} in a typical life"
        )
    if stress and stress.tested and not stress.tested[0] <= stress.use <= stress.tested[1]:
        notes.append(
            f"no unit was tested at a stress of {stress.use:g}, so life there rests on the "
            f"{stress.law} law and on this model; compare another before you rely on it"
        )
    if steps.spacing:
        notes.append(
            f"smoothed the readings into {plural(len(steps) + len(steps.units), 'inspection')}, "
            f"{steps.spacing:.4g} {table.time_unit} apart, as the agent will"
        )
    return notes


def warnings_on(fitted: Estimate, summaries: dict[str, Summary]) -> list[str]:
    model, options, warnings = fitted.model, fitted.levels.options, []
    rival = fitted.prior.precedents
    if rival and not rival.forest and rival.share == 1.0 and fitted.levels.table.has_values:
        warnings.append(
            "the readings add little to a unit's age, so replacing by age may serve as well; for "
            "better forecasts, measure something that changes before a failure"
        )
    if model is None:
        return warnings
    if unsettled := [name for name, summary in summaries.items() if not summary.converged]:
        warnings.append(
            f"the chains have not converged for {', '.join(unsettled)} (R-hat of {GOOD_R_HAT} or "
            "more, or too few effective draws), so do not trust the intervals; try a simpler "
            "model, or fix a scale"
        )
    warnings += path_warnings(model.training, fitted.prior, straight=not options.chooses)
    if (stress := fitted.prior.stress) and stress.law == "arrhenius" and stress.coefficient <= 0.0:
        warnings.append("the activation energy is not positive; check the stresses and their law")
    if options.chooses and not model.choice:
        warnings.append("no unit could be held out and forecast, so the simplest model was taken")
    return warnings


def path_warnings(training: Training, prior: Prior, straight: bool) -> list[str]:
    """`straight` is for a prior whose scales were taken on trust, and not chosen by trial."""
    warnings = list(training.cleaned.warnings)
    if len(training.paths) < _FEW_UNITS:
        warnings.append(
            f"{plural(len(training.paths), 'unit')} can say little about a fleet; "
            "add more if you can"
        )
    way = training.threshold - training.initial
    reached = [np.max((path.values - training.initial) / way) for path in training.paths]
    if max(reached) < _FAR_ENOUGH:
        warnings.append(
            f"no unit got beyond {max(reached):.0%} of the way to the threshold, so forecasts "
            "assume that wear keeps its shape from there on"
            + "; their intervals are wider for that"
            * (prior.explored is not None)
        )
    pairs = zip(training.paths, reached, strict=True)
    short = [path.unit for path, share in pairs if path.failed and share < NEAR]
    if 2 * len(short) > len(training.paths) and prior.known_threshold is not None:
        warnings.append(
            f"unit {listing(short)} failed well short of the threshold, so it says little of when "
            "units fail; move --threshold, or leave it out"
        )
    late = np.median([path.ages[0] / path.ages[-1] for path in training.paths]) > _LATE
    if late and training.initial_sd > _UNLIKE_STARTS * abs(way):
        warnings.append(
            "the first readings come late and differ widely, so the level of a new unit is a "
            "guess, on which the whole fit rests; if you know it, give --initial"
        )
    if straight and (bend := _bend(training, prior)):
        change, error = ("speeds up", "long") if bend > 0 else ("slows down", "short")
        warnings.append(
            f"wear {change} more than this model allows, so its forecasts will be too {error}; "
            "use --model auto"
        )
    return warnings


def _bend(training: Training, prior: Prior) -> float:
    """How much faster the second half of a path wears than the first; 0 unless that is plain."""
    slopes = []
    for path in training.paths:
        scaled = on_scales(until_crossing(path, training.threshold, training.sign), prior)
        if len(scaled.ages) > 2:
            middle = 1 + np.abs(scaled.ages[1:-1] - scaled.ages[[0, -1]].mean()).argmin()
            halves = slice(middle + 1), slice(middle, None)
            slopes.append([line(scaled.ages[half], scaled.values[half])[1] for half in halves])
    if len(slopes) < 3:
        return 0.0
    changes = np.diff(slopes)[:, 0] / abs(np.mean(slopes))
    doubt = _SURELY_BENT * changes.std(ddof=1) / np.sqrt(len(changes))
    return float(changes.mean()) if abs(changes.mean()) > max(_BENT, doubt) else 0.0
