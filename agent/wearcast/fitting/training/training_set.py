"""The units that a fit learns from: checked, cleared of sensor faults, and with their start."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wearcast.errors import InputError
from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.cleaning import Cleaned, Screened, clean
from wearcast.fitting.training.lives import at_use_stress, line, pseudo_life
from wearcast.fitting.training.start import from_fitting, start_of
from wearcast.models.passage import Array
from wearcast.models.scales import Acceleration, SignalScale, stress_term
from wearcast.survival.life import Life
from wearcast.tables import Table
from wearcast.tables.grid import listing

# For the Box-Cox scale.
_START_SDS = 3.0  # behind a new unit's level, for the unit that starts lowest
_LOG_GROWTHS = (0.2, 7.0)  # from new to the threshold, within which a power about 0 bends usefully
_BEHIND = 0.2  # of the way to the threshold, where the origin lies otherwise


@dataclass(frozen=True)
class Training:
    source: str
    time_unit: str
    paths: list[Life]
    threshold: float
    initial: float
    initial_sd: float  # 0 if all units start alike
    stress: Acceleration | None  # with a rough coefficient, for a fit to start from
    notes: list[str]  # what was left out or assumed
    cleaned: Cleaned  # the lives that `paths` were made of, and what else screening found

    @property
    def lives(self) -> list[Screened]:
        """One for each of `paths`."""
        by_name = {life.wear.unit: life for life in self.cleaned.lives}
        return [by_name[path.unit] for path in self.paths]

    @property
    def sign(self) -> float:
        return math.copysign(1.0, self.threshold - self.initial)

    @property
    def failures(self) -> int:
        return sum(path.first_past(self.threshold, self.sign) is not None for path in self.paths)

    @property
    def extrapolates(self) -> bool:
        """Do most units stop short of the threshold?"""
        return 2 * self.failures < len(self.paths)

    def pseudo_lives(self, stress: Acceleration | None = None) -> Array:
        """Each unit's life, extrapolated along a straight line if it has not failed."""
        start = None if self.initial_sd else self.initial
        paths = (at_use_stress(path, stress) for path in self.paths)
        return np.array([pseudo_life(path, self.threshold, self.sign, start) for path in paths])

    def rough_life(self) -> float:
        lives = self.pseudo_lives(self.stress)
        return float(np.median(lives[np.isfinite(lives) & (lives > 0)]))

    def signal_scale(self, power: float) -> SignalScale:
        """Box-Cox about zero where that bends usefully, else about a point behind the start."""
        if power == 1.0:
            return SignalScale()
        behind = self.initial - self.sign * _START_SDS * self.initial_sd
        one_sided = behind * self.threshold > 0 and self.initial * behind > 0
        least, most = _LOG_GROWTHS
        if one_sided and least < abs(math.log(self.threshold / self.initial)) < most:
            floor = 0.5 * min(abs(behind), abs(self.threshold)) / abs(self.initial)
            return SignalScale(power=power, unit=self.initial, floor=floor)
        origin = behind - _BEHIND * (self.threshold - self.initial)
        unit = self.threshold - origin
        floor = 0.5 * (behind - origin) / unit
        return SignalScale(power=power, origin=origin, unit=unit, floor=floor)


def prepare(table: Table, options: FitOptions) -> Training:
    """Raises InputError for a table from which no prior can be made."""
    source, threshold = table.source, options.threshold
    notes: list[str] = []
    paths = _with_a_step(table.paths, options, notes)
    _require_units(source, paths)
    ranges = [np.ptp(path.values) for path in paths if len(path.values) > 1]
    if ranges and not any(ranges):
        raise InputError(
            f"{source}: the value never changes, so there is no wear to learn from; "
            "name the column that wears with --value-column"
        )
    cleaned = clean(paths, options)
    notes += cleaned.notes
    lives = from_fitting(cleaned.lives, options, notes)
    paths = _with_a_step([life.wear for life in lives], options, notes)
    if len(paths) < 2:
        raise InputError(
            f"{source}: without the readings that look like stops, spikes or sensor faults, fewer "
            "than two units are left; check --threshold, --initial and --valid"
        )
    initial, initial_sd = start_of(paths, options, notes)
    cleaned = replace(cleaned, lives=lives)
    training = Training(
        source,
        table.time_unit,
        paths,
        threshold,
        initial,
        initial_sd,
        None,
        notes,
        cleaned,
    )
    if options.fails_at_threshold:
        _require_wear(training)
    require_start_outside(initial, options, source)

    late = [path.unit for path in paths if path.first_past(threshold, training.sign) == 0]
    if late and initial_sd and options.fails_at_threshold:
        notes.append(f"left out units that start past the threshold: {listing(late)}")
        training = replace(training, paths=[path for path in paths if path.unit not in late])
        _require_units(source, training.paths)
    return replace(training, stress=_rough_acceleration(training, options))


def require_start_outside(initial: float, options: FitOptions, source: str) -> None:
    if options.triangle.low <= initial <= options.triangle.high:
        raise InputError(
            f"{source}: a new unit starts at {initial:.4g}, where it may already have failed; "
            "move all of --threshold to one side of that, or check --initial"
        )


def _with_a_step(paths: list[Life], options: FitOptions, notes: list[str]) -> list[Life]:
    """A lone reading is a step only from a known start."""
    known = options.initial is not None
    lone = {p.unit: None for p in paths if len(p.ages) == 1 and not (known and p.ages[0])}
    if lone:
        notes.append(f"left out units with a single reading: {listing(lone)}")
    return [path for path in paths if path.unit not in lone]


def _require_units(source: str, paths: list[Life]) -> None:
    if len(paths) < 2:
        raise InputError(
            f"{source}: has {'only one unit' if paths else 'no unit'} with two readings or more, "
            "and a prior describes how units differ; add units (five or more is best), check "
            "--unit-column, or start from a guess with `wearcast prior`"
        )


def _require_wear(training: Training) -> None:
    threshold, initial = training.threshold, training.initial
    moves = [line(p.ages, p.values)[1] * np.ptp(p.ages) for p in training.paths if len(p.ages) > 1]
    move = float(np.mean(moves)) if moves else training.paths[0].values[0] - initial
    if threshold == initial or training.sign * move <= 0.0:
        way, side = ("rise", "above") if move > 0 else ("fall", "below")
        raise InputError(
            f"{training.source}: units start near {initial:.4g} and {way}, so they begin at or "
            f"beyond the threshold of {threshold:g}; give a --threshold {side} {initial:.4g}"
        )
    lives = training.pseudo_lives()
    if not (np.isfinite(lives) & (lives > 0)).any():
        raise InputError(
            f"{training.source}: no unit moves from {initial:.4g} towards the threshold of "
            f"{threshold:g}; check --threshold and --initial"
        )


def _rough_acceleration(training: Training, options: FitOptions) -> Acceleration | None:
    """From a regression of log pseudo-life on each unit's mean stress."""
    law, use, source = options.stress_law, options.use_stress, training.source
    stresses = [path.stresses for path in training.paths if path.stresses is not None]
    if use is None and not stresses:
        return None
    if use is None:
        raise InputError(f"{source}: has a stress column; give the stress in use with --use-stress")
    if not stresses:
        raise InputError(f"{source}: --use-stress needs a stress; name it with --stress-column")
    low, high = min(float(s.min()) for s in stresses), max(float(s.max()) for s in stresses)
    if low == high:
        raise InputError(
            f"{source}: every reading is at a stress of {low:g}, which cannot show what stress "
            "does; add units at another stress, or fit without --stress-column and --use-stress"
        )
    if not math.isfinite(stress_term(law, low)):
        raise InputError(
            f"{source}: the {law} law cannot take the stress {low:g}; "
            "correct it, or choose another --stress-law"
        )
    terms = np.array([stress_term(law, float(s.mean())) for s in stresses])
    lives = training.pseudo_lives()
    known = np.isfinite(lives) & (lives > 0)
    tested = stress_term(law, high) - stress_term(law, low)
    slope = line(terms[known], -np.log(lives[known]))[1] if np.ptp(terms[known]) > tested / 4 else 0
    return Acceleration(law=law, coefficient=float(slope), use=use, tested=(low, high))
