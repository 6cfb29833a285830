"""A whole distribution of remaining life, as a hazard that is constant within each step of time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wearcast.models.passage import Array, Passage

_LEAST_HAZARD = 1e-300  # of a step


@dataclass(slots=True)
class Hazards(Passage):
    """The last step's hazard goes on for ever."""

    edges: Array  # of the steps, from 0; all units share them
    cumulative: Array  # a row for each unit, with its cumulative hazard at each edge

    @classmethod
    def of_steps(cls, edges: Array, hazards: Array) -> Self:
        """`hazards` has each step's whole hazard, in a row for each unit."""
        return cls(edges, np.hstack((np.zeros((len(hazards), 1)), hazards.cumsum(axis=1))))

    def cdf(self, time: Array) -> Array:
        return -np.expm1(-self._at(time)[0])

    def density(self, time: Array) -> Array:
        cumulative, rate = self._at(time)
        return rate * np.exp(-cumulative)

    def quantiles(self, probabilities: Array) -> Array:
        wanted = -np.log1p(-probabilities[:, None])
        step = (self.cumulative[:, 1:-1] < wanted[..., None]).sum(axis=-1)
        start, rate = self._of_step(step)
        times: Array = self.edges[step] + (wanted - start) / rate
        return times

    def take(self, units: NDArray[np.intp] | int) -> Self:
        return type(self)(self.edges, self.cumulative[units])

    def _at(self, time: Array) -> tuple[Array, Array]:
        step = np.searchsorted(self.edges[1:-1], time)
        start, rate = self._of_step(step)
        return start + rate * (time - self.edges[step]), rate

    def _of_step(self, step: NDArray[np.intp]) -> tuple[Array, Array]:
        """The cumulative hazard at its start, and the hazard within it."""
        units = np.arange(len(self.cumulative))
        start, end = self.cumulative[units, step], self.cumulative[units, step + 1]
        return start, np.maximum(end - start, _LEAST_HAZARD) / np.diff(self.edges)[step]
