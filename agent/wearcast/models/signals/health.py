"""Several signals as one health index: 0 for a typical new unit, and 1 at a typical failure."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.models.signals.conditions import Matrix, Name
from wearcast.schema import Count, NonNegative, Number, Positive, Schema

MOST_SIGNALS = 64
_RIDGE = 1e-3  # keeps the guess at a lacking signal steady where others nearly repeat each other


class Signal(Schema):
    """Its numbers are those of its logarithm if it has `log`, with the conditions taken out."""

    name: Name
    log: bool = False
    counter: bool = False  # 0 is a working value, and its scale is log(1 + x)
    mean: Number = 0.0
    sd: Positive = 1.0
    weight: Number = 0.0  # in the index
    share: NonNegative = Field(0.0, le=1)  # of what the signals say of the wear; 0 if it is unused
    low: Number = -1e30  # beyond these it is a sensor's fault
    high: Number = 1e30
    longest_rest: Count = 0  # in steps; with the same value for longer, it is stuck
    idle: NonNegative = 0.0  # as read; a working machine keeps further from 0 than this


class Health(Schema):
    signals: tuple[Signal, ...] = Field(min_length=1)
    constant: Number = 0.0  # of the index
    step: Positive  # the usual age between training readings
    correlations: Matrix  # of the signals that are used

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.signals) > MOST_SIGNALS or len(set(self.names)) < len(self.signals):
            raise ValueError(f"signals: give at most {MOST_SIGNALS}, each with a name of its own")
        used = int(self.used.sum())
        square = used and [len(row) for row in self.correlations] == [used] * used
        if not square or np.linalg.eigvalsh(self._correlations).min() <= 0.0:
            raise ValueError("correlations: do not suit the signals that have a share; fit again")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)

    @cached_property
    def columns(self) -> dict[str, Array]:
        """Each number of a Signal, for all of them."""
        keys = [key for key in Signal.model_fields if key != "name"]
        return {key: np.array([getattr(signal, key) for signal in self.signals]) for key in keys}

    @cached_property
    def used(self) -> np.ndarray:
        return self.columns["share"] > 0.0

    @cached_property
    def _correlations(self) -> Array:
        matrix = np.array(self.correlations)
        steadied: Array = 0.5 * (matrix + matrix.T) + _RIDGE * np.eye(len(matrix))
        return steadied

    def believed(self, signals: Array) -> np.ndarray:
        return (signals >= self.columns["low"]) & (signals <= self.columns["high"])

    def completed(self, signals: Array, present: np.ndarray) -> Array:
        """Rows that all have the signals `present`, with the others as those lead to expect."""
        mean, sd, used = self.columns["mean"], self.columns["sd"], self.used
        whole = np.where(present, signals, mean)
        if (lacking := used & ~present).any():
            seen, matrix = present[used], self._correlations
            slopes = np.linalg.solve(matrix[seen][:, seen], matrix[seen][:, ~seen])
            whole[:, lacking] += ((whole - mean) / sd)[:, used & present] @ slopes * sd[lacking]
        return whole

    def index(self, signals: Array) -> Array:
        return signals @ self.columns["weight"] + self.constant

    def typical(self, levels: Array) -> Array:
        """A row of signals for each level of the index."""
        mean, sd, weight = (self.columns[key] for key in ("mean", "sd", "weight"))
        along = np.zeros_like(mean)
        along[self.used] = self._correlations @ (weight * sd)[self.used] * sd[self.used]
        rows: Array = mean + (levels - self.index(mean))[:, None] * along / (along @ weight)
        return rows


def on_scale(signals: Array, logs: np.ndarray, counters: np.ndarray) -> Array:
    """With the columns of `logs` and `counters` in logarithms, and NaN where they have none."""
    shifted = signals + counters
    return np.where(logs | counters, np.log(np.where(shifted > 0.0, shifted, np.nan)), signals)


def is_stopped(signals: Array, counters: np.ndarray, idle: Array) -> np.ndarray:
    """For each row: do most signals, counters aside, read about 0, as when a machine is off?"""
    is_off, is_known = np.abs(signals) <= idle, np.isfinite(signals)
    stopped: np.ndarray = 2 * (is_off & ~counters).sum(-1) > (is_known & ~counters).sum(-1)
    return stopped
