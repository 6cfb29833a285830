"""How far a reading lies from what a unit's path leads to expect.

A Kalman filter follows the level, with the rise and the wander that the model expects, and learns
the sensor's noise from its own errors. Levels here are signed, so that they rise with wear.
"""

from math import copysign, sqrt

from wearcast.engine.learning.folder import Folder
from wearcast.engine.learning.learner import Learner
from wearcast.engine.readings import Point
from wearcast.engine.unit import Anomaly, Screening, Unit
from wearcast.models.prior import Prior

# In SDs of the filter's error. A recovery is doubted sooner, since holding one risks nothing.
FAR = 4.5
_FAR_BACK = 2.75
_FAR_BACK_AGAIN = 2.0  # for a unit that has had maintenance
_RECOVERED = 1.5  # behind the last level
_CLIPPED = 3.0  # no reading counts for more than this
_CLIPPED_SQUARE = _CLIPPED**2
_CLIPPED_IF_HEAVY = 1.8  # less, for a sensor with this share of readings beyond that...
_HEAVY_TAILS = 0.03
_OUTLIER_MEMORY = 100.0  # ...among so many
_SAME_SPIKE = 0.25  # of its error, within which a spike lands at the level of the last

# In the model's spreads, which have heavy tails. They decide unless readings are dense.
FAR_FOR_MODEL = 8.0
_FAR_BACK_FOR_MODEL = 4.5

# In shares of the way from new to the threshold.
_NEVER_FAR = 0.02
_NEVER_FAR_BACK = 0.01
_OWN_RECOVERY = 0.5  # the most that a unit recovers by itself, where its prior says that it does
_LEAST_NOISE_STEP = 0.005  # lets an estimate of no noise grow
_FIRST_NOISE_STEP = 0.1
_LEAP = 0.5  # a step of this size, to a whole way past the threshold, is far for any model

_DENSE = 1 / 3  # of the prior's spacing
_FIRST_SAMPLES = 3
_ENOUGH_SAMPLES = 8  # to trust the estimate of noise
_NOISE_MEMORY = 40  # readings
_ROOT_HALF = sqrt(0.5)

_DRIFT_KEPT = 0.8  # at each reading, of the running mean of errors
_DRIFT_GAIN = sqrt(1.0 - _DRIFT_KEPT**2)  # which gives that mean an SD of 1
ACCELERATING = 2.2  # a steady unit passes this at one reading in seventy
_NO_DOUBT = Anomaly.NONE  # an enum's member is slow to look up


class Gate:
    def __init__(self, prior: Prior, folder: Folder, learner: Learner) -> None:
        self._pace = folder.pace
        self._learner = learner
        self._sign = prior.sign
        self._span = prior.span
        self._never_far_back = (_OWN_RECOVERY if prior.recovers else _NEVER_FAR_BACK) * prior.span
        self._absurd = prior.sign * prior.threshold.mode + prior.span
        self._least_noise_step = _LEAST_NOISE_STEP * prior.span
        self._first_noise_step = _FIRST_NOISE_STEP * prior.span
        self._dense_below = _DENSE * (prior.spacing or 0.0)

    def error(self, unit: Unit, point: Point) -> tuple[float, float]:
        """The reading's excess over the expected level, and the SD of that."""
        state, learning = unit.screening, unit.learning
        ahead = (point.age - state.baseline_age) * self._pace(unit.path, point)
        error = self._sign * point.value - state.baseline - learning.rate * ahead
        return error, sqrt(state.variance + learning.wander * ahead + state.noise)

    def rise(self, unit: Unit, point: Point) -> float:
        """Of the reading over the last level."""
        return self._sign * point.value - unit.screening.baseline

    def reach(self, unit: Unit) -> float:
        """The most that noise alone moves the level."""
        state = unit.screening
        return max(FAR * sqrt(state.variance + state.noise), _NEVER_FAR * self._span)

    def is_dense(self, unit: Unit, point: Point) -> bool:
        ahead = (point.age - unit.screening.baseline_age) * self._pace(unit.path, point)
        return ahead < self._dense_below

    def is_off(self, unit: Unit, point: Point) -> bool:
        """Is the reading far off by the filter? Less wear than expected is not, but recovery is."""
        return self._is_far(unit.screening, point.value, *self.error(unit, point))

    def _is_far(self, state: Screening, value: float, error: float, spread: float) -> bool:
        if error > 0.0:
            return error > FAR * spread and error > _NEVER_FAR * self._span
        far = _FAR_BACK_AGAIN if state.maintained else _FAR_BACK
        if -error <= far * spread or -error <= self._never_far_back:
            return False
        fall = state.baseline - self._sign * value
        return fall > _RECOVERED * sqrt(state.variance + state.noise)

    def is_wild(self, unit: Unit, point: Point) -> bool:
        """Is it far off, and too far for the model to explain?"""
        if self.is_absurd(point) and self.rise(unit, point) > _LEAP * self._span:
            return True
        if not self.is_off(unit, point):
            return False
        if self.knows_noise(unit, point):
            return True
        return not -_FAR_BACK_FOR_MODEL <= self.surprise(unit, point) <= FAR_FOR_MODEL

    def is_absurd(self, point: Point) -> bool:
        return self._sign * point.value > self._absurd

    def knows_noise(self, unit: Unit, point: Point) -> bool:
        return unit.screening.samples >= _ENOUGH_SAMPLES and self.is_dense(unit, point)

    def surprise(self, unit: Unit, point: Point) -> float:
        ahead = (point.age - unit.path.age) * self._pace(unit.path, point)
        return self._learner.surprise(unit, ahead, point.value)

    def believe(self, unit: Unit, point: Point) -> float:
        """Filter a reading of wear. Returns its value, clipped if it is a modest spike."""
        level = self.follow(unit, point.age, point.value, self._pace(unit.path, point), False)
        assert level is not None
        return level

    def follow(self, unit: Unit, age: float, value: float, pace: float, wary: bool) -> float | None:
        """As `believe`. But if `wary`, a reading that is far off changes nothing and gives None."""
        state, learning = unit.screening, unit.learning
        ahead = (age - state.baseline_age) * pace
        expected = state.baseline + learning.rate * ahead
        error = taken = self._sign * value - expected
        variance = state.variance + learning.wander * ahead
        spread = sqrt(variance + state.noise + 1e-300)
        may_be_far = abs(error) > _FAR_BACK_AGAIN * spread
        if may_be_far and wary and self._is_far(state, value, error, spread):
            return None
        state.doubt = _NO_DOUBT
        if ahead < self._dense_below and state.samples > _FIRST_SAMPLES:
            if (most := _watch_dense(state, error / spread, variance)) is not None:
                value = self._sign * (expected + most * spread)
                taken = self._sign * value - expected
        else:
            state.drift = 0.0
        # Errors that all lie one way are a wrong rate, not noise, so their differences are taken.
        if ahead:
            self._learn_noise(state, (error - state.error) * _ROOT_HALF, variance)
        gain = variance / (variance + state.noise + 1e-300)
        state.baseline, state.baseline_age = expected + gain * taken, age
        state.variance, state.error = (1.0 - gain) * variance, error
        return value

    def note_spike(self, state: Screening, error: float, spread: float) -> None:
        """Spikes may be noise. But not if they keep landing at one level, as short stops do."""
        noise = state.noise
        self._learn_noise(state, error, spread * spread - noise)
        last_error = self._sign * state.spike - state.baseline
        if abs(error - last_error) < _SAME_SPIKE * abs(error):
            state.noise = noise

    def _learn_noise(self, state: Screening, error: float, variance: float) -> None:
        """`variance` is the part of the error's that is not noise."""
        state.samples = samples = state.samples + 1
        noise, square = state.noise, error * error
        outlier = 1.0 if square > _CLIPPED_SQUARE * (variance + noise) else 0.0
        state.outliers += (outlier - state.outliers) / _OUTLIER_MEMORY
        # An error over a long gap is mostly wander, and says little of the noise.
        excess = square - variance
        if excess < -noise:
            excess = -noise
        elif excess > noise:
            step = self._least_noise_step if samples > _FIRST_SAMPLES else self._first_noise_step
            if excess > (most := _CLIPPED_SQUARE * (state.variance + noise) + step * step):
                excess = most
        memory = samples + 1 if samples < _NOISE_MEMORY else _NOISE_MEMORY
        state.noise = noise + (excess - noise) / memory

    def move(self, unit: Unit, age: float, level: float) -> None:
        """Go on from a level that did not follow from the last."""
        state = unit.screening
        state.baseline, state.baseline_age, state.error = self._sign * level, age, 0.0
        state.variance, state.drift, state.doubt = state.noise, 0.0, Anomaly.NONE


def _watch_dense(state: Screening, score: float, variance: float) -> float | None:
    """Add an error, in SDs, to their running mean. Returns what to clip it to, if anything."""
    if abs(score) > _CLIPPED:
        score = copysign(_CLIPPED, score)
    state.drift = _DRIFT_KEPT * state.drift + _DRIFT_GAIN * score
    if state.drift > ACCELERATING:
        state.doubt = Anomaly.ACCELERATING
    elif state.noise > variance and abs(score) >= _CLIPPED - _CLIPPED_IF_HEAVY:
        # The more outliers a sensor has, the less any one reading counts.
        most = _CLIPPED - _CLIPPED_IF_HEAVY * min(state.outliers / _HEAVY_TAILS, 1.0)
        if abs(score) >= most:
            return copysign(most, score)
    return None
