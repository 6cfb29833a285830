"""A backtest's figures, as `--json` prints them.

Alpha-lambda accuracy and the prognostic horizon follow the usage of prognostics, on the median.
"""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearcast.fitting.backtest.alarms import false_alert_rate, warned_share
from wearcast.fitting.backtest.forecasts import Side, Trial
from wearcast.survival.checks import SHARES
from wearcast.survival.scoring import Score, accuracy, skill
from wearcast.time_units import YEAR, seconds_in

_BAND = 0.1  # of life, within which a forecast counts for the prognostic horizon
_GROUPS = 8  # of checks by their risk, each with a like number of failures forecast

# The scorer's last horizon is the backtest's own.
_OVERALL, _AT_HORIZON = slice(-1), slice(-1, None)


def overall(trial: Trial, side: Side) -> Score:
    return trial.scorer.score(trial.sides[side].failure, _OVERALL)


def of_failures(trial: Trial, side: Side, shares: ArrayLike = SHARES) -> dict[str, Any] | None:
    """With errors in % of life. None if no unit had a reading by these shares of its life."""
    own = np.isin(trial.shares, shares)
    if not own.any():
        return None
    found = asdict(accuracy(trial.at_shares.of(own), trial.sides[side].bounds[:, own]))
    return found | {key: 100.0 * found[key] for key in ("error", "bias", "width")}


def prognostic_horizon(trial: Trial, side: Side) -> float:
    """How long before failure the median comes within 10% of life and stays: the units' median."""
    checks, horizons = trial.at_shares, []
    life = checks.age + checks.left
    is_near = np.abs(trial.sides[side].bounds[1] - checks.left) <= _BAND * life
    for own in np.split(np.arange(len(life)), np.flatnonzero(np.diff(checks.life)) + 1):
        stays = own[::-1][np.logical_and.accumulate(is_near[own[::-1]])]
        horizons.append((checks.left / life)[stays].max(initial=0.0))
    return 100.0 * float(np.median(horizons))


def at_fixed_ages(trial: Trial, side: Side, time_unit: str) -> dict[str, Any]:
    """Of all units that were working, and of failure within the horizon."""
    scorer, own = trial.scorer, trial.sides[side]
    score, by_age = (scorer.score(trial.sides[s].failure, _AT_HORIZON) for s in (side, "age_alone"))
    risks, seconds = np.nan_to_num(own.failure[-2]), seconds_in(time_unit)
    false_alerts = false_alert_rate(trial.lives, own.spells, trial.notices)
    figures = {
        "skill": skill(score, by_age).gain,
        "auc": scorer.auc(risks, -1),
        "forecast_per_failure": score.forecast_per_failure,
        "warned": warned_share(trial.lives, own.spells),
        "false_alerts_per_age": false_alerts,
        "false_alerts_per_year": false_alerts * YEAR / seconds if seconds else math.nan,
    }
    known = {key: None if math.isnan(value) else value for key, value in figures.items()}
    return known | {"calibration": _calibration(risks, scorer.came[-1], scorer.weights[-1])}


def _calibration(
    risks: np.ndarray, came: np.ndarray, weights: np.ndarray
) -> list[dict[str, float]]:
    """The mean risk of each group of checks, and the share of them that a failure followed."""
    ranks = np.unique(risks, return_inverse=True)[1]
    expected = np.bincount(ranks, weights * risks).cumsum()
    groups = np.ceil(_GROUPS * expected / (expected[-1] or 1.0)).clip(1, _GROUPS).astype(int)[ranks]
    sums = zip(*(np.bincount(groups, weights * each) for each in (1.0, risks, came)), strict=True)
    return [{"forecast": said / size, "came": seen / size} for size, said, seen in sums if size]
