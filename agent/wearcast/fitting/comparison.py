"""The papers' comparison of the processes, by likelihood on the same steps and scales."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.fitting.options import KINDS, Method
from wearcast.fitting.problem import Problem
from wearcast.fitting.search import most_likely, refit, summit, weigh
from wearcast.models.prior import Prior

_DRAWS = 3000
_DEAREST = 20_000  # in `Problem.cost`: a rival that takes more is left out


@dataclass(frozen=True)
class Rival:
    kind: str
    parameters: int
    log_likelihood: float  # at its maximum
    aic: float
    dic: float | None  # None after maximum likelihood


def compare(problem: Problem, prior: Prior, method: Method, seed: int) -> list[Rival]:
    """Best first. The gamma models take part only if every step rises, or they were fitted."""
    recipe = replace(
        problem.recipe, time_power=prior.time_scale.power, signal_power=prior.signal_scale.power
    )
    rivals = []
    for kind in KINDS:
        own = replace(recipe, kind=kind)
        if own.is_wiener or (problem.steps.rises > 0).all():
            own = own if own.is_wiener else replace(own, noise=0.0)
            rival = Problem(problem.steps, own, problem.life)
            if kind == recipe.kind or rival.cost <= max(_DEAREST, problem.cost):
                rivals.append(_judge(rival, method, np.random.default_rng(seed)))
    return sorted(rivals, key=lambda rival: rival.aic if rival.dic is None else rival.dic)


def _judge(problem: Problem, method: Method, random: np.random.Generator) -> Rival:
    """DIC is that of the population parameters, by importance sampling of their posterior."""
    hill, size = summit(problem), len(problem.parameters)
    top = float(problem.log_likelihood(most_likely(problem, hill.centre)[None])[0])
    dic = None
    if method == "mcmc":
        hill = refit(hill, *weigh(problem, hill, random, _DRAWS // 4))
        points, weights = weigh(problem, hill, random, _DRAWS)
        points = random.choice(points, _DRAWS // 3, p=weights)
        at_mean = problem.log_likelihood(points.mean(axis=0)[None])[0]
        dic = float(2.0 * at_mean - 4.0 * problem.log_likelihood(points).mean())
    return Rival(problem.recipe.kind, size, top, 2.0 * (size - top), dic)
