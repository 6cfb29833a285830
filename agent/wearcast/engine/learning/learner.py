"""The stage that learns from a unit's path: levels in, evidence for the prior's model out."""

import math
import operator
from collections.abc import Callable

from wearcast.engine.learning.rate_change import RateChange, student_fall
from wearcast.engine.readings import Clock
from wearcast.engine.unit import Hypothesis, Learning, Path, Screening, Timing, Unit
from wearcast.engine.unit.smoothing import DUE, noise_left
from wearcast.models.prior import Prior
from wearcast.models.processes.process import Evidence
from wearcast.models.scales import SignalScale, TimeScale

_INSPECTIONS_PER_LIFE = 30.0  # assumed, until the prior or the unit says otherwise
_WORTH_LEARNING = 1 / 3  # of an interval; over less, the level only counts as a level
_INTERVAL_CHANGE = 2.0  # the most that the usual interval grows or shrinks at once
_SAMPLES_OF_PRIOR = 4  # readings that the prior's `sensor_sd` is worth
_LEAST_WANDER = 0.3  # of the variance of a step between inspections
_AS_EXPECTED_SQUARE = 1.4**2  # of SDs
_SLOPE_STEP = 1e-4  # of the way to the threshold

# A backlog arrives in a burst, whose gaps say nothing about the wear.
_BURST_OF_INTERVAL = 0.1
_BURST_OF_LIFE = 1e-5

# A first reading with under this share of the wear that its age calls for suggests that the
# counter is the machine's. That is taken as plain where the unit should long have failed, or is
# far off in spreads; otherwise it is a hypothesis.
_TOO_LITTLE_WEAR = 0.45
_LONG_FAILED = 1.5  # times the way to the threshold
_WORTH_DOUBTING = 0.02  # of that way; less wear is lost in the sensor's noise
_FAR_OFF = 4.0
_SOMEWHAT_OFF = 1.5
_MACHINE_COUNTER_ODDS = 0.05
_ADOPTED = 5.0  # log odds at which that hypothesis becomes the unit's own evidence
_UNLIKELY = -3.0  # log odds
_LIKE_NEW = 0.02  # of the way to the threshold


class Learner:
    """Stateless itself: it holds what all units of a fleet share, and works on a given unit."""

    def __init__(self, prior: Prior, clock: Clock) -> None:
        self._prior = prior
        self._model = prior.model
        self._update, self._glimpse = prior.model.updater(), prior.model.glimpse
        self.changes = RateChange(prior)
        self._spacing = prior.spacing
        self._width = prior.width
        self._usual = prior.spacing or prior.typical_life / _INSPECTIONS_PER_LIFE
        self._elapsed: Callable[[float, float], float] = prior.time_scale.elapsed
        self._wear: Callable[[float], float] = prior.wear
        # Every reading comes this way, so a scale that changes nothing is not called.
        self._is_own_clock = prior.time_scale == TimeScale()
        if self._is_own_clock:
            self._elapsed = lambda _, ahead: ahead
        self._is_straight = prior.signal_scale == SignalScale()
        if self._is_straight:
            self._wear = operator.pos if prior.sign > 0 else operator.neg
        self._noise = prior.sensor_sd**2
        self._is_noisy = prior.model.scatter()[1] > 0.0
        self._is_simple = self._is_straight and prior.time_scale.power == 1.0 and not self._is_noisy
        self._wear_when_new = prior.wear(prior.new_level)
        self._way = prior.wear(prior.threshold.mode) - self._wear_when_new
        self._new = prior.model.begin(self._wear_when_new)
        self._by_counter, self._by_arrival = clock is Clock.AGE, clock is Clock.ARRIVAL
        # The least worn age between inspections; None where it is the unit's `_burst`.
        self._least = DUE * prior.spacing if prior.spacing else None if self._by_arrival else 0.0
        self._starts_alike = prior.initial is not None and not prior.initial_sd
        new = Unit("", learning=Learning(evidence=self._new))
        new.path.level = prior.new_level
        self.look_ahead(new)
        self._new_rate, self._new_wander = new.learning.rate, new.learning.wander

    def new_unit(self, name: str) -> Unit:
        """One of which nothing is known but the prior."""
        level = self._prior.new_level
        learning = Learning(rate=self._new_rate, wander=self._new_wander, evidence=self._new)
        screening = Screening(self._prior.sign * level, noise=self._noise)
        screening.samples = _SAMPLES_OF_PRIOR if self._noise else 0
        return Unit(name, Timing(), screening, Path(level=level), learning)

    def start(self, unit: Unit, age: float, value: float, pace: float) -> float | None:
        """A first reading's worn age, or None if that reading is a step from new at age 0."""
        retired = unit.timing.retired_age
        if 0.0 < retired < age and self._by_counter:
            # After a reset, the counter may still count the machine's hours.
            young, old = (self._from_new(a * pace, value) for a in (age - retired, age))
            if abs(young[0] - young[1]) <= abs(old[0] - old[1]):
                return (age - retired) * pace
        if self._prior.initial is None:
            return age * pace
        rise, expected, spread = self._from_new(age * pace, value)
        is_far_off = expected - rise > _FAR_OFF * spread and expected > _WORTH_DOUBTING * self._way
        is_plain = (is_far_off or expected > _LONG_FAILED * self._way) and not self._prior.own_ages
        if not self._by_counter or (is_plain and rise < _TOO_LITTLE_WEAR * expected):
            return self.worn_age_at(value) if age or not self._by_counter else 0.0
        return None if self._starts_alike and age > 0.0 else age * pace

    def worn_age_at(self, value: float) -> float:
        """Of a typical unit at this level. On a curved clock the true age matters."""
        prior = self._prior
        doubt = 3.0 * prior.initial_sd + _LIKE_NEW * prior.span
        if prior.initial is None or prior.sign * (value - prior.initial) <= doubt:
            return 0.0
        share = min((self._wear(value) - self._wear_when_new) / self._way, 1.0)
        return prior.typical_life * math.pow(share, 1.0 / prior.time_scale.power)

    def surprise(self, unit: Unit, ahead: float, value: float) -> float:
        """The model's error, in spreads, for a reading `ahead` in worn age of the last."""
        learning = unit.learning
        model, evidence = self.changes.likeliest(learning)
        since = unit.path.worn_age - learning.inspected_at + ahead
        centre, spread, _ = model.expect(evidence, self._elapsed(learning.inspected_at, since))
        if since < (usual := self._spacing or learning.interval):
            _, spread, _ = model.expect(evidence, self._elapsed(learning.inspected_at, usual))
        return (self._wear(value) - centre) / (self._width * spread + 1e-300)

    def learn(self, unit: Unit, urgent: bool = False) -> bool:
        """Make an inspection of the unit's level if one is due, and say whether it was."""
        learning, path = unit.learning, unit.path
        since = path.worn_age - learning.inspected_at
        least = self._burst(learning) if self._least is None else self._least
        if since <= 0.0 or (since < least and (self._by_arrival or not urgent)):
            return False
        evidence, hypotheses, as_expected = self._advanced(unit, since, 0.0 if urgent else least)
        if path.readings == 1 and self._by_counter:
            hypotheses += self._machine_counter(since, path.level)
        if hypotheses and not hypotheses[0].changed and hypotheses[0].log_odds > _ADOPTED:
            evidence, hypotheses = hypotheses[0].evidence, ()
        learning.evidence, learning.hypotheses = evidence, hypotheses
        learning.inspected_at = path.worn_age
        if since != learning.interval:
            usual = learning.interval or since
            low, high = usual / _INTERVAL_CHANGE, usual * _INTERVAL_CHANGE
            learning.interval = low if since < low else high if since > high else since
        if not as_expected or self._noise:  # a dense sensor is screened by finer margins
            self.look_ahead(unit)
        return True

    def catch_up(self, unit: Unit) -> None:
        """Learn what there is to learn since the last inspection, before the path is broken."""
        learning = unit.learning
        since = unit.path.worn_age - learning.inspected_at
        if since > 0.0:
            learning.evidence, learning.hypotheses = self.current(unit)

    def anchor(self, unit: Unit) -> None:
        """Go on from the unit's level, without learning from the way there."""
        learning, wear = unit.learning, self._wear(unit.path.level)
        learning.evidence = self._model.anchor(learning.evidence, wear)
        learning.hypotheses = self._anchored(learning.hypotheses, wear)
        learning.inspected_at = unit.path.worn_age
        self.look_ahead(unit)

    def current(self, unit: Unit) -> tuple[Evidence, tuple[Hypothesis, ...]]:
        """What a forecast rests on. The newest level counts at once, but is not committed."""
        learning = unit.learning
        since = unit.path.worn_age - learning.inspected_at
        if since > 0.0 or unit.path.stalled_rise:
            least = self._burst(learning) if self._least is None else self._least
            return self._advanced(unit, since, least)[:2]
        return learning.evidence, learning.hypotheses

    def misfit(self, unit: Unit, evidence: Evidence, hypotheses: tuple[Hypothesis, ...]) -> float:
        if not hypotheses or hypotheses[0].log_odds < _UNLIKELY:
            return 0.0
        usual = self._elapsed(unit.learning.inspected_at, self._usual)
        return self.changes.misfit(evidence, hypotheses, usual)

    def moved(self, evidence: Evidence, level: float, to: float) -> Evidence:
        """The evidence of a unit that stands at the level `to` instead."""
        wear, *rest = evidence
        return (wear + self._wear(to) - self._wear(level), *rest)

    def look_ahead(self, unit: Unit) -> None:
        """Work out the rise and the wander that screening is to expect."""
        learning = unit.learning
        model, evidence = self.changes.likeliest(learning)
        ahead = self._elapsed(learning.inspected_at, self._usual)
        centre, spread, _ = model.expect(evidence, ahead)
        start, floor = model.expect(evidence, 0.0)[:2] if self._is_noisy else (evidence[0], 0.0)
        slope = 1.0
        if not self._is_straight:
            level, step = unit.path.level, _SLOPE_STEP * self._prior.span
            slope = max(abs(self._wear(level + step) - self._wear(level)) / step, 1e-30)
        rate = (centre - start) / slope / self._usual
        variance = (spread * spread - floor * floor) / (slope * slope)
        if self._noise and not self._is_noisy:  # the model took what is left of it for wander
            left = 2.0 * self._noise * noise_left(unit.path.smoother)
            variance = max(variance - left, _LEAST_WANDER * variance)
        wander = variance / self._usual
        if abs(rate) + abs(wander) < 1e100:
            learning.rate, learning.wander = rate, abs(wander)

    def _advanced(
        self, unit: Unit, since: float, least: float
    ) -> tuple[Evidence, tuple[Hypothesis, ...], bool]:
        """At the unit's level, `since` the last inspection. And was that step as expected?

        Most are, and then there is no change of rate to weigh.
        """
        learning, wear = unit.learning, self._wear(unit.path.level)
        before, as_expected = learning.evidence, False
        if self._is_simple and not learning.hypotheses:
            error = wear - before[0] - learning.rate * since
            as_expected = error * error < _AS_EXPECTED_SQUARE * learning.wander * since
        elapsed = since if self._is_own_clock else self._elapsed(learning.inspected_at, since)
        if elapsed > 1e-100:
            learns = since >= _WORTH_LEARNING * least
            evidence = (self._update if learns else self._glimpse)(before, elapsed, wear)
            if abs(sum(evidence)) < 1e200:
                if as_expected:
                    return evidence, (), True
                if not learns:
                    return evidence, self._glimpsed(learning.hypotheses, elapsed, wear), False
                usual = self._elapsed(learning.inspected_at, least or learning.interval)
                noise = self._unknown_noise(unit, since)
                return evidence, self.changes.weigh(learning, elapsed, usual, wear, noise), False
        # Absurd numbers would overflow, and a NaN in the evidence would stay for good.
        anchored = self._model.anchor(before, wear)
        return anchored, self._anchored(learning.hypotheses, wear), as_expected

    def _unknown_noise(self, unit: Unit, since: float) -> float:
        """The SD that a dense sensor adds to a step of wear, if it is noisier than the prior's."""
        path, excess = unit.path, unit.screening.noise - self._noise
        if excess <= 0.0:
            return 0.0
        share = noise_left(path.smoother) if self._spacing else 1.0
        if share == 1.0 and since > _WORTH_LEARNING * self._usual:
            return 0.0
        return abs(self._wear(path.level + math.sqrt(2 * share * excess)) - self._wear(path.level))

    def _anchored(self, hypotheses: tuple[Hypothesis, ...], wear: float) -> tuple[Hypothesis, ...]:
        return tuple(
            each._replace(evidence=self.changes.model(each).anchor(each.evidence, wear))
            for each in hypotheses
        )

    def _glimpsed(
        self, hypotheses: tuple[Hypothesis, ...], elapsed: float, wear: float
    ) -> tuple[Hypothesis, ...]:
        return hypotheses and tuple(
            each._replace(evidence=self.changes.model(each).glimpse(each.evidence, elapsed, wear))
            for each in hypotheses
        )

    def _burst(self, learning: Learning) -> float:
        life = self._prior.typical_life
        return max(_BURST_OF_INTERVAL * learning.interval, _BURST_OF_LIFE * life)

    def _from_new(self, worn_age: float, value: float) -> tuple[float, float, float]:
        """A reading's wear, the wear of a typical unit of this age, and the spread of that."""
        centre, spread, _ = self._model.expect(self._new, self._elapsed(0.0, worn_age))
        prior, start = self._prior, self._wear_when_new
        of_start = self._wear(prior.new_level + prior.sign * prior.initial_sd) - start
        return self._wear(value) - start, centre - start, math.hypot(spread, of_start)

    def _machine_counter(self, worn_age: float, value: float) -> tuple[Hypothesis, ...]:
        """Under this hypothesis, any wear up to that expected is as likely as any other."""
        rise, expected, spread = self._from_new(worn_age, value)
        error = (expected - rise) / (spread + 1e-300)
        if not (_SOMEWHAT_OFF < error <= _FAR_OFF and expected > spread):
            return ()
        odds = _MACHINE_COUNTER_ODDS * math.sqrt(math.tau) * spread / expected
        evidence = self._model.anchor(self._new, self._wear(value))
        _, _, freedom = self._model.expect(self._new, 0.0)
        tail = student_fall(error, freedom)
        return (Hypothesis(math.log(odds) + tail, False, evidence),)
