"""Watching for a unit that leaves its prior: one whose rate of wear changes, or was never usual.

At any inspection, the unit may have begun afresh as a member of a far broader population. Each such
hypothesis learns from there on, and gains or loses odds against the prior by how well it predicts.
This is Bayesian online changepoint detection (Adams & MacKay), cut to the likeliest few. Until they
are likely, they have no share in the forecast, which is then exactly that of the prior's model.
"""

import math

from wearcast.engine.unit import Alternative, Hypothesis, Learning
from wearcast.models.prior import Prior
from wearcast.models.processes import trend
from wearcast.models.processes.process import Evidence, Process
from wearcast.models.processes.wiener import Wiener

# The SD of a changed rate, in typical rates. Any size must be learnt without being pulled back,
# but most changes are modest, and the first step is judged as one of those if that suits it better.
_RATE_SPREAD, _MODEST_RATE_SPREAD = 8.0, 1.5
_SCATTER_GROWTH = 2.5  # of the variance of the unit's steps, after a change
_SCATTER_SHAPE = 8.0  # that variance is known as well as from sixteen steps
_LEAST_SCATTER = 0.01  # of the way to the threshold, over a life

_CHANGES_PER_LIFE = 0.7
_LARGEST_HAZARD = 0.04  # of a change, at one inspection
_HAZARD_IF_PLAIN = 0.02  # times as much: the papers' own prior, uncalibrated, is taken at its word
_NARROWEST = 0.8  # that calibration may make the model's spread
_SURPRISE = 1.5  # spreads; after a smaller error, no change is tried
_MOST_HYPOTHESES = 3
_FREEDOM_IF_RECOVERS = 3.0
_MOST_FREEDOM = 30.0  # no real error is as light-tailed as a normal one
_SLIGHT_CHANGE, _PLAIN_CHANGE = 0.1, 0.25  # of the greater rate
_CERTAIN = 12.0  # log odds are capped, so that a unit can find its way back
_DROPPED = 0.5  # of the odds that a fresh one would start with

# The odds of any hypothesis from which they count, and from twice which they count in full.
_LEAST_ODDS = 0.3
_LEAST_ODDS_IF_PLAIN = 3.0

# Their greatest share after one odd step, which may have been a jump or, if it is one reading and
# no smoothed inspection, mere noise. One slow step lengthens no forecast at all.
_AFTER_ONE_INSPECTION, _AFTER_ONE_READING = 2 / 3, 1 / 3


def changed_model(prior: Prior, spread: float = _RATE_SPREAD) -> Wiener:
    """The broad population that a unit joins when its rate changes."""
    way = prior.wear(prior.threshold.mode) - prior.wear(prior.new_level)
    life = prior.time_scale.elapsed(0.0, prior.typical_life)
    diffusion, noise = prior.model.scatter()
    diffusion = max(diffusion, (_LEAST_SCATTER * way) ** 2 / life)
    variance = _SCATTER_GROWTH * diffusion
    return Wiener.model_construct(
        drift_mean=way / life,
        drift_variance_ratio=(spread * way / life) ** 2 / variance,
        precision_shape=_SCATTER_SHAPE,
        precision_rate=_SCATTER_SHAPE * variance,
        noise_ratio=noise / diffusion,
    )


def student_fall(error: float, freedom: float) -> float:
    """How far the log density of a Student t has fallen from its peak, `error` spreads out."""
    return 0.5 * (freedom + 1.0) * math.log1p(error * error / freedom)


def _chance(hypotheses: tuple[Hypothesis, ...]) -> float:
    """That one of them holds."""
    odds = sum(math.exp(each.log_odds) for each in hypotheses)
    return odds / (1.0 + odds)


class RateChange:
    def __init__(self, prior: Prior) -> None:
        self._own: Process = prior.model
        self._changed = changed_model(prior)
        self._modest = changed_model(prior, _MODEST_RATE_SPREAD)
        self._width = max(prior.calibration.spread, _NARROWEST) if prior.calibration else 1.0
        self._freedom = _FREEDOM_IF_RECOVERS if prior.recovers else _MOST_FREEDOM
        is_wary = prior.calibration and not prior.recovers
        self._least_odds = _LEAST_ODDS if is_wary else _LEAST_ODDS_IF_PLAIN
        self._after_one_step = _AFTER_ONE_INSPECTION if prior.sensor_sd else _AFTER_ONE_READING
        self._credit = 1.0 if prior.calibration else _HAZARD_IF_PLAIN
        self._hazard = _CHANGES_PER_LIFE / prior.time_scale.elapsed(0.0, prior.typical_life)

    def model(self, hypothesis: Hypothesis) -> Process:
        return self._changed if hypothesis.changed else self._own

    def likeliest(self, learning: Learning) -> tuple[Process, Evidence]:
        if learning.hypotheses and (first := learning.hypotheses[0]).log_odds > 0.0:
            return self.model(first), first.evidence
        return self._own, learning.evidence

    def alternatives(self, hypotheses: tuple[Hypothesis, ...]) -> tuple[Alternative, ...]:
        """Their shares in a forecast."""
        odds = sum(math.exp(each.log_odds) for each in hypotheses)
        if odds <= self._least_odds:
            return ()
        scale = min(odds / self._least_odds - 1.0, 1.0) / (1.0 + odds)
        _, changed, evidence = hypotheses[0]
        if changed and trend.count(evidence) < 2:
            if trend.slope(evidence) < self._changed.drift_mean:
                return ()
            scale = min(scale, self._after_one_step / odds)
        return tuple(Alternative(scale * math.exp(h.log_odds), *h[1:]) for h in hypotheses)

    def misfit(self, evidence: Evidence, hypotheses: tuple[Hypothesis, ...], usual: float) -> float:
        """The chance that the rate has changed, by enough to matter to a forecast."""
        changes = tuple(each for each in hypotheses if each.changed)
        if not changes:
            return 0.0
        old, new = (
            model.expect(known, usual)[0] - model.expect(known, 0.0)[0]
            for model, known in ((self._own, evidence), (self._changed, changes[0].evidence))
        )
        change = abs(new - old) / (max(abs(new), abs(old)) + 1e-300)
        matters = (change - _SLIGHT_CHANGE) / (_PLAIN_CHANGE - _SLIGHT_CHANGE)
        return _chance(changes) * max(0.0, min(matters, 1.0))

    def weigh(
        self, learning: Learning, elapsed: float, usual: float, wear: float, noise: float
    ) -> tuple[Hypothesis, ...]:
        """The hypotheses after an inspection, `elapsed` after the last on the model's clock.

        Its error is judged as at the `usual` interval if that is longer, since the noise that a
        prior takes for diffusion does not shrink with the interval. `noise` is the SD of any that
        the prior does not know of.
        """
        model, evidence = self.likeliest(learning)
        centre, spread = model.expect(evidence, elapsed)
        rivals = learning.hypotheses
        hazard = self._credit * min(self._hazard * elapsed, _LARGEST_HAZARD) + 1e-300
        if abs(wear - centre) > _SURPRISE * max(self._width * spread, noise):
            fresh = self._begin_afresh(model, evidence, max(elapsed, usual))
            rivals = (*rivals, Hypothesis(math.log(hazard / (1.0 - _chance(rivals))), True, fresh))
        if not rivals:
            return ()

        step = elapsed, usual, wear, noise
        own = self._log_density(self._own, learning.evidence, *step)
        weighed = []
        for rival in rivals:
            model = self.model(rival)
            gain = self._log_density(model, rival.evidence, *step) - own
            if rival.changed and not trend.count(rival.evidence):
                gain = max(gain, self._log_density(self._modest, rival.evidence, *step) - own)
            evidence = model.update(rival.evidence, elapsed, wear)
            if abs(gain + sum(evidence)) < 1e200:  # absurd numbers overflow
                weighed.append(Hypothesis(rival.log_odds + gain, rival.changed, evidence))
        weighed.sort(reverse=True)
        best = max(weighed[0].log_odds, 0.0) if weighed else 0.0
        excess = max(best - _CERTAIN, 0.0)
        return tuple(
            each._replace(log_odds=each.log_odds - excess)
            for each in weighed[:_MOST_HYPOTHESES]
            if each.log_odds - best > math.log(_DROPPED * hazard)
        )

    def _begin_afresh(self, model: Process, evidence: Evidence, usual: float) -> Evidence:
        """Only the rate is to explain a change, so the scatter is no less than it has been."""
        changed = self._changed
        start, _ = model.expect(evidence, 0.0)
        _, spread = model.expect(evidence, usual)
        variance = spread * spread / (usual + 2.0 * changed.noise_ratio)
        scatter = 2.0 * (
            changed.precision_shape * _SCATTER_GROWTH * variance - changed.precision_rate
        )
        fresh = changed.anchor(changed.begin(start), start)
        return trend.with_scatter(fresh, max(scatter, 0.0))

    def _log_density(
        self,
        model: Process,
        evidence: Evidence,
        elapsed: float,
        usual: float,
        wear: float,
        noise: float,
    ) -> float:
        """Of a Student t, but for a constant."""
        centre, spread = model.expect(evidence, elapsed)
        if elapsed < usual:
            _, spread = model.expect(evidence, usual)
        freedom = min(model.freedom(evidence), self._freedom)
        spread = math.hypot(spread * self._width, noise) + 1e-300
        error = (wear - centre) / spread
        return -math.log(spread) - 0.25 / freedom - student_fall(error, freedom)
