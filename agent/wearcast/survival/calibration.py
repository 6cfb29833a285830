"""Learning the correction that makes a model's chances come true on held-out units.

The shift and the stretch are those with the best score. The spread is found by maximum likelihood:
under a right forecast, the normal score of the chance to have failed by the true end is standard
normal, and a unit that still works says that its score is higher than it has reached.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_ndtr, ndtri

from wearcast.models.passage import Array
from wearcast.models.remaining_life import Calibration
from wearcast.survival.checks import Checks
from wearcast.survival.scoring import Scorer
from wearcast.wording import rounded

Failure = Callable[[Array], Array]  # each check's chance to fail within a time

_WILDEST = 4.5  # a normal score; one bad forecast should not decide all
_SPREADS = (0.3, 4.0)
_AFTER_CENTRING = 1.5  # over the number of failures: the share by which their spread falls short

# A shift and a log stretch can cancel, so each pays for its size: this much log score at this size.
_PRICE, _USUAL = 0.25, np.array([0.5, 0.15])
_MOST = 3.0  # times that size

# A correction counts in half with this many failures. A narrow interval that is wrong costs more
# than a wide one, so narrowing takes more proof.
_FAILURES_TO_MOVE, _FAILURES_TO_WIDEN, _FAILURES_TO_NARROW = 6.0, 1.0, 10.0


def calibrate(
    failure: Failure, scorer: Scorer, may_move: bool = True, may_narrow: bool = True
) -> Calibration:
    """A forecast that may not move keeps its median."""
    checks = scorer.checks
    failures = len(np.unique(checks.life[checks.failed]))
    if not failures:
        return Calibration()
    centred = _centred(failure, scorer, failures) if may_move else Calibration()
    spread = _spread(failure, checks, centred) * (1.0 + may_move * _AFTER_CENTRING / failures)
    spread = spread if may_narrow else max(spread, 1.0)
    spread **= failures / (failures + (_FAILURES_TO_WIDEN if spread > 1.0 else _FAILURES_TO_NARROW))
    return centred.model_copy(update={"spread": rounded(min(spread, _SPREADS[1]), 3)})


def calibrated(failure: Failure, calibration: Calibration, times: Array) -> Array:
    return calibration.apply(failure(times / calibration.stretch))


def _centred(failure: Failure, scorer: Scorer, failures: int) -> Calibration:
    def cost(sizes: Array) -> float:
        shift, log_stretch = sizes * _USUAL
        tried = Calibration(shift=shift, stretch=math.exp(log_stretch))
        loss = scorer.losses(calibrated(failure, tried, scorer.times)).sum()
        return float(np.log(loss + 1e-12) + _PRICE * sizes @ sizes / failures)

    limits = {"eps": 0.01, "maxfun": 15, "ftol": 1e-4}
    best = minimize(cost, np.zeros(2), bounds=[(-_MOST, _MOST)] * 2, options=limits).x
    shift, log_stretch = (best * _USUAL * failures / (failures + _FAILURES_TO_MOVE)).tolist()
    return Calibration(shift=round(shift, 3), stretch=rounded(math.exp(log_stretch), 4))


def _spread(failure: Failure, checks: Checks, centred: Calibration) -> float:
    chances = np.nan_to_num(calibrated(failure, centred, checks.left))
    scores = np.clip(ndtri(chances), -_WILDEST, _WILDEST)

    def deviance(spread: float) -> float:
        own = scores / spread
        logs = np.where(checks.failed, -0.5 * own * own - math.log(spread), log_ndtr(-own))
        return float(-checks.weight @ logs)

    return float(minimize_scalar(deviance, bounds=_SPREADS, method="bounded").x)
