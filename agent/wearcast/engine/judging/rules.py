"""The alert rules: which status each forecast calls for."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from wearcast.engine.forecasting.forecaster import Forecaster
from wearcast.engine.policy import Policy
from wearcast.engine.unit import Condition, Snapshot, Status
from wearcast.errors import InputError
from wearcast.models.passage import Array
from wearcast.models.prior import Prior

# A verdict has a bit for each condition that holds: first the warning's, then the critical ones.
_CONDITIONS = tuple(Condition)
_BITS = len(_CONDITIONS)


def _bit(status: Status, condition: Condition) -> int:
    return 1 << _BITS * (status - 1) + condition


def status_of(verdict: int) -> int:
    """The number of the highest status that has a condition in the verdict."""
    return (verdict.bit_length() + _BITS - 1) // _BITS


def is_upheld(status: Status, rule: Condition, called: int, sustained: int) -> bool:
    """Does a status stand by the condition that set it, with nothing calling for a higher one?"""
    return bool(status and sustained & _bit(status, rule) and not called >> _BITS * status)


def condition_of(status: Status, called: int, sustained: int, standing: Condition) -> Condition:
    """What accounts for `status`: the `standing` condition, until only another one holds."""
    if status is Status.OK or status is Status.FAILED:
        return Condition.THRESHOLD if status else Condition.NONE
    if sustained & _bit(status, standing):
        return standing
    holding = (
        each
        for verdict in (called, sustained)
        for each in _CONDITIONS
        if verdict & _bit(status, each)
    )
    return next(holding, standing)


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
        self._can_fail = prior.known_threshold is not None
        if not self._can_fail and (policy.warning.margin_below or policy.critical.margin_below):
            raise InputError(
                "margin_below: the prior has no threshold to keep a margin from; use rul_below or "
                "reliability_below"
            )
        self._has_rules = policy.has_rules
        self._widths = np.array([[1.0], [1.0 + policy.hysteresis]])

        # The lower bound is under L exactly when F(L) exceeds the tail, so both kinds of forecast
        # condition are a time and a chance, and no quantile has to be found.
        self._risks: list[tuple[int, float, float]] = []
        self._margins: list[tuple[int, float]] = []
        self._periods: list[tuple[int, float]] = []
        self._tail = 0.5 * (1.0 - policy.coverage)
        for status, rule in (Status.WARNING, policy.warning), (Status.CRITICAL, policy.critical):
            if rule.rul_below:
                self._risks.append((_bit(status, Condition.RUL_BELOW), rule.rul_below, self._tail))
            if rule.due_within:
                self._periods.append((_bit(status, Condition.DUE_WITHIN), rule.due_within))
            if rule.reliability_below:
                bit = _bit(status, Condition.RELIABILITY_BELOW)
                self._risks.append((bit, forecaster.horizon, 1.0 - rule.reliability_below))
            if rule.margin_below:
                self._margins.append((_bit(status, Condition.MARGIN_BELOW), rule.margin_below))
        times = [time * self._widths[:, 0] for _, time, _ in self._risks]
        self._times, self._place_of_time = np.unique(times, return_inverse=True)
        self._least_chance = min((chance for _, _, chance in self._risks), default=1.0)

    def verdicts(self, snapshots: Sequence[Snapshot]) -> list[list[int]]:
        """The conditions that hold for each snapshot, and those that would sustain a status."""
        if not self._has_rules:
            return [[0] * len(snapshots)] * 2
        verdicts: NDArray[np.intp] = np.zeros((2, len(snapshots)), dtype=np.intp)
        levels = np.fromiter(map(attrgetter("level"), snapshots), float, len(snapshots))
        margin = self._sign * (self._threshold - levels)
        for bit, limit in self._margins:
            verdicts[margin < limit * self._widths] |= bit
        if self._periods:
            wait = self._wait(snapshots)
            for bit, period in self._periods:
                verdicts[wait < period * self._widths] |= bit
        if self._risks:
            failure, past = self._failure(snapshots), (margin <= 0.0) & self._can_fail
            for (bit, _, chance), risk in zip(self._risks, failure, strict=True):
                verdicts[(risk > chance) | past] |= bit
        rows: list[list[int]] = verdicts.tolist()
        return rows

    def _wait(self, snapshots: Sequence[Snapshot]) -> Array:
        """The seconds from now to each unit's earliest date, or infinity if that is far off."""
        forecaster, calendar = self._forecaster, self._forecaster.calendar
        timetable = calendar.timetable(snapshots, assume=True)
        longest = max(period for _, period in self._periods) * self._widths.max()
        reach = calendar.most_age(timetable, longest + timetable.waited)
        risk = forecaster.life(snapshots, self._threshold).failure(np.nan_to_num(reach))
        near = np.flatnonzero(~(risk <= self._tail) & (reach >= 0.0))
        wait = np.full(len(snapshots), np.inf)
        if len(near):
            life = forecaster.life([snapshots[each] for each in near.tolist()], self._threshold)
            timetable = timetable.of(near)
            earliest, _, _ = calendar.waits(timetable, life.quantiles(forecaster.probabilities))
            wait[near] = earliest - timetable.waited
        return wait

    def _failure(self, snapshots: Sequence[Snapshot]) -> Array:
        """The chance to fail within each rule's time, as it is and as hysteresis widens it.

        Most units are clear of every rule by the longest time alone, and get 0 for the others.
        """
        most = self._forecaster.life(snapshots, self._threshold).failure(self._times[-1])
        near = np.flatnonzero(~(most <= self._least_chance)).tolist()
        failure = np.zeros((len(self._times), len(snapshots)))
        failure[-1] = most
        if near and len(self._times) > 1:
            life = self._forecaster.life([snapshots[each] for each in near], self._threshold)
            failure[:-1, near] = life.failure(self._times[:-1, None])
        return failure[self._place_of_time.reshape(-1, len(self._widths))]
