"""What `fit` concluded about a prior: its verdict, and the alert limits that suit it.

These stand in the prior file's free-form `fit` key, which users may edit and other releases may
have written. So reading never fails: whatever is missing or malformed counts as absent.
"""

from enum import StrEnum
from typing import Annotated

from pydantic import Field, ValidationError, ValidationInfo, field_validator

from wearcast.models.prior import Prior
from wearcast.schema import Number, Positive, Probability, Schema, SchemaT
from wearcast.wording import rounded

LONGEST_REASON = 500  # characters, which is ample for two sentences
MOST = 0.5
_CUT = "..."
_CRITICAL = 0.1  # of a typical life
_NOTICE = 0.2  # likewise, from the warning to that

Share = Annotated[Number, Field(ge=0, le=1)]


class Word(StrEnum):
    FIT_FOR_USE = "fit for use"
    NO_BETTER_THAN_AGE = "no better than age"
    DO_NOT_USE = "do not use"
    NOT_TESTED = "not tested"

    @property
    def is_bad(self) -> bool:
        return self in (Word.NO_BETTER_THAN_AGE, Word.DO_NOT_USE)


class Kept(Schema):
    """The shares of the table that the fit could use."""

    rows: Share | None = None
    units: Share | None = None
    failures: Share | None = None

    @property
    def lacks_most_failures(self) -> bool:
        return self.failures is not None and self.failures < MOST


class Verdict(Schema):
    """`fit.verdict`: whether the prior's forecasts can be relied on."""

    word: Word
    reason: str = ""  # starts in lower case, and has no final full stop
    skill: Number | None = None
    kept: Kept | None = None

    @field_validator("reason")
    @classmethod
    def _cut_short(cls, reason: str) -> str:
        if len(reason) <= LONGEST_REASON:
            return reason
        return reason[: LONGEST_REASON - len(_CUT)] + _CUT

    @property
    def warning(self) -> str | None:
        """What to tell the user of a bad verdict. It holds the file's text, so escape it."""
        if not self.word.is_bad:
            return None
        statement = f'the prior\'s verdict is "{self.word}"'
        return f"{statement}: {self.reason}" if self.reason else statement


class SuggestedAlerts(Schema):
    """`fit.alerts`: limits of reliability, for a fleet whose failures are rare or sudden."""

    horizon: Positive  # in the prior's time unit
    warning: Probability
    critical: Probability | None = None

    @field_validator("critical")
    @classmethod
    def _follows_the_warning(cls, critical: float | None, info: ValidationInfo) -> float | None:
        if critical is not None and critical > info.data.get("warning", critical):
            raise ValueError("should be no higher a reliability than `warning`")
        return critical


class _Backtest(Schema):
    rul_below: Positive


def verdict_of(prior: Prior) -> Verdict | None:
    return read_verdict((prior.fit or {}).get("verdict"))


def read_verdict(record: object) -> Verdict | None:
    """The verdict in a piece of JSON, from a prior file or from a running agent."""
    return _read(Verdict, record)


def suggested_alerts(prior: Prior) -> SuggestedAlerts | None:
    return _read(SuggestedAlerts, (prior.fit or {}).get("alerts"))


def backtested_limit(prior: Prior) -> float | None:
    """The cheapest `rul_below` that the prior's backtest found, if it has one."""
    backtest = _read(_Backtest, (prior.fit or {}).get("backtest"))
    return backtest.rul_below if backtest else None


def life_limits(prior: Prior) -> tuple[float, float]:
    """The usual `rul_below` of critical, and that of a warning."""
    life, backtested = prior.typical_life, backtested_limit(prior)
    critical = backtested or _CRITICAL * life
    return backtested or rounded(critical, 2), rounded(critical + _NOTICE * life, 2)


def _read(schema: type[SchemaT], record: object) -> SchemaT | None:
    """The record without its unknown or malformed keys, or None if it needs one of those.

    A slip in `skill` should not silence a "do not use".
    """
    if not isinstance(record, dict):
        return None
    known = {key: record[key] for key in schema.model_fields if key in record}
    try:
        return schema.model_validate(known)
    except ValidationError as error:
        faulty = {problem["loc"][0] for problem in error.errors()}
    sound = {key: value for key, value in known.items() if key not in faulty}
    return _read(schema, sound) if len(sound) < len(known) else None
