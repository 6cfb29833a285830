"""The forecast to beat: what the lives of other units say, given only this one's age."""

import numpy as np

from wearcast.models.passage import Array


def remaining_by_age(lives: Array, age: float, probabilities: Array) -> Array:
    """Quantiles of the remaining life of those who lived to `age`; 0 if none did."""
    longer = lives[lives > age]
    return np.quantile(longer - age, probabilities) if len(longer) else 0.0 * probabilities


def failure_by_age(lives: Array, age: float, ahead: float) -> float:
    """The share of those who lived to `age` that failed within `ahead`; 1 if none did."""
    longer = lives[lives > age]
    return float(np.mean(longer <= age + ahead)) if len(longer) else 1.0
