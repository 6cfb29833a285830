"""What a user can ask of a fit, and the model that a fit follows."""

import math
from dataclasses import dataclass
from typing import Literal

from wearcast.errors import InputError
from wearcast.models.fuzzy import Triangle
from wearcast.models.processes.maxent import Belief
from wearcast.models.scales import StressLaw, stress_term

WIENER_KINDS = ("wiener-fixed", "wiener-drift", "wiener")
KINDS = (*WIENER_KINDS, "gamma", "gamma-shape")
CHOOSING = ("auto", "precedents")  # precedents fall back on the model that `auto` would choose
FOLDS = 5  # groups of units, each of which is held out in turn
LEAST_FAILURES, FOREST_FAILURES = 3, 6  # to learn from at all, and to grow precedents
TIME_POWERS = (0.1, 8.0)
SIGNAL_POWERS = (-5.0, 5.0)
LARGEST = 1e29  # well inside what a reading may be

Setting = float | Literal["fit"]
Method = Literal["mcmc", "mle"]
Source = Literal["paths", "failures", "pseudo-lifetimes", "rates"]
Curve = Literal["linear", "exponential", "power"]
Axis = Literal["rates", "lives"]


@dataclass(frozen=True)
class MaxentOptions:
    curve: Curve | None = None  # None: a power curve if a time power is given, else linear
    moments: int | None = None  # None: four if there are enough units, else three
    density_of: Axis | None = None  # None: whichever has a prior, else rates
    support: tuple[float, float] | None = None
    rate_prior: Belief | None = None
    life_prior: Belief | None = None

    def __post_init__(self) -> None:
        if self.support and self.support[0] >= self.support[1]:
            raise InputError("--support: give the lower end first, and a higher end after it")
        if self.support and self.axis == "lives" and self.support[0] <= 0:
            raise InputError("--support: a life is positive; give a lower end above 0")
        if self.rate_prior if self.axis == "lives" else self.life_prior:
            raise InputError(
                "the density is either of rates, with --rate-prior, or of lives, with "
                "--life-prior; give one of them, and leave out --density-of"
            )

    @property
    def axis(self) -> Axis:
        return self.density_of or ("lives" if self.life_prior else "rates")

    @property
    def belief(self) -> Belief | None:
        return self.rate_prior or self.life_prior


_NOT_MAXENT = MaxentOptions()


@dataclass(frozen=True)
class ModelSpec:
    """A process, and for each of its scales a value or the word "fit"."""

    kind: str
    time_power: Setting = 1.0
    signal_power: Setting = 1.0
    noise: Setting = 0.0  # the sensor's SD, in the user's units

    @property
    def is_wiener(self) -> bool:
        return self.kind in WIENER_KINDS

    @property
    def extras(self) -> list[str]:
        """What it adds to the papers' straight and noiseless model."""
        used = {
            "time power": self.time_power != 1.0,
            "signal power": self.signal_power != 1.0,
            "noise": self.noise != 0.0,
        }
        return [name for name, is_used in used.items() if is_used]

    def __str__(self) -> str:
        return " + ".join([self.kind, *self.extras])


@dataclass(frozen=True)
class FitOptions:
    """A scale left at None is chosen by `auto`, and is straight under a named model."""

    threshold: float
    model: str = "auto"
    method: Method = "mcmc"
    source: Source = "paths"
    seed: int = 0
    initial: float | None = None
    valid: tuple[float, float] | None = None
    time_power: Setting | None = None
    signal_power: Setting | None = None
    noise: Setting | None = None
    spacing: float | None = None
    use_stress: float | None = None
    stress_law: StressLaw = "arrhenius"
    calibrate: bool | None = None  # None: only under `auto`
    threshold_ends: tuple[float, float] | None = None  # of a fuzzy threshold
    fails_at_threshold: bool = True  # if not, the table says which units failed, and sets the level
    force: bool = False  # fit although most of the table is left out
    maxent: MaxentOptions = _NOT_MAXENT

    def __post_init__(self) -> None:
        self._check_numbers()
        if not self.fails_at_threshold and (self.model == "maxent" or self.source != "paths"):
            raise InputError("--model maxent and --from need a level to reach; give --threshold")
        if self.model == "maxent":
            self._check_maxent()
        else:
            self._check_process()

    def _check_numbers(self) -> None:
        for flag, value, (low, high) in (
            ("--threshold", self.threshold, (-LARGEST, LARGEST)),
            ("--initial", self.initial, (-LARGEST, LARGEST)),
            ("--time-power", self.time_power, TIME_POWERS),
            ("--signal-power", self.signal_power, SIGNAL_POWERS),
            ("--noise", self.noise, (0.0, LARGEST)),
            ("--spacing", self.spacing, (1.0 / LARGEST, LARGEST)),
            ("--use-stress", self.use_stress, (-LARGEST, LARGEST)),
        ):
            if isinstance(value, int | float) and not low <= value <= high:
                raise InputError(f"{flag} is {value:g}; give a number from {low:g} to {high:g}")
        low, high = self.valid or (-math.inf, math.inf)
        if self.fails_at_threshold and not low < self.threshold < high:
            raise InputError(
                "--valid would hide every failure; give LOW,HIGH on either side of the threshold"
            )
        use = self.use_stress
        if use is not None and not math.isfinite(stress_term(self.stress_law, use)):
            raise InputError(
                f"--use-stress is {use:g}, which the {self.stress_law} law cannot take; "
                "check it, or choose another --stress-law"
            )

    def _check_maxent(self) -> None:
        for flag, given in (
            (f"--from {self.source}", self.source not in ("paths", "rates")),
            ("--signal-power", self.signal_power is not None),
            ("--use-stress", self.use_stress is not None),
            ("--calibrate", self.calibrate),
        ):
            if given:
                raise InputError(f"{flag} is not for maxent; leave it out, or use another --model")
        if self.time_power is not None and self.curve != "power":
            raise InputError(f"--time-power: the {self.curve} curve has none; use --curve power")

    def _check_process(self) -> None:
        if self.source == "rates" or self.maxent != _NOT_MAXENT:
            raise InputError(
                "--from rates, --curve, --moments, --density-of, --support, --rate-prior and "
                "--life-prior are for a maximum-entropy fit; add --model maxent"
            )
        if self.noise and self.model not in (*CHOOSING, *WIENER_KINDS):
            raise InputError(f"--noise: {self.model} has no sensor noise; use --model wiener")
        extras = self.spec().extras or self.use_stress is not None or self.calibrate
        if self.source != "paths" and (self.model not in ("auto", "wiener-drift") or extras):
            raise InputError(
                f"--from {self.source} fits plain wiener-drift only, as lifetimes cannot show "
                "more; leave out the other model, scale and stress options, or fit from paths"
            )

    @property
    def triangle(self) -> Triangle:
        low, high = self.threshold_ends or (self.threshold, self.threshold)
        return Triangle(low, self.threshold, high)

    @property
    def curve(self) -> Curve:
        return self.maxent.curve or ("linear" if self.time_power is None else "power")

    @property
    def chooses(self) -> bool:
        return self.model in CHOOSING and self.source == "paths"

    @property
    def calibrates(self) -> bool:
        return self.chooses if self.calibrate is None else self.calibrate

    def spec(self) -> ModelSpec:
        """The model of a named model, or the simplest that `auto` may choose."""
        return ModelSpec(
            "wiener-drift" if self.model in CHOOSING else self.model,
            1.0 if self.time_power is None else self.time_power,
            1.0 if self.signal_power is None else self.signal_power,
            self.noise or 0.0,
        )
