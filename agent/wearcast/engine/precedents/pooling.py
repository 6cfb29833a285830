"""Joining the conjugate forecast with those from precedents and from age alone.

A familiar unit gets the share of precedents that the fit chose. As it strays from them, that share
goes to the conjugate model, whose clock is accelerated for a unit far ahead of them all. What
a lacking signal would have told is made up from age alone.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wearcast.engine.precedents.trending import STRANGE
from wearcast.engine.unit import Anomaly, Snapshot
from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.models.mixture import Distribution, Joined, Mixture, Sooner
from wearcast.models.passage import Array, Passage
from wearcast.models.precedents import format2
from wearcast.models.precedents.domain import Standing
from wearcast.models.precedents.view import Seen
from wearcast.models.prior import Prior
from wearcast.models.remaining_life import Calibration, RemainingLife
from wearcast.models.scales import TimeScale

Conjugate = Callable[[Sequence[Snapshot], float | None], Distribution]

_PLAIN_TIME = TimeScale()
_MADE_UP = 0.5  # of a lacking signal's share; the other signals tell the rest
_OF_THE_MODEL = (Anomaly.NONE, Anomaly.MISFIT, Anomaly.ACCELERATING)
_MOMENT = 0.005  # of a life, which keeps a pace finite
_MEDIAN = (0.5,)


def or_suddenly(prior: Prior, by_wear: Distribution, snapshots: Sequence[Snapshot]) -> Distribution:
    """With the risk of a failure that no wear announces, if the prior knows of such."""
    if prior.sudden is None:
        return by_wear
    ages, pace, idle = _ages(snapshots)
    sudden = RemainingLife(ByAge(prior.sudden, ages), _PLAIN_TIME, None, ages, pace, idle)
    return Sooner(by_wear, sudden)


def _ages(snapshots: Sequence[Snapshot]) -> Array:
    return np.array([(shot.worn_age, shot.pace, shot.idle) for shot in snapshots]).T


class Pool:
    """For a prior that has `lives`."""

    def __init__(self, prior: Prior, lives: AgeAlone, conjugate: Conjugate) -> None:
        self._prior, self._lives, self._precedents = prior, lives, prior.precedents
        self._conjugate, self._soon = conjugate, _MOMENT * lives.median
        self._shares = prior.health.columns["share"].tolist() if prior.health else []

    def life(self, snapshots: Sequence[Snapshot], threshold: float | None) -> Distribution:
        groups: list[tuple[np.ndarray, Distribution]] = []
        has_trends = np.array([len(shot.trends) > 0 for shot in snapshots])
        for places in np.flatnonzero(has_trends), np.flatnonzero(~has_trends):
            if len(places):
                shots = [snapshots[place] for place in places.tolist()]
                groups += [(places[at], life) for at, life in self._groups(shots, threshold)]
        return groups[0][1] if len(groups) == 1 else Joined(groups)

    def anomalies(self, snapshots: Sequence[Snapshot]) -> list[Anomaly]:
        """Precedents know of bends that surprise the model, and have a doubt of their own."""
        anomalies = [shot.anomaly for shot in snapshots]
        places = [at for at, shot in enumerate(snapshots) if len(shot.trends)]
        if self._precedents and places:
            trusts, _ = self._standing(self._see([snapshots[at] for at in places]))
            for at, trust in zip(places, trusts.tolist(), strict=True):
                if anomalies[at] in _OF_THE_MODEL:
                    anomalies[at] = Anomaly.NO_PRECEDENT if trust < STRANGE else Anomaly.NONE
        return anomalies

    def _see(self, snapshots: Sequence[Snapshot]) -> Seen:
        assert self._precedents
        rows = np.array([shot.trends for shot in snapshots])
        return self._precedents.view.see(rows, len(self._shares))

    def _standing(self, seen: Seen) -> Standing:
        if self._precedents and self._precedents.domain:
            return self._precedents.domain.standing(seen.lines, self._precedents.view.life)
        return Standing(np.ones(len(seen.trends)), np.zeros(len(seen.trends)))

    @np.errstate(all="ignore")
    def _groups(
        self, snapshots: list[Snapshot], threshold: float | None
    ) -> list[tuple[np.ndarray, Distribution]]:
        """Units that need the same forecasts, so that none pays for a part with no weight."""
        by_age = np.array([self._by_age(shot) for shot in snapshots])
        by_precedents, ahead, passage = np.zeros_like(by_age), np.zeros_like(by_age), None
        if self._precedents and len(snapshots[0].trends):
            seen = self._see(snapshots)
            trust, ahead = self._standing(seen)
            by_precedents = self._precedents.share * trust
            passage = self._precedents.passage(seen, self._lives)
        by_model = np.maximum(1.0 - by_precedents - ahead, 0.0)
        weights = np.array([by_model, ahead, by_precedents, by_age])
        weights[:-1] *= 1.0 - by_age
        needs = 2 ** np.arange(len(weights)) @ (weights > 0.0)
        groups: list[tuple[np.ndarray, Distribution]] = []
        for need in set(needs.tolist()):
            at = np.flatnonzero(needs == need)
            shots, own = [snapshots[place] for place in at.tolist()], weights[:, at]
            usual, is_ahead, familiar, aged = needed = own[:, 0] > 0.0
            parts = [self._by_model(shots, threshold)] if usual else []
            if is_ahead:
                parts.append(self._by_model([*map(self._accelerated, shots)], threshold))
            if familiar and passage and self._precedents:
                calibration = self._precedents.calibration
                parts.append(self._remaining(passage.take(at), calibration, shots, threshold))
            if aged:
                parts.append(self._remaining(self._age_alone(shots), None, shots, threshold))
            groups.append((at, Mixture(parts, own[needed]) if parts[1:] else parts[0]))
        return groups

    def _age_alone(self, snapshots: Sequence[Snapshot]) -> Passage:
        ages = _ages(snapshots)[0]
        if self._prior.format <= format2.FORMAT:
            return format2.by_age(self._lives, ages, self._lives.median)
        return ByAge(self._lives, ages)

    def _accelerated(self, shot: Snapshot) -> Snapshot:
        """A typical unit at this level, on a clock that runs as fast as it must to be there now.

        On a curved clock the model would hardly learn that from a young unit's steps.
        """
        prior, model = self._prior, self._prior.model
        new, wear, end = map(prior.wear, (prior.new_level, shot.level, prior.threshold.mode))
        share = min(max((wear - new) / (end - new), 0.0), 1.0)
        age = max(prior.typical_life * share ** (1.0 / prior.time_scale.power), shot.worn_age)
        evidence = model.anchor(model.begin(new), wear)
        pace = shot.pace * (age + self._soon) / (shot.worn_age + self._soon)
        return shot._replace(evidence=evidence, alternatives=(), worn_age=age, pace=pace)

    def _by_age(self, shot: Snapshot) -> float:
        if not shot.readings:
            return 1.0
        return _MADE_UP * min(sum(self._shares[at] for at in shot.lacking), 1.0)

    def _by_model(self, snapshots: Sequence[Snapshot], threshold: float | None) -> Distribution:
        return or_suddenly(self._prior, self._by_wear(snapshots, threshold), snapshots)

    def _by_wear(self, snapshots: Sequence[Snapshot], threshold: float | None) -> Distribution:
        """Without a threshold, a unit may fail at any of the levels that it has yet to pass."""
        prior = self._prior
        if not prior.failure_levels:
            return self._conjugate(snapshots, threshold)
        ends = sorted(prior.failure_levels, key=lambda level: prior.sign * level)
        # Each stands for those up to half way to the next, and fades out as the unit passes them.
        reach = 0.5 * prior.sign * np.diff(ends, append=ends[-1] + prior.sign)[:, None] + 1e-300
        past = prior.sign * ([shot.level for shot in snapshots] - np.array(ends)[:, None])
        ahead = np.clip(1.0 - past / reach, 0.0, 1.0)
        ahead[-1] = 1.0
        parts = [self._conjugate(snapshots, end) for end in ends]
        return Mixture(parts, ahead / ahead.sum(axis=0))

    def _remaining(
        self,
        passage: Passage,
        calibration: Calibration | None,
        snapshots: Sequence[Snapshot],
        threshold: float | None,
    ) -> Distribution:
        ages, pace, idle = _ages(snapshots)
        if threshold is not None and threshold != self._prior.threshold.mode:
            pace = pace / self._stretch(snapshots, threshold)
        return RemainingLife(passage, _PLAIN_TIME, calibration, ages, pace, idle)

    @np.errstate(all="ignore")
    def _stretch(self, snapshots: Sequence[Snapshot], threshold: float) -> Array:
        """Precedents know one threshold. The model says how much sooner or later another comes."""
        usual, levels = self._prior.threshold.mode, np.array([shot.level for shot in snapshots])
        other, own = (
            self._conjugate(snapshots, end).quantiles(_MEDIAN)[0] for end in (threshold, usual)
        )
        ratio = other / own
        ratio = np.where(np.isfinite(ratio), ratio, (threshold - levels) / (usual - levels))
        stretch: Array = np.clip(np.nan_to_num(ratio, nan=1.0), 1e-9, 1e9)
        return stretch
