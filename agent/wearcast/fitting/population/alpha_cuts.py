"""Bounds on a new unit's chance of failure, when the threshold or a belief is fuzzy.

Xiao et al., "Bayesian Reliability Estimation for Deteriorating Systems with Limited Samples Using
the Maximum Entropy Approach", equations 34 to 41.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from wearcast.fitting.population.life import Population
from wearcast.models.fuzzy import Triangle
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.processes.maxent import MaxEntropy

ALPHAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_TRIES = np.linspace(0.0, 1.0, 7)  # places across a cut


class AlphaCut(NamedTuple):
    alpha: float
    low: float
    high: float


def alpha_cuts(prior: Prior, age: float) -> list[AlphaCut]:
    """The least and greatest chance to fail by `age` at each of ALPHAS; empty if all is crisp."""
    fuzzy = _fuzzy_beliefs(prior)
    if prior.threshold.is_crisp and not fuzzy:
        return []
    cuts, low, high = [], 1.0, 0.0
    # From the narrowest cut outwards: whatever a cut allows, the wider ones allow too.
    for alpha in reversed(ALPHAS):
        box = {name: triangle.cut(alpha) for name, triangle in fuzzy.items()}
        # A nearer threshold is always reached sooner, so that one needs no search.
        near, far = prior.threshold.cut(alpha)[:: int(prior.sign)]
        low = min(low, _least(_failure(prior, age, far, box, 1.0), len(box)))
        high = max(high, -_least(_failure(prior, age, near, box, -1.0), len(box)))
        cuts.append(AlphaCut(alpha, low, high))
    return cuts[::-1]


def _fuzzy_beliefs(prior: Prior) -> dict[str, Triangle]:
    belief = prior.model.belief if isinstance(prior.model, MaxEntropy) else None
    pairs = ((name, value) for name, value in belief or () if isinstance(value, Triangle))
    return {name: value for name, value in pairs if not value.is_crisp}


def _failure(
    prior: Prior, age: float, threshold: float, box: dict[str, tuple[float, float]], sign: float
) -> Callable[[Array], float]:
    """`sign` times the chance of failure, as a function of a place in the unit cube."""

    def at(place: Array) -> float:
        crisp = prior
        if box:
            content = prior.model_dump(exclude={"fit"})
            for (name, ends), share in zip(box.items(), place, strict=True):
                content["model"]["belief"][name] = float(np.interp(share, (0.0, 1.0), ends))
            crisp = Prior.model_validate(content)
        return sign * (1.0 - float(Population(crisp, threshold).reliability(age)))

    return at


def _least(function: Callable[[Array], float], dimensions: int) -> float:
    """Over the unit cube: the best of a grid, then downhill from there."""
    best = min(map(np.array, itertools.product(_TRIES, repeat=dimensions)), key=function)
    value = function(best)
    if not dimensions or not value:
        return value
    found = minimize(lambda place: function(place) / abs(value), best, bounds=[(0, 1)] * dimensions)
    return min(value, function(found.x))
