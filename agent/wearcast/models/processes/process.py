"""The one interface of every wear model.

A process lives on the transformed scales: its clock is the scaled age, and its wear rises towards
the threshold. It describes the population and never changes. What one unit has shown is its
*evidence*, a tuple of sufficient statistics of fixed length. The prior is folded in only when a
forecast is made, so a refitted prior can take over the same evidence.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np

from wearcast.models.passage import Array, Passage
from wearcast.schema import Schema

Evidence = tuple[float, ...]
Form = Literal["predictive", "plugin", "birnbaum-saunders"]

# A reading's centre, its spread, and the degrees of freedom of a Student t with tails like its own.
Expected = tuple[float, float, float]
USUAL_FREEDOM = 20.0


class Process(Schema, ABC):
    forms: ClassVar[tuple[Form, ...]] = ("predictive",)

    @abstractmethod
    def basis(self) -> str:
        """Processes with the same basis can read each other's evidence."""

    @abstractmethod
    def begin(self, wear: float) -> Evidence:
        """The evidence of a unit that is known to stand at `wear`, and nothing else."""

    @abstractmethod
    def anchor(self, evidence: Evidence, wear: float) -> Evidence:
        """Continue the path from a reading of `wear`, without learning from the way there."""

    @abstractmethod
    def update(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        """Learn from an inspection, `elapsed` after the one before."""

    def updater(self) -> Callable[[Evidence, float, float], Evidence]:
        """`update`, or a quicker function that comes to the same for this population."""
        return self.update

    def glimpse(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        """Follow a reading that is too close to the last inspection to learn from."""
        return self.anchor(evidence, wear)

    @abstractmethod
    def expect(self, evidence: Evidence, elapsed: float) -> Expected:
        """Of a reading taken `elapsed` after the last inspection."""

    @abstractmethod
    def scatter(self) -> tuple[float, float]:
        """A typical unit's variance of wear per unit of time, and that of its sensor's noise."""

    @abstractmethod
    def passage(self, evidence: Array, threshold: float, form: Form = "predictive") -> Passage:
        """The time to `threshold` of many units, whose evidence is the columns of `evidence`."""


def distance_left(wear: Array, threshold: float) -> Array:
    """Always positive: a unit at the threshold gets a remaining life of next to nothing."""
    return np.maximum(threshold - wear, 1e-12 * abs(threshold) + 1e-30)
