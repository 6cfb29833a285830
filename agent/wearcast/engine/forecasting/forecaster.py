"""The stage that forecasts: snapshots in, remaining lives and states out, many at a time."""

import math
import time
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import compress, starmap, zip_longest
from operator import attrgetter
from struct import Struct
from typing import Any

import numpy as np

from wearcast.engine.forecasting.dates import Calendar
from wearcast.engine.learning.rate_change import changed_model
from wearcast.engine.policy import Policy
from wearcast.engine.precedents.pooling import Pool, or_suddenly
from wearcast.engine.readings import Clock
from wearcast.engine.unit import (
    ANOMALY_NAMES,
    CONDITION_NAMES,
    STATUS_NAMES,
    Condition,
    Snapshot,
    Status,
)
from wearcast.errors import InputError
from wearcast.models.mixture import Distribution, Joined, Mixture
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.processes.process import Evidence
from wearcast.models.remaining_life import RemainingLife
from wearcast.models.widening import Widened

State = dict[str, Any]
_INDEX = "health index"
_evidence, _alternatives = attrgetter("evidence"), attrgetter("alternatives")
_ages = attrgetter("worn_age", "pace", "idle")
# The SD of log time, below the median and above it, for a whole way of which no part was seen.
# Wear more often speeds up than slows down.
_SHAPE_DOUBT = np.array([[0.9], [0.2]])
BATCH = 1000  # snapshots in one array: enough to hide NumPy's overhead, in little memory


class Forecaster:
    def __init__(self, fleet: str, prior: Prior, policy: Policy, clock: Clock = Clock.AGE) -> None:
        if policy.forecast not in prior.model.forms:
            raise InputError(
                f"forecast: a {prior.model.kind} prior has no {policy.forecast!r} form; "
                f"use {' or '.join(map(repr, prior.model.forms))}"
            )
        unnamed = _INDEX if prior.health else None
        self.signal_name = policy.signal_name or prior.signal_name or unnamed
        self.signal_unit = policy.signal_unit or prior.signal_unit
        self.calendar = Calendar(prior, clock, policy.coverage)
        self._fleet = fleet
        self._prior = prior
        self._policy = policy
        self._changed = changed_model(prior)
        self._pool = Pool(prior, prior.lives, self._by_wear) if prior.lives else None
        self.horizon = policy.horizon or prior.horizon
        tail = 0.5 * (1.0 - policy.coverage)
        self.probabilities = np.array([tail, 0.5, 1.0 - tail])
        low, _, high = prior.threshold
        self.pessimistic, self.optimistic = (low, high) if prior.sign > 0 else (high, low)

    def life(self, snapshots: Sequence[Snapshot], threshold: float | None = None) -> Distribution:
        if self._pool:
            life = self._pool.life(snapshots, threshold)
        else:
            life = or_suddenly(self._prior, self._by_wear(snapshots, threshold), snapshots)
        if not self._prior.attributes:
            return life
        # A unit of no known kind ages as the whole fleet does, and may be of any.
        doubt = self._prior.attributes.spread * np.array([shot.pace == 1.0 for shot in snapshots])
        return Widened.by(life, doubt, doubt) if doubt.any() else life

    @np.errstate(all="ignore")
    def _by_wear(self, snapshots: Sequence[Snapshot], threshold: float | None) -> Distribution:
        """The time that a unit has yet to spend past the explored levels is in more doubt."""
        prior, plain = self._prior, self._conjugate(snapshots, threshold)
        end = prior.threshold.mode if threshold is None else threshold
        if prior.explored is None or (unseen := prior.sign * (end - prior.explored)) <= 0.0:
            return plain
        known = self._conjugate(snapshots, prior.explored)
        share = np.nan_to_num(1.0 - known.quantiles([0.5]) / plain.quantiles([0.5]), nan=1.0)
        return Widened.by(plain, *_SHAPE_DOUBT * math.sqrt(unseen / prior.span) * share.clip(0, 1))

    def _conjugate(self, snapshots: Sequence[Snapshot], threshold: float | None) -> Distribution:
        is_mixed = np.fromiter(map(_alternatives, snapshots), bool, len(snapshots))
        if not is_mixed.any():
            return self._own_life(snapshots, [*map(_evidence, snapshots)], threshold)
        mixture = self._mixture(list(compress(snapshots, is_mixed.tolist())), threshold)
        if is_mixed.all():
            return mixture
        plain = list(compress(snapshots, (~is_mixed).tolist()))
        rest = self._own_life(plain, [*map(_evidence, plain)], threshold)
        return Joined([(np.flatnonzero(~is_mixed), rest), (np.flatnonzero(is_mixed), mixture)])

    def _own_life(
        self, snapshots: Sequence[Snapshot], evidence: list[Evidence], threshold: float | None
    ) -> Distribution:
        with np.errstate(all="ignore"):
            columns = _columns(snapshots, evidence)
            return self._prior.remaining_life(*columns, threshold, self._policy.forecast)

    def _changed_life(
        self, snapshots: Sequence[Snapshot], evidence: list[Evidence], threshold: float | None
    ) -> Distribution:
        """The calibration is that of the prior's own model, so it does not apply."""
        prior = self._prior
        numbers, *ages = _columns(snapshots, evidence)
        limit = prior.wear(prior.threshold.mode if threshold is None else threshold)
        with np.errstate(all="ignore"):
            passage = self._changed.passage(numbers, limit)
        return RemainingLife(passage, prior.time_scale, None, *ages)

    def _mixture(self, snapshots: Sequence[Snapshot], threshold: float | None) -> Mixture:
        parts = [self._own_life(snapshots, [*map(_evidence, snapshots)], threshold)]
        weights = [[1.0 - sum(each.weight for each in shot.alternatives) for shot in snapshots]]
        for changed, life_of in (False, self._own_life), (True, self._changed_life):
            lists = ([a for a in shot.alternatives if a.changed == changed] for shot in snapshots)
            for row in zip_longest(*lists):
                filler = next(filter(None, row))._replace(weight=0.0)
                filled = [each or filler for each in row]
                parts.append(life_of(snapshots, [each.evidence for each in filled], threshold))
                weights.append([each.weight for each in filled])
        return Mixture(parts, np.array(weights))

    def states(
        self, snapshots: Sequence[Snapshot], statuses: Sequence[Status], rules: Sequence[Condition]
    ) -> list[State]:
        """One state message for each snapshot, with the status and the rule given for it."""
        if not snapshots:
            return []
        prior = self._prior
        states = []
        outlooks = self._outlooks(snapshots, statuses, prior.threshold.mode)
        dues = self.calendar.dues(snapshots, [rul for rul, _ in outlooks])
        rows = zip(snapshots, statuses, rules, outlooks, dues, strict=True)
        for shot, status, rule, (rul, reliability), due in rows:
            states.append(
                {
                    "fleet": self._fleet,
                    "unit": shot.unit.name,
                    "time": None if shot.time is None else iso_time(shot.time),
                    "age": shot.age + shot.idle,
                    "time_unit": prior.time_unit,
                    "level": self._level(shot),
                    "threshold": prior.known_threshold,
                    "readings": shot.readings,
                    "held": len(shot.held),
                    "signal_name": self.signal_name,
                    "signal_unit": self.signal_unit,
                    "status": STATUS_NAMES[status],
                    "rule": CONDITION_NAMES[rule],
                    "stale": shot.unit.silent,
                    "anomaly": ANOMALY_NAMES[shot.anomaly],
                    "rul": rul,
                    "due": due,
                    "horizon": self.horizon,
                    "reliability": reliability,
                }
            )
        if self._pool and prior.precedents:
            for state, anomaly in zip(states, self._pool.anomalies(snapshots), strict=True):
                state["anomaly"] = ANOMALY_NAMES[anomaly]
        if not prior.threshold.is_crisp:
            for key, limit in (("optimistic", self.optimistic), ("pessimistic", self.pessimistic)):
                outlooks = self._outlooks(snapshots, statuses, limit)
                for state, (rul, reliability) in zip(states, outlooks, strict=True):
                    state[key] = {"threshold": limit, "rul": rul, "reliability": reliability}
        return states

    def _level(self, shot: Snapshot) -> float | None:
        if not self._prior.has_signal:
            return None
        return shot.level if shot.readings else self._prior.initial

    def _outlooks(
        self, snapshots: Sequence[Snapshot], statuses: Sequence[Status], threshold: float
    ) -> list[tuple[State, float | None]]:
        life = self.life(snapshots, threshold)
        rows = np.vstack([life.quantiles(self.probabilities), life.reliability(self.horizon)])
        sign, coverage = self._prior.sign, self._policy.coverage
        # Under a fuzzy threshold, `failed` means past the likeliest one; the optimist holds on.
        failure_counts = sign * (threshold - self._prior.threshold.mode) <= 0.0
        unknown, has_failed_at = self._prior.initial is None, self._prior.has_failed_at
        outlooks = []
        for shot, status, row in zip(snapshots, statuses, rows.T.tolist(), strict=True):
            if unknown and not shot.readings:
                row = [None] * 4
            elif (status is Status.FAILED and failure_counts) or has_failed_at(
                shot.level, threshold
            ):
                row = [0.0] * 4
            elif not sum(row) < math.inf:
                row = [number if math.isfinite(number) else None for number in row]
            rul = {"lower": row[0], "median": row[1], "upper": row[2], "coverage": coverage}
            outlooks.append((rul, row[3]))
        return outlooks


def _columns(
    snapshots: Sequence[Snapshot], evidence: list[Evidence]
) -> tuple[Array, Array, Array, Array]:
    """The evidence, worn age, pace and idle age, with a column for each unit."""
    worn_age, pace, idle = _transposed(map(_ages, snapshots), 3)
    return _transposed(evidence, len(evidence[0])), worn_age, pace, idle


def _transposed(rows: Iterable[tuple[float, ...]], width: int) -> Array:
    """NumPy reads packed numbers four times as fast as Python's own."""
    packed = b"".join(starmap(Struct(f"{width}d").pack, rows))
    return np.frombuffer(packed).reshape(-1, width).T


@lru_cache(maxsize=64)  # readings that came together share their time
def iso_time(seconds: float) -> str:
    whole, milliseconds = divmod(round(seconds * 1000.0), 1000)
    fraction = f".{milliseconds:03d}" if milliseconds else ""
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(whole)) + fraction + "Z"
