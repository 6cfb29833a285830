"""Fitting a maximum-entropy prior: a rate for each unit, then the density of those rates.

Xiao, Li, Wang, Peng & Huang, "Bayesian Reliability Estimation for Deteriorating Systems with
Limited Samples Using the Maximum Entropy Approach".
"""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.inference.maxent_density import default_support, multipliers
from wearcast.fitting.inference.maxent_rates import Rates, from_list, from_paths
from wearcast.fitting.options import FOLDS, Axis, FitOptions
from wearcast.fitting.record import with_record
from wearcast.fitting.selection.held_out import Folded
from wearcast.fitting.training.training_set import Training
from wearcast.fitting.warnings import assumed_time_unit, path_warnings
from wearcast.models.passage import Array
from wearcast.models.prior import FORMAT, Prior
from wearcast.models.processes.maxent import Belief, LifeAxis, MaxEntropy
from wearcast.survival.life import folds_of
from wearcast.tables import Column, Table
from wearcast.wording import rounded

_MANY_UNITS = 20  # whose moments may pass for exact
_LEAST_NOISE = 1e-6  # of the way to the threshold


@dataclass(frozen=True)
class MaxentFit:
    prior: Prior  # as written, with its `fit` key
    model: MaxEntropy  # the prior's
    options: FitOptions
    training: Training | None  # None for a list of rates
    sample: Array  # the rates or lives whose moments the density has
    lives: Array  # at each unit's rate; infinite for one that does not wear
    notes: list[str]
    warnings: list[str]


def fit_maxent(table: Table | Column, options: FitOptions) -> MaxentFit:
    rates = from_paths(table, options) if isinstance(table, Table) else from_list(table, options)
    power, axis = rates.frame["time_scale"].power, options.maxent.axis
    with np.errstate(divide="ignore", over="ignore"):
        lives = (rates.distance / np.maximum(rates.values, 0.0)) ** (1.0 / power)
    sample = lives if axis == "lives" else rates.values
    try:
        model = _model(sample, rates, options)
    except InputError as error:
        raise InputError(f"{rates.source}: {error}") from None
    prior = Prior(format=FORMAT, threshold=options.triangle, model=model, **rates.frame)

    notes = rates.notes + assumed_time_unit(table)
    warnings = path_warnings(rates.training, prior, straight=True) if rates.training else []
    if len(sample) < _MANY_UNITS:
        warnings.append(
            f"the density takes the moments of {len(sample)} {axis} as exact, so the life of a "
            "new unit is less certain than it says; forecasts of units in service allow for that"
        )
    record = {
        "from": options.source,
        "model": f"maxent, {options.curve}",
        "notes": notes,
        "warnings": warnings,
        "rates": rates.values.tolist(),
    }
    keys = rates.training.cleaned.keys if rates.training else {}
    prior = prior.model_copy(update={"valid": options.valid, **keys})
    prior = with_record(prior, table, rates.training, record)
    return MaxentFit(prior, model, options, rates.training, sample, lives, notes, warnings)


def folded_maxent(training: Training, table: Table, options: FitOptions) -> Folded | None:
    """None if some fold leaves too few units for a density."""
    lives, priors = [life.kept for life in training.lives], []
    folds = folds_of(lives, FOLDS)
    for fold in range(folds.max() + 1):
        others = replace(table, paths=[lives[at] for at in np.flatnonzero(folds != fold)])
        try:
            priors.append(fit_maxent(others, options).prior)
        except InputError:
            return None
    return Folded(priors, dict(zip((life.unit for life in lives), folds.tolist(), strict=True)))


def _model(sample: Array, rates: Rates, options: FitOptions) -> MaxEntropy:
    asked = options.maxent
    if not np.isfinite(sample).all():
        raise InputError(
            "a unit that does not move towards the threshold has no life; leave it out, or fit a "
            "density of rates"
        )
    moments = _moments(sample, asked.moments, asked.axis)
    low, high = default_support(sample)
    # Outwards, and to no more digits than the sample's spread needs.
    step = 10.0 ** np.floor(np.log10(0.01 * min(sample.std(), abs(low) or np.inf)))
    ends = np.floor(low / step) * step, np.ceil(high / step) * step
    support = asked.support or (rounded(ends[0], 12), rounded(ends[1], 12))
    if asked.belief:
        _require_overlap(asked.belief, support, asked.axis)
    life = LifeAxis(distance=rates.distance, power=rates.frame["time_scale"].power)
    return MaxEntropy(
        support=support,
        multipliers=tuple(multipliers(sample, moments, support)),
        life=life if asked.axis == "lives" else None,
        belief=asked.belief,
        noise_sd=rounded(max(rates.noise_sd, _LEAST_NOISE * rates.distance), 4),
        diffusion_sd=rounded(rates.diffusion_sd, 4),
        sample_size=len(sample),
    )


def _moments(sample: Array, asked: int | None, axis: Axis) -> int:
    """With no more values than moments, the density would only trace the values themselves."""
    distinct = len({rounded(value, 7) for value in sample.tolist()})
    moments = asked or (4 if distinct > 4 else 3)
    if distinct <= moments:
        remedy = "use --moments 3" if distinct > 3 else "fit paths with --model wiener-drift"
        raise InputError(
            f"{moments} moments need {moments + 1} different {axis} or more, but there are "
            f"{distinct}; add units, or {remedy}"
        )
    return moments


def _require_overlap(belief: Belief, support: tuple[float, float], axis: Axis) -> None:
    """A prior in other units would pile the whole density up against one end of the support."""
    low, high = belief.bulk()
    if high < support[0] or low > support[1]:
        raise InputError(
            f"the prior puts {axis} between {low:.4g} and {high:.4g}, but the support is "
            f"{support[0]:.4g} to {support[1]:.4g}; check the prior's units, or widen --support"
        )
