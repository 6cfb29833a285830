"""MCMC with emcee, run until the chains agree, and the summaries of its draws."""

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from arviz_stats.base import array_stats

from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.search import Approximation, importance_sample, refit
from wearcast.fitting.progress import progress_bar
from wearcast.models.passage import Array

# What a quantity needs, and the margin to which the parameters behind it are sampled.
GOOD_R_HAT, _ENOUGH_DRAWS = 1.01, 400  # effective draws
_AIMED_R_HAT, _AIMED_DRAWS = 1.008, 1500

_WALKERS = 24
_FIRST_DRAWS = 1000  # among which the walkers start
_LEAPS = 0.8  # of the moves
_WARM_UP, _ROUND = 100, 500  # steps
_MOST_ROUNDS = 12
_BUDGET = 2e8  # in `Posterior.cost`; a count and not a time, so that a seed fixes the result


@dataclass(frozen=True)
class Summary:
    """One quantity. A maximum-likelihood fit has only the estimate, in `mean`."""

    mean: float
    median: float | None = None
    sd: float | None = None
    mc_error: float | None = None
    hpd: tuple[float, float] | None = None  # 95%
    r_hat: float | None = None
    ess: float | None = None

    @property
    def converged(self) -> bool:
        return (self.r_hat or 1.0) < GOOD_R_HAT and (self.ess or np.inf) >= _ENOUGH_DRAWS


def summarise(chains: Array) -> Summary:
    """`chains` has a row per walker."""
    low, high = array_stats.hdi(chains.ravel(), 0.95)
    mean = chains.mean()
    sd = chains.std(ddof=1)
    return Summary(
        float(mean),
        float(np.median(chains)),
        float(sd),
        # Standardised, because arviz takes tiny numbers for constants.
        float(array_stats.mcse((chains - mean) / sd) * sd),
        (float(low), float(high)),
        float(array_stats.rhat(chains)),
        float(array_stats.ess(chains)),
    )


def sample(posterior: Posterior, approximation: Approximation, seed: int, progress: bool) -> Array:
    """Posterior draws, by walker, step and parameter."""
    random = np.random.default_rng(seed)
    points, weights = importance_sample(posterior, approximation, random, _FIRST_DRAWS)
    approximation = refit(approximation, points, weights)
    softened = weights + 1e-12
    start = random.choice(points, _WALKERS, replace=False, p=softened / softened.sum())
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    rounds = int(np.clip(_BUDGET / (posterior.cost * _WALKERS * _ROUND), 1, _MOST_ROUNDS))

    with progress_bar("sampling", _WARM_UP + _ROUND, progress) as bar:

        def run(steps: int) -> Array:
            nonlocal state
            sampler = _sampler(posterior, approximation, random)
            for _ in sampler.sample(state, iterations=steps, skip_initial_state_check=True):
                bar.update()
            state = sampler.get_last_sample()
            chains: Array = sampler.get_chain().swapaxes(0, 1)
            return chains

        warm = run(_WARM_UP)[:, _WARM_UP // 4 :].reshape(-1, len(approximation.centre))
        approximation = refit(approximation, warm, np.full(len(warm), 1.0 / len(warm)))
        chains = run(_ROUND)
        while chains.shape[1] < rounds * _ROUND and not _agree(chains):
            bar.total = _WARM_UP + chains.shape[1] + _ROUND
            chains = np.concatenate([chains, run(_ROUND)], axis=1)
    return chains


def _sampler(
    posterior: Posterior, approximation: Approximation, random: np.random.Generator
) -> Any:
    """Mostly fresh draws from `approximation`, and differential evolution where that is poor."""

    def leap(points: Array, _: object) -> tuple[Array, Array]:
        fresh = approximation.draw(random, len(points))
        return fresh, approximation.log_density(points) - approximation.log_density(fresh)

    moves = [(emcee.moves.MHMove(leap), _LEAPS), (emcee.moves.DEMove(), 1.0 - _LEAPS)]
    size, height = len(approximation.centre), posterior.log_posterior
    return emcee.EnsembleSampler(_WALKERS, size, height, moves=moves, vectorize=True)


def _agree(chains: Array) -> bool:
    each = np.moveaxis(chains, 2, 0)
    close = array_stats.rhat(each).max() < _AIMED_R_HAT
    return bool(close and array_stats.ess(each).min() > _AIMED_DRAWS)
