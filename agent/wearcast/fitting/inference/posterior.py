"""The posterior of one model, given a training set, and the meaning of any point in it.

A point is a row of `parameters` values. Everything takes many points at once.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.fitting.inference import likelihoods
from wearcast.fitting.inference.likelihoods import KNOWN, Keys, Totals, Trends
from wearcast.fitting.inference.parameters import SCALES, parameters_of
from wearcast.fitting.options import ModelSpec
from wearcast.fitting.training.steps import Steps
from wearcast.models.passage import Array
from wearcast.models.processes.gamma_shape import SHAPE_SCORES
from wearcast.models.scales import stress_term

_CELLS = 400_000  # in one array, so that it stays near the processor's cache


class Scales(NamedTuple):
    """Each holds one value per point, or a single one if it is not estimated."""

    time_power: Array
    signal_power: Array
    coefficient: Array


class Posterior:
    def __init__(self, steps: Steps, spec: ModelSpec, life: float) -> None:
        """`life` is the age, at the use stress, at which the clock reads 1."""
        self.steps = steps if spec.is_wiener else steps.rising()
        self.training = training = steps.training
        self.spec = spec
        self.life = life
        self.parameters = parameters_of(spec, training.stress is not None)
        self.low, self.high = np.array([each[2:] for each in self.parameters.values()]).T
        self._tested = 1.0
        if training.stress and training.stress.tested:
            low, high = (stress_term(training.stress.law, s) for s in training.stress.tested)
            self._tested = high - low
        self._is_rigid = not set(SCALES) & set(self.parameters) and not spec.noise

    def start(self) -> Array:
        """A point from which to climb: straight scales, and the scatter about them."""
        start = {name: each.centre for name, each in self.parameters.items()}
        if self.training.stress:
            start["acceleration"] = self.training.stress.coefficient * self._tested
        point = np.clip(list(start.values()), self.low, self.high)
        scales = self.scales(point[None])
        elapsed = self.elapsed(scales, self.steps.ends)
        trends = likelihoods.clean_trends(self.steps, elapsed, self.rises(scales)[0])
        point[0] = np.log(max(trends.slope.mean(), 1e-3))
        point[1] = 0.5 * np.log(trends.scatter.sum() / len(self.steps) + 1e-6)
        return point

    def log_prior(self, points: Array) -> Array:
        pairs = zip(self.parameters.values(), points.T, strict=True)
        density: Array = np.sum([each.log_density(values) for each, values in pairs], axis=0)
        return density

    def log_posterior(self, points: Array) -> Array:
        inside = ((points >= self.low) & (points <= self.high)).all(axis=1)
        points = np.clip(points, self.low, self.high)
        return np.where(inside, self.log_likelihood(points) + self.log_prior(points), -np.inf)

    def log_likelihood(self, points: Array) -> Array:
        """Of the readings in the user's own units, so that models can be compared."""
        total: Array = self.by_unit(points).sum(axis=0)
        return total

    @np.errstate(all="ignore")
    def by_unit(self, points: Array) -> Array:
        """A row per unit and a column per point. What cannot be computed is next to impossible."""
        size = max(_CELLS // self.cost, 1)
        chunks = [self._by_unit(points[at : at + size]) for at in range(0, len(points), size)]
        logs = np.hstack(chunks)
        return np.where(np.isfinite(logs), logs, -1e12)

    @property
    def cost(self) -> int:
        """Roughly how many numbers one point takes."""
        steps = self.steps
        cost = len(steps.counts) + (0 if self._is_rigid else len(steps))
        lengths = len(steps.ends[0])
        if not {"time_power", "acceleration"} & set(self.parameters):
            lengths = min(lengths, likelihoods.LENGTHS)
        if self.spec.kind == "gamma-shape":
            on_grid = len(SHAPE_SCORES) * len(steps.counts)
            return cost + len(likelihoods.SHAPE_NODES) * lengths + on_grid
        return cost + (0 if self.spec.is_wiener else lengths)

    def scales(self, points: Array) -> Scales:
        given = self.values(points)
        time, signal = self.spec.time_power, self.spec.signal_power
        return Scales(
            given["time_power"] if time == "fit" else np.array([time]),
            given["signal_power"] if signal == "fit" else np.array([signal]),
            given.get("acceleration", np.zeros(1)) / self._tested,
        )

    def elapsed(self, scales: Scales, ends: list[Array]) -> Array:
        """The clock's advance over intervals, given the exposures at their two ends."""
        paces = np.exp(self.steps.terms[:, None] * scales.coefficient) / self.life
        opens, closes = (exposure @ paces for exposure in ends)
        elapsed: Array = closes**scales.time_power - opens**scales.time_power
        return elapsed

    def rises(self, scales: Scales) -> tuple[Array, Array]:
        """Each step's share of the way to the threshold, and each unit's log Jacobian."""
        steps = self.steps
        wear, log_slope = self._wear(steps.levels, scales)
        distance = self.distance(scales)
        rises = (wear[steps.before + 1] - wear[steps.before]) / distance
        return rises, steps.total(log_slope[steps.before + 1] - np.log(distance))

    def distance(self, scales: Scales) -> Array:
        """From new to the threshold, on the signal scale of the prior file."""
        wear, _ = self._wear(np.array([self.training.initial, self.training.threshold]), scales)
        distance: Array = wear[1] - wear[0]
        return distance

    def noise_gain(self, scales: Scales) -> Array:
        """Shares of the way to the threshold per unit of level, half way there."""
        middle = 0.5 * (self.training.initial + self.training.threshold)
        gain: Array = np.exp(self._wear(np.array([middle]), scales)[1][0]) / self.distance(scales)
        return gain

    def keys(self, points: Array, scales: Scales) -> Keys:
        """The model's keys, for a threshold at 1 and a typical life of 1."""
        given = self.values(points)
        rate, variance = given["rate"], given["scatter"] ** 2
        if not self.spec.is_wiener:
            alpha, eta = rate * rate / variance, given["rate_spread"] ** -2.0
            keys = {"shape_per_time": alpha, "prior_shape": eta, "prior_rate": eta * rate / alpha}
            if "coupling" in given:
                keys["shape_spread"] = given["scatter_spread"]
                keys["rate_coupling"] = given["coupling"]
            return keys
        noise = {}
        if self.spec.noise == "fit":
            # A step's whole variance is what the data pin down; `noise` only divides it.
            variance = variance / (1.0 + given["noise"])
            step = self.elapsed(scales, self.steps.path_ends).sum(axis=0) / len(self.steps)
            noise["noise_ratio"] = 0.5 * given["noise"] * step
        elif self.spec.noise:
            noise["noise_ratio"] = (self.spec.noise * self.noise_gain(scales)) ** 2 / variance
        shape = given.get("scatter_spread", np.full_like(rate, KNOWN**-0.5)) ** -2.0
        return {
            "drift_mean": rate,
            "drift_variance_ratio": (rate * given.get("rate_spread", 0.0)) ** 2 / variance,
            "precision_shape": shape,
            "precision_rate": shape * variance,
        } | noise

    def values(self, points: Array) -> dict[str, Array]:
        """Each parameter on its own scale, and not the one that is sampled."""
        pairs = zip(self.parameters.items(), points.T, strict=True)
        return {name: each.value(column) for (name, each), column in pairs}

    def _by_unit(self, points: Array) -> Array:
        scales = self.scales(points)
        keys = self.keys(points, scales)
        if self._is_rigid:
            sums, jacobian = self._rigid_sums
        else:
            elapsed = self.elapsed(scales, self.steps.ends)
            if self.training.stress:
                keys, elapsed = self._with_excess_scatter(points, keys, elapsed)
            sums, jacobian = self._sums(scales, keys, elapsed)
        if isinstance(sums, Trends):
            return jacobian + likelihoods.wiener(self.steps, sums, keys, self.spec.kind == "wiener")
        of_kind = likelihoods.gamma if self.spec.kind == "gamma" else likelihoods.gamma_shape
        return jacobian + of_kind(sums, keys)

    def _with_excess_scatter(self, points: Array, keys: Keys, elapsed: Array) -> tuple[Keys, Array]:
        """Let a unit's scatter depend on its stress in a way of its own, at the same mean wear.

        If stress only rescales time, steps grow smoother as it rises. Real ones often do not, and
        being many, they would outvote the rates of wear and could even reverse the acceleration.
        """
        slope = np.log(self.values(points)["excess_scatter"]) / self._tested
        excess = np.exp(self.steps.relative_stress * slope)
        if self.spec.is_wiener:
            rate, ratio = keys["precision_rate"] * excess, keys["drift_variance_ratio"] / excess
            return keys | {"precision_rate": rate, "drift_variance_ratio": ratio}, elapsed
        fewer_jumps = elapsed / np.exp(self.steps.interval_relative_stress * slope)
        return keys | {"prior_rate": keys["prior_rate"] * excess}, fewer_jumps

    @cached_property
    def _rigid_sums(self) -> tuple[Trends | Totals, Array]:
        scales = self.scales(self.low[None])
        return self._sums(scales, {}, self.elapsed(scales, self.steps.ends))

    def _sums(self, scales: Scales, keys: Keys, elapsed: Array) -> tuple[Trends | Totals, Array]:
        rises, jacobian = self.rises(scales)
        if not self.spec.is_wiener:
            return likelihoods.totals(self.steps, elapsed, rises), jacobian
        if self.spec.noise:
            noise = keys["noise_ratio"]
            return likelihoods.noisy_trends(self.steps, elapsed, rises, noise), jacobian
        return likelihoods.clean_trends(self.steps, elapsed, rises), jacobian

    def _wear(self, levels: Array, scales: Scales) -> tuple[Array, Array]:
        """`Prior.wear` for many levels and powers, and the log of its slope."""
        sign = self.training.sign
        if self.spec.signal_power == 1.0:
            return sign * levels[:, None], np.zeros((len(levels), 1))
        scale = self.training.signal_scale(0.0)
        power = np.where(scales.signal_power == 0.0, 1e-100, scales.signal_power)
        ratio = (levels[:, None] - scale.origin) / scale.unit
        knee = np.maximum(ratio, scale.floor)
        log = np.log(knee)
        grown = np.expm1(power * log)
        curve = grown / power + (ratio / knee - 1.0) * (grown + 1.0)
        return sign * np.sign(scale.unit) * curve, (power - 1.0) * log - np.log(abs(scale.unit))
