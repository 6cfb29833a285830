"""Watching for a unit that leaves its prior: one whose rate of wear changes, or was never usual.

At any inspection, the unit may have begun afresh as a member of a far broader population. Each such
hypothesis learns from there on, and gains or loses odds against the prior by how well it predicts.
This is Bayesian online changepoint detection (Adams & MacKay), cut to the likeliest few. Until they
are likely, they have no share in the forecast, which is then exactly that of the prior's model.
"""

from math import exp, hypot, log, log1p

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

_Rival = tuple[float, bool, Evidence]  # a `Hypothesis`, but quicker to make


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
    return 0.5 * (freedom + 1.0) * log1p(error * error / freedom)


def _odds(hypotheses: tuple[Hypothesis, ...]) -> float:
    """That one of them holds."""
    odds = 0.0
    for each in hypotheses:
        odds += exp(each.log_odds)
    return odds


def _chance(hypotheses: tuple[Hypothesis, ...]) -> float:
    odds = _odds(hypotheses)
    return odds / (1.0 + odds)


class RateChange:
    def __init__(self, prior: Prior) -> None:
        self._own: Process = prior.model
        self._changed = changed_model(prior)
        self._modest = changed_model(prior, _MODEST_RATE_SPREAD)
        self._updates = self._own.updater(), self._changed.updater()
        self._is_noisy = prior.model.scatter()[1] > 0.0
        self._width = max(prior.calibration.spread, _NARROWEST) if prior.calibration else 1.0
        self._freedom = _FREEDOM_IF_RECOVERS if prior.recovers else _MOST_FREEDOM
        is_wary = prior.calibration and not prior.recovers
        self._least_odds = _LEAST_ODDS if is_wary else _LEAST_ODDS_IF_PLAIN
        # While the likeliest has less, all of them together have no share in a forecast.
        self.least_log_odds = log(self._least_odds / (_MOST_HYPOTHESES + 1))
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
        odds = _odds(hypotheses)
        if odds <= self._least_odds:
            return ()
        scale = min(odds / self._least_odds - 1.0, 1.0) / (1.0 + odds)
        _, changed, evidence = hypotheses[0]
        if changed and trend.count(evidence) < 2:
            if trend.slope(evidence) < self._changed.drift_mean:
                return ()
            scale = min(scale, self._after_one_step / odds)
        return tuple(Alternative(scale * exp(h.log_odds), *h[1:]) for h in hypotheses)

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
        centre, spread, freedom = model.expect(evidence, elapsed)
        rivals: tuple[_Rival, ...] = learning.hypotheses
        miss = abs(wear - centre)
        surprises = miss > _SURPRISE * (self._width * spread) and miss > _SURPRISE * noise
        if not (rivals or surprises):
            return ()

        hazard = self._credit * min(self._hazard * elapsed, _LARGEST_HAZARD) + 1e-300
        if elapsed < usual:
            _, spread, _ = model.expect(evidence, usual)
        if evidence is learning.evidence:
            own = self._log_density(wear - centre, spread, noise, freedom)
        else:
            own = self._score(self._own, learning.evidence, elapsed, usual, wear, noise)
        if surprises:
            fresh = self._begin_afresh(model, evidence, spread, max(elapsed, usual))
            odds = hazard / (1.0 - _chance(learning.hypotheses)) if rivals else hazard
            rivals += ((log(odds), True, fresh),)

        weighed = []
        for log_odds, changed, evidence in rivals:
            model = self._changed if changed else self._own
            score = self._score(model, evidence, elapsed, usual, wear, noise)
            if changed and not trend.count(evidence):
                score = max(score, self._score(self._modest, evidence, elapsed, usual, wear, noise))
            evidence = self._updates[changed](evidence, elapsed, wear)
            if abs(score - own + sum(evidence)) < 1e200:  # absurd numbers overflow
                weighed.append((log_odds + (score - own), changed, evidence))
        return _likeliest_few(weighed, log(_DROPPED * hazard))

    def _begin_afresh(
        self, model: Process, evidence: Evidence, spread: float, interval: float
    ) -> Evidence:
        """Only the rate is to explain a change, so the scatter is no less than it has been.

        `spread` is the model's, over `interval`.
        """
        changed = self._changed
        start = model.expect(evidence, 0.0)[0] if self._is_noisy else evidence[0]
        variance = spread * spread / (interval + 2.0 * changed.noise_ratio)
        scatter = 2.0 * (_SCATTER_SHAPE * _SCATTER_GROWTH * variance - changed.precision_rate)
        return trend.afresh(start, changed.noise_ratio, max(scatter, 0.0))

    def _score(
        self,
        model: Process,
        evidence: Evidence,
        elapsed: float,
        usual: float,
        wear: float,
        noise: float,
    ) -> float:
        """How well a model predicted the inspection."""
        centre, spread, freedom = model.expect(evidence, elapsed)
        if elapsed < usual:
            _, spread, _ = model.expect(evidence, usual)
        return self._log_density(wear - centre, spread, noise, freedom)

    def _log_density(self, error: float, spread: float, noise: float, freedom: float) -> float:
        """Of a Student t, but for a constant."""
        if freedom > self._freedom:
            freedom = self._freedom
        spread = hypot(spread * self._width, noise) + 1e-300
        return -log(spread) - 0.25 / freedom - student_fall(error / spread, freedom)


def _likeliest_few(weighed: list[_Rival], least: float) -> tuple[Hypothesis, ...]:
    """Of those whose log odds against the likeliest belief are over `least`."""
    weighed.sort(reverse=True)
    best = weighed[0][0] if weighed and weighed[0][0] > 0.0 else 0.0
    excess = best - _CERTAIN if best > _CERTAIN else 0.0
    kept: tuple[Hypothesis, ...] = ()
    for log_odds, changed, evidence in weighed[:_MOST_HYPOTHESES]:
        if log_odds - best > least:
            kept += (Hypothesis(log_odds - excess, changed, evidence),)
    return kept
