"""What the user chooses for a fleet: how to forecast, and when to alert."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from wearcast.models.processes.process import Form
from wearcast.schema import Count, Label, NonNegative, Positive, Probability, Range, Schema
from wearcast.time_units import CLOCK_UNITS, seconds_in


def _in_seconds(written: object) -> object:
    if not isinstance(written, str):
        return written
    parts = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([a-zA-Z]+)\s*", written)
    seconds = seconds_in(parts[2]) if parts else None
    if not parts or not seconds:
        raise ValueError(f'write seconds, or text such as "30 min" with one of {CLOCK_UNITS}')
    return float(parts[1]) * seconds


Duration = Annotated[Positive, BeforeValidator(_in_seconds)]


class Rule(Schema):
    """Any one condition raises the alert."""

    rul_below: Positive | None = None
    due_within: Duration | None = None
    reliability_below: Probability | None = None
    margin_below: Positive | None = None


class Policy(Schema):
    signal_name: Label | None = None
    signal_unit: Label | None = None
    horizon: Positive | None = None
    coverage: Probability = Field(0.9, le=0.999)
    forecast: Form = "predictive"
    warning: Rule = Rule()
    critical: Rule = Rule()
    alert_on: Literal["likeliest", "pessimistic"] = "likeliest"
    hysteresis: NonNegative = Field(0.1, le=1)
    silence_after: Duration | None = None
    confirmations: Count = Field(2, le=20)
    valid: Range | None = None
    reset_on_replacement: bool = Field(False, strict=True)
    max_units: Count = Field(200_000, ge=1)
    expire_after: Duration | None = None

    @property
    def has_rules(self) -> bool:
        return not self.warning == self.critical == Rule()
