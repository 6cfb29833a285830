"""Fitting `wiener-drift` from lifetimes alone, to see what the paths add.

Li & Hao, "Degradation Data Analysis Using Wiener Process and MCMC Approach", equation 6.
"""

import math

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.inference.parameters import Log
from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.options import ModelSpec, Source
from wearcast.fitting.training.steps import Steps
from wearcast.models.passage import Array
from wearcast.models.processes.wiener_passage import NormalGammaPassage


class LifetimePosterior(Posterior):
    """Each unit's life lies between `after` and `before`, or is known if they are equal."""

    def __init__(self, steps: Steps, source: Source, life: float) -> None:
        super().__init__(steps, ModelSpec("wiener-drift"), life)
        # Lifetimes can hardly tell diffusion from the spread of drift, so it needs a firmer hand.
        self.parameters["scatter"] = Log(math.log(0.1), 1.0, -14.0, 14.0)
        training = steps.training
        bounds = []
        for path, pseudo in zip(training.paths, training.pseudo_lives(), strict=True):
            index = path.first_past(training.threshold, training.sign)
            if source == "pseudo-lifetimes" and math.isfinite(pseudo):
                bounds.append((pseudo, pseudo))
            elif index is None:
                bounds.append((path.ages[-1], math.inf))
            else:
                bounds.append((path.ages[index - 1] if index else 0.0, path.ages[index]))
        self._after, self._before = np.maximum(np.array(bounds).T[:, :, None] / life, 1e-12)
        if np.isinf(self._before).all():
            raise InputError(
                f"{training.source}: no unit has reached the threshold, so there are no failure "
                "times; use --from paths or --from pseudo-lifetimes"
            )

    def start(self) -> Array:
        return np.array([each.centre for each in self.parameters.values()])

    def _by_unit(self, points: Array) -> Array:
        keys = self.keys(points, self.scales(points))
        life = NormalGammaPassage(np.ones(len(points)), *keys.values())
        survived = np.isinf(self._before)
        failed = np.where(survived, 1.0, life.cdf(np.where(survived, 1.0, self._before)))
        between, exactly = failed - life.cdf(self._after), life.density(self._after) / self.life
        return np.log(np.where(self._after == self._before, exactly, between))
