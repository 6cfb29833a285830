"""Finding the mode of a likelihood or a posterior, and approximating the posterior about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from wearcast.fitting.inference.posterior import Posterior
from wearcast.models.passage import Array

_NUDGE = 1e-4  # of a parameter, for a slope
_FREEDOM = 5.0  # degrees of it, of the Student t
_CURVATURES = (0.1, 1e11)  # the least and the most along any axis
_NEWTON_STEPS = 8
_STEP_SIZES = np.array([0.0, 0.1, 0.4, 1.0, 1.5, 3.0])[:, None]  # tried for each of them
_LAST_GAIN = 0.05  # in log density
_DRAWS_TO_REFIT = 20.0  # effective ones, which count as much as the old approximation


@dataclass(frozen=True)
class Approximation:
    """A multivariate Student t that stands in for a posterior."""

    centre: Array
    covariance: Array

    def draw(self, random: np.random.Generator, count: int, heavy: bool = True) -> Array:
        """With `heavy` false, normal draws in mirrored pairs."""
        scores = random.standard_normal((count, len(self.centre)))
        if heavy:
            scores /= np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        else:
            scores[1::2] = -scores[: count - 1 : 2]
        return self.centre + scores @ np.linalg.cholesky(self.covariance).T

    def log_density(self, points: Array) -> Array:
        away = points - self.centre
        squares = (away * np.linalg.solve(self.covariance, away.T).T).sum(axis=1)
        density: Array = -0.5 * (_FREEDOM + len(self.centre)) * np.log1p(squares / _FREEDOM)
        return density


def most_likely(posterior: Posterior, start: Array) -> Array:
    return _maximise(posterior, posterior.log_likelihood, start, 1e-14)


def laplace(posterior: Posterior, start: Array | None = None) -> Approximation:
    """The posterior's mode and curvature: Laplace's approximation."""

    def height(points: Array) -> Array:
        return posterior.log_likelihood(points) + posterior.log_prior(points)

    top = _maximise(posterior, height, posterior.start() if start is None else start, 1e-9)
    nudges = 10 * _NUDGE * np.eye(len(top))
    first, second = np.triu_indices(len(top))
    both, across = nudges[first] + nudges[second], nudges[first] - nudges[second]
    corners = height(top + np.vstack([both, -both, across, -across])).reshape(4, -1)
    curvature = np.zeros_like(nudges)
    curvature[first, second] = np.array([-1, -1, 1, 1]) @ corners / (20 * _NUDGE) ** 2
    sizes, axes = np.linalg.eigh(curvature, UPLO="U")
    # At a bound the density may be flat or hollow; no hyperprior that matters is wider.
    return Approximation(top, axes / np.clip(sizes, *_CURVATURES) @ axes.T)


def modes_without(posterior: Posterior, approximation: Approximation, kept: Array) -> Array:
    """The mode for each column of `kept`, a mask of units, by Newton steps from that of all."""
    folds, size = kept.shape[1], len(approximation.centre)
    stencil = _stencil(size)

    def heights(points: Array) -> Array:
        flat = points.reshape(-1, size)
        logs = posterior.by_unit(flat).reshape(len(kept), folds, -1)
        prior = posterior.log_prior(flat).reshape(folds, -1)
        total: Array = (logs * kept[:, :, None]).sum(axis=0) + prior
        return total

    tops = np.tile(approximation.centre, (folds, 1))
    for _ in range(_NEWTON_STEPS):
        around = heights(tops[:, None] + stencil)
        slopes = (around[:, 1 : size + 1] - around[:, size + 1 :]) / (2 * _NUDGE)
        moves = (slopes @ approximation.covariance)[:, None]
        tries = np.clip(tops[:, None] + _STEP_SIZES * moves, posterior.low, posterior.high)
        reached = heights(tries)
        tops = tries[np.arange(folds), reached.argmax(axis=1)]
        if (reached.max(axis=1) - reached[:, 0]).max() < _LAST_GAIN:
            break
    return tops


def importance_sample(
    posterior: Posterior, approximation: Approximation, random: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """Importance sampling: draws from `approximation`, and their weights in the posterior."""
    points = approximation.draw(random, count)
    logs = posterior.log_posterior(points) - approximation.log_density(points)
    weights = np.exp(logs - logs.max())
    return np.clip(points, posterior.low, posterior.high), weights / weights.sum()


def refit(approximation: Approximation, points: Array, weights: Array) -> Approximation:
    """Fit to weighted points. The old approximation steadies it when few carry the weight."""
    trust = 1.0 / (1.0 + _DRAWS_TO_REFIT * weights @ weights)
    centre = weights @ points
    covariance = (points - centre).T * weights @ (points - centre)
    return Approximation(
        trust * centre + (1.0 - trust) * approximation.centre,
        trust * covariance + (1.0 - trust) * approximation.covariance,
    )


def _stencil(size: int) -> Array:
    return _NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])


def _maximise(
    posterior: Posterior, height: Callable[[Array], Array], start: Array, tolerance: float
) -> Array:
    size, stencil = len(start), _stencil(len(start))
    # Counted from the start and per step, so that neither units nor size move the stopping point.
    base, scale = height(start[None])[0], len(posterior.steps)

    def depth(point: Array) -> tuple[float, Array]:
        around = (base - height(point + stencil)) / scale
        return around[0], (around[1 : size + 1] - around[size + 1 :]) / (2 * _NUDGE)

    bounds = list(zip(posterior.low, posterior.high, strict=True))
    limits = {"ftol": tolerance, "gtol": 1e-9, "maxfun": 300, "maxcor": 20}
    found = minimize(depth, start, jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
    top: Array = found.x
    return top
