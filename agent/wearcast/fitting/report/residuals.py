"""How surprising each step of wear was, given the steps before it, as a normal score.

If the model is right, the scores are independent and standard normal, whatever the model.
"""

import numpy as np
from scipy.special import ndtri, stdtr

from wearcast.fitting.training.steps import Inspections, inspect
from wearcast.fitting.training.training_set import Training
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.processes.maxent import MaxEntropy
from wearcast.models.processes.process import Evidence
from wearcast.models.processes.wiener import Wiener

_MOST_STEPS = 5000


def step_scores(training: Training, prior: Prior) -> Array:
    scores: list[float] = []
    for path in training.paths:
        if len(scores) < _MOST_STEPS:
            scores += _unit_scores(inspect(path, training, prior.spacing), prior)
    return np.clip(scores, -8.0, 8.0)


def _unit_scores(unit: Inspections, prior: Prior) -> list[float]:
    ages = unit.ages(prior.stress).tolist()
    wears = [prior.wear(level) for level in unit.levels.tolist()]
    evidence, scores = unit.first_evidence(prior), []
    for start, end, wear in zip(ages, ages[1:], wears[1:], strict=False):
        elapsed = max(prior.time_scale.elapsed(start, end - start), 1e-100)
        scores.append(_score(prior, evidence, elapsed, wear))
        evidence = prior.model.update(evidence, elapsed, wear)
        if wear >= prior.wear(prior.threshold.mode):
            break
    return scores


@np.errstate(all="ignore")
def _score(prior: Prior, evidence: Evidence, elapsed: float, wear: float) -> float:
    model = prior.model
    centre, spread, _ = model.expect(evidence, elapsed)
    if isinstance(model, MaxEntropy):
        return (wear - centre) / spread
    if isinstance(model, Wiener):
        freedom = 2.0 * model.posterior(evidence)[2]
        return float(ndtri(stdtr(freedom, (wear - centre) / spread)))
    # A gamma path only rises, so it is short of a level exactly when it has not yet passed it.
    passed = model.passage(np.array(evidence)[:, None], wear).cdf(np.array([elapsed]))
    return -float(ndtri(passed[0]))
