"""How far a reading lies from what a unit's path leads to expect.

A Kalman filter follows the level, with the rise and the wander that the model expects, and learns
the sensor's noise from its own errors. Levels here are signed, so that they rise with wear.
"""

import math

from wearcast.engine.folding.folder import Folder
from wearcast.engine.learning.learner import Learner
from wearcast.engine.readings import Point
from wearcast.engine.unit import Anomaly, Unit
from wearcast.models.prior import Prior

# In SDs of the filter's error. A recovery is doubted sooner, since holding one risks nothing.
FAR = 4.5
_FAR_BACK = 2.75
_FAR_BACK_AGAIN = 2.0  # for a unit that has had maintenance
_RECOVERED = 1.5  # behind the last level
_CLIPPED = 3.0  # no reading counts for more than this
_CLIPPED_IF_HEAVY = 1.8  # less, for a sensor with this share of readings beyond that...
_HEAVY_TAILS = 0.03
_OUTLIER_MEMORY = 100  # ...among so many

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
_ROOT_HALF = math.sqrt(0.5)

_DRIFT_KEPT = 0.8  # at each reading, of the running mean of errors
_DRIFT_GAIN = math.sqrt(1.0 - _DRIFT_KEPT**2)  # which gives that mean an SD of 1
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
        self._dense_below = _DENSE * (prior.spacing or 0.0)

    def error(self, unit: Unit, point: Point) -> tuple[float, float]:
        """The reading's excess over the expected level, and the SD of that."""
        state, learning = unit.screening, unit.learning
        ahead = (point.age - state.baseline_age) * self._pace(unit.path, point)
        error = self._sign * point.value - state.baseline - learning.rate * ahead
        return error, math.sqrt(state.variance + learning.wander * ahead + state.noise)

    def rise(self, unit: Unit, point: Point) -> float:
        """Of the reading over the last level."""
        return self._sign * point.value - unit.screening.baseline

    def reach(self, unit: Unit) -> float:
        """The most that noise alone moves the level."""
        state = unit.screening
        return max(FAR * math.sqrt(state.variance + state.noise), _NEVER_FAR * self._span)

    def is_dense(self, unit: Unit, point: Point) -> bool:
        ahead = (point.age - unit.screening.baseline_age) * self._pace(unit.path, point)
        return ahead < self._dense_below

    def is_off(self, unit: Unit, point: Point) -> bool:
        """Is the reading far off by the filter? Less wear than expected is not, but recovery is."""
        error, spread = self.error(unit, point)
        if error > 0.0:
            return error > FAR * spread and error > _NEVER_FAR * self._span
        state = unit.screening
        far = _FAR_BACK_AGAIN if state.maintained else _FAR_BACK
        if -error <= far * spread or -error <= self._never_far_back:
            return False
        return -self.rise(unit, point) > _RECOVERED * math.sqrt(state.variance + state.noise)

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

    def follow(self, unit: Unit, point: Point, unless_off: bool = False) -> float:
        """Filter a reading of wear. Returns its value, clipped if it is a modest spike.

        With `unless_off`, a reading that is far off changes nothing, and gives NaN.
        """
        state, learning, path = unit.screening, unit.learning, unit.path
        age, value, stress = point[:3]
        ahead = (age - state.baseline_age) * (
            path.pace if stress is None else self._pace(path, point)
        )
        expected = state.baseline + learning.rate * ahead
        error = self._sign * value - expected
        variance = state.variance + learning.wander * ahead
        root = math.sqrt(variance + state.noise + 1e-300)
        if unless_off and abs(error) > _FAR_BACK_AGAIN * root and self.is_off(unit, point):
            return math.nan
        state.doubt = _NO_DOUBT
        if ahead < self._dense_below and state.samples > _FIRST_SAMPLES:
            score = error / root
            if abs(score) > _CLIPPED:
                score = math.copysign(_CLIPPED, score)
            state.drift = _DRIFT_KEPT * state.drift + _DRIFT_GAIN * score
            if state.drift > ACCELERATING:
                state.doubt = Anomaly.ACCELERATING
            elif state.noise > variance and abs(score) >= _CLIPPED - _CLIPPED_IF_HEAVY:
                # The more outliers a sensor has, the less any one reading counts.
                most = _CLIPPED - _CLIPPED_IF_HEAVY * min(state.outliers / _HEAVY_TAILS, 1.0)
                if abs(score) >= most:
                    value = self._sign * (expected + math.copysign(most, score) * root)
        else:
            state.drift = 0.0
        # Errors that all lie one way are a wrong rate, not noise, so their differences are taken.
        if ahead:
            self.learn_noise(unit, (error - state.error) * _ROOT_HALF, variance)
        state.error = error
        gain = variance / (variance + state.noise + 1e-300)
        state.baseline = expected + gain * (self._sign * value - expected)
        state.baseline_age, state.variance = age, (1.0 - gain) * variance
        return value

    def learn_noise(self, unit: Unit, error: float, variance: float) -> None:
        """`variance` is the part of the error's that is not noise."""
        state = unit.screening
        state.samples = samples = state.samples + 1
        noise, square = state.noise, error * error
        is_outlier = square > _CLIPPED * _CLIPPED * (variance + noise)
        state.outliers += (is_outlier - state.outliers) / _OUTLIER_MEMORY
        # An error over a long gap is mostly wander, and says little of the noise.
        excess = square - variance
        if excess < -noise:
            excess = -noise
        elif excess > noise:
            step = self._span * (
                _LEAST_NOISE_STEP if samples > _FIRST_SAMPLES else _FIRST_NOISE_STEP
            )
            excess = min(excess, _CLIPPED * _CLIPPED * (state.variance + noise) + step * step)
        state.noise += (excess - noise) / (
            samples + 1 if samples < _NOISE_MEMORY else _NOISE_MEMORY
        )

    def move(self, unit: Unit, age: float, level: float) -> None:
        """Go on from a level that did not follow from the last."""
        state = unit.screening
        state.baseline, state.baseline_age, state.error = self._sign * level, age, 0.0
        state.variance, state.drift, state.doubt = state.noise, 0.0, Anomaly.NONE
