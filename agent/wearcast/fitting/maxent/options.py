"""What a user can ask of a maximum-entropy fit alone."""

from dataclasses import dataclass
from typing import Literal

from wearcast.errors import InputError
from wearcast.models.maxent import Belief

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
