"""The steps between inspections, laid out so that many parameter sets are tried at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from wearcast.engine.unit.smoothing import fold
from wearcast.errors import InputError
from wearcast.fitting.training.lives import at_use_stress
from wearcast.fitting.training.rough_prior import INSPECTIONS, is_dense
from wearcast.fitting.training.training_set import Training
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.processes.process import Evidence
from wearcast.models.scales import Acceleration, stress_term
from wearcast.survival.life import Life
from wearcast.wording import plural

_STRESS_NODES = 48  # between which further stresses are interpolated
_SHORT_PATHS, _LEAST_INSPECTIONS = 0.2, 8  # a quantile of the lengths, and what it must keep
_REPEAT = 0.1  # of a unit's median gap


def dense_spacing(training: Training) -> float | None:
    """A spacing that leaves a few dozen inspections per unit; None if there are few already."""
    if not is_dense(training.paths):
        return None
    lengths = [np.ptp(at_use_stress(path, training.stress).ages) for path in training.paths]
    # Under stress, the mildest units cover a sliver of a life, and must keep some inspections.
    for_short = np.quantile(lengths, _SHORT_PATHS) / _LEAST_INSPECTIONS
    return float(min(np.median(lengths) / INSPECTIONS, for_short)) or None


def own_spacing(paths: list[Life], stress: Acceleration | None) -> float:
    """A spacing at which all these readings count, bar repeats taken moments apart."""
    ages = (at_use_stress(path, stress).ages for path in paths)
    gaps = [np.diff(own) if len(own) > 1 else own for own in ages]
    return float(min(max(own.min(), _REPEAT * np.median(own)) for own in gaps))


@dataclass(frozen=True)
class Inspections:
    """One unit's path as the model sees it."""

    path: Life  # as read
    rows: np.ndarray  # of the path; -1 is the new unit at age 0
    levels: Array

    def ages(self, stress: Acceleration | None) -> Array:
        return np.take(np.append(at_use_stress(self.path, stress).ages, 0.0), self.rows)

    def first_evidence(self, prior: Prior) -> Evidence:
        """A first reading has noise, and the known level of a new unit has none."""
        wear = prior.wear(float(self.levels[0]))
        evidence = prior.model.begin(wear)
        return prior.model.anchor(evidence, wear) if self.rows[0] >= 0 else evidence


def inspect(path: Life, training: Training, spacing: float | None) -> Inspections:
    rows, levels = np.arange(len(path.ages)), path.values
    if spacing:
        ages = at_use_stress(path, training.stress).ages
        folded = np.array(list(fold(ages.tolist(), path.values.tolist(), spacing)))
        rows, levels = np.searchsorted(ages, folded[:, 0]), folded[:, 1]
    if path.ages[0] > 0.0 and not training.initial_sd:
        rows, levels = np.append(-1, rows), np.append(training.initial, levels)
    return Inspections(path, rows, levels)


class Steps:
    """Rows hold every unit's first step, then every second step, and so on.

    The longest paths come first, so the units still running at any step are a leading slice.
    """

    def __init__(self, training: Training, units: list[Inspections], spacing: float | None) -> None:
        self.training = training
        self.spacing = spacing  # to which the paths were folded
        self.units = sorted((u for u in units if len(u.rows) > 1), key=lambda u: -len(u.rows))
        if len(self.units) < 2:
            raise InputError(
                f"{training.source}: fewer than two units have a step between inspections; "
                "give a smaller --spacing, or add units"
            )
        self.counts = np.array([len(unit.rows) - 1 for unit in self.units])
        self.anchored = np.array([unit.rows[0] >= 0 for unit in self.units])
        owner = np.repeat(np.arange(len(self.units)), self.counts)
        place = np.concatenate([np.arange(count) for count in self.counts])
        order = np.lexsort((owner, place))
        self.owner = owner[order]
        self.widths = np.bincount(place)
        self.before = order + self.owner  # indices into `levels`; a step ends at the next one
        self.levels = np.concatenate([unit.levels for unit in self.units])
        self._members = self._tally(np.arange(len(order)))

        # Units are mostly inspected at the same ages, so the clock is read at few of them.
        self.terms, exposures = self._exposures()
        lasts = np.cumsum(self.counts + 1) - 1
        self.path_ends = [exposures[lasts - self.counts], exposures[lasts]]
        # Each unit's mean stress term, from that of the fleet.
        means = exposures[lasts] @ self.terms / exposures[lasts].sum(axis=1)
        self.relative_stress = np.round(means - means.mean(), 12)[:, None]
        ends = [
            exposures[self.before],
            exposures[self.before + 1],
            self.relative_stress[self.owner],
        ]
        distinct, self.interval = np.unique(np.hstack(ends), axis=0, return_inverse=True)
        self.ends, self.interval_relative_stress = np.hsplit(distinct[:, :-1], 2), distinct[:, -1:]
        self.intervals = self._tally(self.interval)  # how often each unit has each interval

    @classmethod
    def of(cls, training: Training, spacing: float | None) -> "Steps":
        return cls(training, [inspect(path, training, spacing) for path in training.paths], spacing)

    def sample(self, most: int) -> "Steps":
        """Of so many units at most, evenly from the longest path to the shortest."""
        if len(self.units) <= most:
            return self
        some = np.linspace(0, len(self.units) - 1, most).astype(int)
        return Steps(self.training, [self.units[index] for index in some], self.spacing)

    def __len__(self) -> int:
        return len(self.owner)

    def total(self, values: Array) -> Array:
        """Sum rows of steps into rows of units."""
        totals: Array = self._members @ values
        return totals

    @cached_property
    def rises(self) -> Array:
        rises: Array = self.training.sign * np.diff(self.levels)[self.before]
        return rises

    def rising(self) -> "Steps":
        """For the gamma models, whose steps are positive: a flat one joins the next."""
        falls = np.flatnonzero(self.rises < 0)
        if len(falls):
            unit = self.units[self.owner[falls[0]]]
            age = unit.ages(None)[np.argmax(self.training.sign * np.diff(unit.levels) < 0) + 1]
            raise InputError(
                f"{self.training.source}: a gamma process never recovers, but {len(falls)} of "
                f"{plural(len(self), 'step')} moved away from the threshold, such as that of unit "
                f"{unit.path.unit!r} at age {age:g}; correct that reading, or "
                "use --model wiener or auto"
            )
        if self.rises.all():
            return self
        moved = [np.diff(unit.levels, prepend=np.inf) != 0 for unit in self.units]
        units = [
            replace(unit, rows=unit.rows[kept], levels=unit.levels[kept])
            for unit, kept in zip(self.units, moved, strict=True)
        ]
        return Steps(self.training, units, self.spacing)

    def _tally(self, columns: np.ndarray) -> Any:
        return csr_array((np.ones(len(columns)), (self.owner, columns)))

    def _exposures(self) -> tuple[Array, Array]:
        """Stress terms relative to use, and the age spent at each by every inspection."""
        stress = self.training.stress
        if stress is None:
            return np.zeros(1), np.concatenate([unit.ages(None) for unit in self.units])[:, None]
        paths = [unit.path for unit in self.units]
        read = [path.stresses for path in paths if path.stresses is not None]
        known = np.unique(np.concatenate(read))
        terms = np.array([stress_term(stress.law, level) for level in known.tolist()])
        terms -= stress_term(stress.law, stress.use)
        nodes = terms
        if len(terms) > _STRESS_NODES:
            nodes = np.linspace(terms[0], terms[-1], _STRESS_NODES)
        exposures = []
        for unit, stresses in zip(self.units, read, strict=True):
            at = np.interp(terms[np.searchsorted(known, stresses)], nodes, np.arange(len(nodes)))
            shares = np.maximum(1.0 - np.abs(at[:, None] - np.arange(len(nodes))), 0.0)
            spent = np.cumsum(np.diff(unit.path.ages, prepend=0.0)[:, None] * shares, axis=0)
            exposures.append(np.vstack([spent, np.zeros(len(nodes))])[unit.rows])
        return nodes, np.vstack(exposures)
