"""Taking load, speed or ambient temperature out of readings.

A condition either comes in steps, and the steps of all such conditions make the regimes, or it
varies freely. With `terms` that are 0 at the reference conditions,

    reading = corrected * (1 + terms @ gains) + terms @ offsets
"""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.schema import Number, Positive, Schema

MOST_CONDITIONS = 8
MOST_REGIMES = 32
_LEAST_GAIN = 0.05  # so that a correction stays finite

Name = Annotated[str, Field(min_length=1, max_length=200)]
Matrix = tuple[tuple[Number, ...], ...]


class Condition(Schema):
    name: Name
    kind: Literal["stepped", "free", "ignored"]
    reference: Number  # readings are corrected to this
    reach: Positive  # how far it may be from a regime's step, or if it is free, from `centre`
    centre: Number = 0.0


class Conditions(Schema):
    columns: tuple[Condition, ...] = Field(min_length=1, max_length=MOST_CONDITIONS)
    # The steps of the stepped columns. The first regime is the reference.
    regimes: Matrix = Field(((),), min_length=1, max_length=MOST_REGIMES)
    offsets: Matrix = ()  # a row for each term, and a column for each signal
    gains: Matrix = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if any(len(regime) != len(self._of_kind("stepped")) for regime in self.regimes):
            raise ValueError("regimes: each needs a step for each stepped column; fit again")
        rows = (*self.offsets, *self.gains)
        terms = self.terms(self._reference)[0].shape[1]
        is_whole = len(self.offsets) == len(self.gains) == terms and len({*map(len, rows)}) == 1
        if rows and not is_whole:
            raise ValueError(f"offsets and gains need {terms} rows of one length; fit again")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def _of_kind(self, kind: str) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.kind == kind]

    @cached_property
    def _reference(self) -> Array:
        return np.array([[column.reference for column in self.columns]])

    @cached_property
    def _stepped(self) -> tuple[np.ndarray, Array, Array]:
        places = self._of_kind("stepped")
        reaches = np.array([self.columns[at].reach for at in places])
        return np.array(places, dtype=int), reaches, np.array(self.regimes) / reaches

    @cached_property
    def _free(self) -> tuple[np.ndarray, Array, Array, Array]:
        """Their places, centres and reaches, and the powers of each in each term."""
        places = self._of_kind("free")
        single = np.eye(len(places))
        pairs = [a + b for a, b in combinations_with_replacement(single, 2)]
        centres = np.array([self.columns[at].centre for at in places])
        reaches = np.array([self.columns[at].reach for at in places])
        powers = np.array([*single, *pairs, *3 * single])
        return np.array(places, dtype=int), centres, reaches, powers

    @cached_property
    def _effects(self) -> tuple[Array, Array]:
        return np.array(self.offsets), np.array(self.gains)

    def terms(self, conditions: Array) -> tuple[Array, np.ndarray]:
        """For each row of conditions: its terms, and whether training has seen the like."""
        places, reaches, regimes = self._stepped
        gaps = np.abs(conditions[:, None, places] / reaches - regimes).max(axis=2, initial=0.0)
        terms = (gaps.argmin(axis=1)[:, None] == np.arange(1, len(regimes))).astype(float)
        known = gaps.min(axis=1) <= 1.0
        places, centres, reaches, powers = self._free
        if len(places):
            scaled = (np.concatenate((self._reference, conditions))[:, places] - centres) / reaches
            known &= np.abs(scaled[1:]).max(axis=1) <= 1.0
            curves = (np.clip(scaled, -1.0, 1.0)[:, None] ** powers).prod(axis=2)
            terms = np.concatenate((terms, curves[1:] - curves[0]), axis=1)
        return terms, known

    def correct(self, readings: Array, conditions: Array) -> tuple[Array, np.ndarray]:
        """Rows of readings as at the reference conditions, and which of them can be believed."""
        terms, known = self.terms(conditions)
        if not self.offsets:
            return readings, known
        offsets, gains = self._effects
        return (readings - terms @ offsets) / np.maximum(1.0 + terms @ gains, _LEAST_GAIN), known
