"""The prior file: what is known of a fleet before any of its units has been read."""

import json
import math
import zlib
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from wearcast.models.age_alone import AgeAlone
from wearcast.models.attributes import Attributes
from wearcast.models.fuzzy import Fuzzy
from wearcast.models.passage import Array
from wearcast.models.precedents.format2 import QuantilePrecedents
from wearcast.models.precedents.model import Precedents
from wearcast.models.processes.gamma import Gamma
from wearcast.models.processes.gamma_shape import GammaShape
from wearcast.models.processes.maxent import MaxEntropy
from wearcast.models.processes.process import Form
from wearcast.models.processes.wiener import Wiener
from wearcast.models.remaining_life import Calibration, RemainingLife
from wearcast.models.scales import Acceleration, SignalScale, TimeScale
from wearcast.models.signals.conditions import Conditions
from wearcast.models.signals.health import Health
from wearcast.schema import Label, NonNegative, Number, Positive, Range, Schema

FORMAT = 1
NEWEST_FORMAT = 3  # for a prior with any key that format 1 lacks
MOST_STOPS = 8


def _checksum(content: object) -> int:
    return zlib.crc32(json.dumps(content).encode())


def _format_of(precedents: object) -> str:
    keys = precedents if isinstance(precedents, dict) else getattr(precedents, "__dict__", {})
    return "survival" if "kind" in keys else "format 2"


AnyPrecedents = Annotated[
    Annotated[Precedents, Tag("survival")] | Annotated[QuantilePrecedents, Tag("format 2")],
    Discriminator(_format_of),
]


class Prior(Schema):
    """A population's wear model, with its threshold, scales and units. See docs/priors.md."""

    format: int
    description: str | None = None
    time_unit: str = Field(min_length=1, max_length=40)
    signal_name: Label | None = None  # what the level measures, such as "pad thickness"
    signal_unit: Label | None = None
    initial: Number | None = None
    initial_sd: NonNegative = 0.0
    threshold: Fuzzy
    direction: Literal["rising", "falling"] | None = None
    model: Annotated[Wiener | Gamma | GammaShape | MaxEntropy, Field(discriminator="kind")]
    time_scale: TimeScale = TimeScale()
    signal_scale: SignalScale = SignalScale()
    spacing: Positive | None = None
    sensor_sd: NonNegative = 0.0  # of dense readings, until a unit has shown its own
    recovers: bool = Field(False, strict=True)  # wear comes and goes, without maintenance
    valid: Range | None = None  # readings outside it are no measure of wear
    stops: tuple[Range, ...] = Field((), max_length=MOST_STOPS)  # nor are those inside these
    believed: Range | None = None  # readings inside it count at once, without screening
    own_ages: bool = Field(False, strict=True)  # an old unit that looks new is no machine's meter
    has_signal: bool = Field(True, strict=True)  # if not, a reading gives only the age
    explored: Number | None = None  # past this level, the shape of the wear is extrapolated
    stress: Acceleration | None = None
    attributes: Attributes | None = None  # `stress` is then their law
    calibration: Calibration | None = None
    health: Health | None = None  # the level is then this index of several signals
    conditions: Conditions | None = None
    # With these there is no threshold: units fail at about such levels, and `threshold` is typical.
    failure_levels: tuple[Number, ...] = Field((), max_length=9)
    lives: AgeAlone | None = None
    sudden: AgeAlone | None = None  # failures that the model of wear does not foresee
    precedents: AnyPrecedents | None = Field(None, repr=False)
    fit: dict[str, Any] | None = Field(None, repr=False)  # left by `fit`; no forecast reads it

    @field_validator("format", mode="before")
    @classmethod
    def _format_is_known(cls, written: object) -> object:
        if type(written) is not int or written < 1:
            raise ValueError(f"should be {FORMAT}, not {written!r}")
        if written > NEWEST_FORMAT:
            raise ValueError(f"{written} is newer than this Wearcast reads; upgrade Wearcast")
        return written

    @model_validator(mode="after")
    def _wear_has_a_direction(self) -> Self:
        if self.initial is not None:
            if self.threshold.low <= self.initial <= self.threshold.high:
                raise ValueError("threshold: a new unit would have failed; move it from `initial`")
            if self.direction and (self.direction == "rising") != (self.sign > 0):
                raise ValueError("direction: contradicts `initial` and `threshold`; leave it out")
        self.check_valid(self.valid)
        if self.sign < 0 and isinstance(self.model, Wiener) and self.model.drift_mean < 0:
            raise ValueError(
                "model.drift_mean: drift counts towards the threshold, also for a falling signal; "
                "write it as a positive number"
            )
        return self

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        signals, precedents = len(self.signal_names), self.precedents
        if (precedents or self.health) and not self.lives:
            raise ValueError("lives: this prior needs them; fit it again")
        if self.attributes and self.stress != self.attributes.law:
            raise ValueError("stress: does not suit the attributes; fit the prior again")
        effects = self.conditions.offsets if self.conditions else ()
        factors = precedents.view.factors if precedents else ()
        watched = precedents.view.watched if precedents else ()
        if (
            (effects and len(effects[0]) != (signals or 1))
            or (factors and len(factors[0]) != signals)
            or max(watched, default=-1) >= signals
        ):
            raise ValueError("its parts were made for different signals; fit the prior again")
        if precedents and precedents.view.failed != self.threshold.mode:
            raise ValueError(
                f"threshold: the precedents failed at {precedents.view.failed:g}; for another "
                "threshold, fit the prior again"
            )
        return self

    @property
    def signal_names(self) -> tuple[str, ...]:
        """Empty for a prior of one value."""
        return self.health.names if self.health else ()

    @property
    def condition_names(self) -> tuple[str, ...]:
        return self.conditions.names if self.conditions else ()

    @property
    def attribute_names(self) -> tuple[str, ...]:
        return self.attributes.names if self.attributes else ()

    @property
    def kind(self) -> str:
        """The name of what forecasts a familiar unit."""
        if self.precedents is None:
            return self.model.kind
        return "precedents" if self.precedents.forest else "age alone"

    @cached_property
    def known_threshold(self) -> float | None:
        return None if self.failure_levels else self.threshold.mode

    def has_failed_at(self, level: float, threshold: float | None = None) -> bool:
        """Without a threshold, no level tells."""
        limit = self.threshold.mode if threshold is None else threshold
        return self.sign * (level - limit) >= 0.0 and not self.failure_levels

    def check_valid(self, valid: Range | None) -> None:
        """Raises ValueError for a range that would hide a failure."""
        if valid and not self.failure_levels and not valid[0] < self.threshold.mode < valid[1]:
            raise ValueError(
                f"valid: would hide every failure; widen it beyond the threshold, "
                f"{self.threshold.mode:g}"
            )

    @cached_property
    def sign(self) -> float:
        """1 if the level rises towards the threshold, -1 if it falls."""
        if self.initial is None:
            return -1.0 if self.direction == "falling" else 1.0
        return math.copysign(1.0, self.threshold.mode - self.initial)

    def wear(self, level: float) -> float:
        """A level on the model's scale."""
        return self.sign * self.signal_scale.apply(level)

    def level(self, wear: float) -> float:
        return self.signal_scale.invert(self.sign * wear)

    @cached_property
    def new_level(self) -> float:
        """`initial`, or failing that a stand-in that serves for orders of magnitude only."""
        if self.initial is not None:
            return self.initial
        return self.threshold.mode - self.sign * (abs(self.threshold.mode) or 1.0)

    @cached_property
    def span(self) -> float:
        """The way from a new unit's level to the threshold."""
        return abs(self.threshold.mode - self.new_level)

    @cached_property
    def width(self) -> float:
        """How much wider than the model's own spread its errors have proved."""
        return max(1.0, self.calibration.spread) if self.calibration else 1.0

    @cached_property
    def typical_life(self) -> float:
        """The median life of a new unit, or an early quantile if most never fail."""
        if self.lives:
            return self.lives.median
        lives = self.new_unit().quantiles([0.5, 0.05])[:, 0]
        return next((float(life) for life in lives if 0 < life < math.inf), 1.0)

    @property
    def horizon(self) -> float:
        """Of reliability, where none is given: about a tenth of a typical life."""
        return float(f"{self.typical_life / 10:.1g}")

    def remaining_life(
        self,
        evidence: Array,
        worn_age: Array,
        pace: Array,
        idle: Array,
        threshold: float | None = None,
        form: Form = "predictive",
    ) -> RemainingLife:
        """The forecast of the units whose evidence is the columns of `evidence`."""
        limit = self.wear(self.threshold.mode if threshold is None else threshold)
        passage = self.model.passage(evidence, limit, form)
        return RemainingLife(passage, self.time_scale, self.calibration, worn_age, pace, idle)

    def new_unit(self, threshold: float | None = None) -> RemainingLife:
        """The life of one unit that starts at `initial` and runs at the use stress."""
        evidence = np.array(self.model.begin(self.wear(self.new_level)))[:, None]
        return self.remaining_life(evidence, np.zeros(1), np.ones(1), np.zeros(1), threshold)

    def basis(self) -> str:
        """Priors with the same basis can read each other's evidence."""
        scales = self.time_scale.model_dump(), self.signal_scale.model_dump()
        parts = [part.model_dump() for part in (self.health, self.conditions) if part]
        for signal in parts[0]["signals"] if self.health else ():
            del signal["idle"]  # it does not change what a reading means
            if not signal["counter"]:  # the stored basis of an older prior has no such key
                del signal["counter"]
        return json.dumps([self.model.basis(), self.sign, *scales, *map(_checksum, parts)])

    def with_keys(self, **keys: Any) -> Self:
        """A copy that is checked, and has none of this one's cached numbers."""
        own = {key: getattr(self, key) for key in type(self).model_fields}
        return self.model_validate(own | keys)

    def to_json(self) -> str:
        """The text of the prior file, without the keys that are at their defaults."""
        content = self.model_dump(mode="json", exclude_defaults=True, by_alias=True)
        content["model"] = {"kind": self.model.kind} | content["model"]
        if isinstance(self.model, MaxEntropy) and self.model.belief:
            content["model"]["belief"]["family"] = self.model.belief.family
        return json.dumps(content, indent=1, allow_nan=False) + "\n"
