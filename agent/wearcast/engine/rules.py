"""The alert rules: which status each forecast calls for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearcast.engine.forecaster import Forecaster
from wearcast.engine.policy import Policy
from wearcast.engine.unit import Snapshot, Status
from wearcast.errors import InputError
from wearcast.models.passage import Array
from wearcast.models.prior import Prior


class Rules:
    def __init__(self, prior: Prior, policy: Policy, forecaster: Forecaster) -> None:
        self._forecaster = forecaster
        self._sign = prior.sign
        self._threshold = prior.threshold.mode
        if policy.alert_on == "pessimistic":
            if prior.threshold.is_crisp:
                raise InputError(
                    "alert_on: 'pessimistic' needs a fuzzy threshold; write the prior's "
                    "threshold as [low, likeliest, high], or remove this key"
                )
            self._threshold = forecaster.pessimistic
        self._has_rules = policy.has_rules
        self._widths = np.array([[1.0], [1.0 + policy.hysteresis]])

        # The lower bound is under L exactly when F(L) exceeds the tail, so both kinds of forecast
        # condition are a time and a chance, and no quantile has to be found.
        self._risks: list[tuple[Status, float, float]] = []
        self._margins: list[tuple[Status, float]] = []
        for status, rule in (Status.WARNING, policy.warning), (Status.CRITICAL, policy.critical):
            if rule.rul_below:
                self._risks.append((status, rule.rul_below, 0.5 * (1.0 - policy.coverage)))
            if rule.reliability_below:
                self._risks.append((status, forecaster.horizon, 1.0 - rule.reliability_below))
            if rule.margin_below:
                self._margins.append((status, rule.margin_below))
        self._times = np.array([time * self._widths for _, time, _ in self._risks])
        self._longest_time = self._times.max(initial=0.0)
        self._least_chance = min((chance for _, _, chance in self._risks), default=1.0)

    def verdicts(self, snapshots: Sequence[Snapshot]) -> list[list[int]]:
        """For each snapshot: the status that its rules call for, and the one they would sustain."""
        if not self._has_rules:
            return [[Status.OK, Status.OK]] * len(snapshots)
        verdicts: NDArray[np.intp] = np.zeros((2, len(snapshots)), dtype=np.intp)
        margin = self._sign * (self._threshold - np.array([shot.level for shot in snapshots]))
        for status, limit in self._margins:
            verdicts[margin < limit * self._widths] = status
        if self._risks:
            failure = self._failure(snapshots)
            for (status, _, chance), risk in zip(self._risks, failure, strict=True):
                verdicts[((risk > chance) | (margin <= 0.0)) & (verdicts < status)] = status
        pairs: list[list[int]] = verdicts.T.tolist()
        return pairs

    def _failure(self, snapshots: Sequence[Snapshot]) -> Array:
        """The chance to fail within each time, or 0 for a unit that is clear of every rule.

        Most units are, and the longest time alone shows it.
        """
        most = self._forecaster.life(snapshots, self._threshold).failure(self._longest_time)
        near = np.flatnonzero(~(most <= self._least_chance)).tolist()
        failure = np.zeros((*self._times.shape[:-1], len(snapshots)))
        if near:
            life = self._forecaster.life([snapshots[each] for each in near], self._threshold)
            failure[..., near] = life.failure(self._times)
        return failure
