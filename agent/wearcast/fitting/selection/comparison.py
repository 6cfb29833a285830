"""The papers' comparison of the processes, by likelihood on the same steps and scales."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.search import importance_sample, laplace, most_likely, refit
from wearcast.fitting.options import KINDS, Method
from wearcast.models.prior import Prior

_DRAWS = 3000
_DEAREST = 20_000  # in `Posterior.cost`: a model that takes more is left out


@dataclass(frozen=True)
class ComparedModel:
    kind: str
    parameters: int
    log_likelihood: float  # at its maximum
    aic: float
    dic: float | None  # None after maximum likelihood


def compare(posterior: Posterior, prior: Prior, method: Method, seed: int) -> list[ComparedModel]:
    """Best first. The gamma models take part only if every step rises."""
    spec = replace(
        posterior.spec, time_power=prior.time_scale.power, signal_power=prior.signal_scale.power
    )
    comparison = []
    for kind in KINDS:
        own = replace(spec, kind=kind)
        if own.is_wiener or (posterior.steps.rises > 0).all():
            own = own if own.is_wiener else replace(own, noise=0.0)
            compared = Posterior(posterior.steps, own, posterior.life)
            if kind == spec.kind or compared.cost <= max(_DEAREST, posterior.cost):
                comparison.append(_judge(compared, method, np.random.default_rng(seed)))
    return sorted(comparison, key=lambda each: each.aic if each.dic is None else each.dic)


def _judge(posterior: Posterior, method: Method, random: np.random.Generator) -> ComparedModel:
    """DIC is that of the population parameters, by importance sampling of their posterior."""
    approximation, size = laplace(posterior), len(posterior.parameters)
    top = float(posterior.log_likelihood(most_likely(posterior, approximation.centre)[None])[0])
    dic = None
    if method == "mcmc":
        first = importance_sample(posterior, approximation, random, _DRAWS // 4)
        approximation = refit(approximation, *first)
        points, weights = importance_sample(posterior, approximation, random, _DRAWS)
        points = random.choice(points, _DRAWS // 3, p=weights)
        at_mean = posterior.log_likelihood(points.mean(axis=0)[None])[0]
        dic = float(2.0 * at_mean - 4.0 * posterior.log_likelihood(points).mean())
    return ComparedModel(posterior.spec.kind, size, top, 2.0 * (size - top), dic)
