"""What `fit` recorded is read back, and nothing that a user types there is an error."""

import math

import pytest

from simulation import variant
from wearcast import Prior
from wearcast.models.verdict import (
    LONGEST_REASON,
    Kept,
    SuggestedAlerts,
    Verdict,
    Word,
    backtested_limit,
    suggested_alerts,
    verdict_of,
)


def with_fit(**fit):
    return variant("wiener", fit=fit)


def test_written_records_read_back():
    verdict = Verdict(word=Word.DO_NOT_USE, reason="it errs", skill=-0.2, kept=Kept(rows=1.0))
    alerts = SuggestedAlerts(horizon=60, warning=0.97, critical=0.85)
    written = with_fit(
        verdict=verdict.model_dump(mode="json"),
        alerts=alerts.model_dump(mode="json"),
        backtest={"error": 0.1, "rul_below": 250},
    )
    prior = Prior.model_validate_json(written.to_json())
    assert (verdict_of(prior), suggested_alerts(prior)) == (verdict, alerts)
    assert backtested_limit(prior) == 250


def test_only_bad_verdicts_warn():
    assert {word: Verdict(word=word, reason="it errs").warning for word in Word} == {
        "fit for use": None,
        "not tested": None,
        "no better than age": 'the prior\'s verdict is "no better than age": it errs',
        "do not use": 'the prior\'s verdict is "do not use": it errs',
    }


@pytest.mark.parametrize("bad", [None, True, "60", -1, 0, math.nan, math.inf, 10**400, [], {}])
def test_a_malformed_record_is_none(bad):
    for prior in (
        variant("wiener"),
        with_fit(verdict=bad, alerts=bad, backtest=bad),
        with_fit(verdict={"word": bad}, backtest={"rul_below": bad}),
        with_fit(alerts={"horizon": bad, "warning": 0.97}),
        with_fit(alerts={"horizon": 60, "warning": bad, "critical": 0.85}),
    ):
        assert verdict_of(prior) is suggested_alerts(prior) is backtested_limit(prior) is None


def test_a_malformed_detail_does_not_take_the_record_with_it():
    record = {"word": "do not use", "reason": 7, "skill": "low", "kept": {"rows": 2}, "new": 1}
    assert verdict_of(with_fit(verdict=record)).warning == 'the prior\'s verdict is "do not use"'
    for critical in "low", 85, 0.99:
        prior = with_fit(alerts={"horizon": 60, "warning": 0.97, "critical": critical})
        assert suggested_alerts(prior) == SuggestedAlerts(horizon=60, warning=0.97)


def test_a_long_reason_is_cut():
    reason = verdict_of(with_fit(verdict={"word": "do not use", "reason": "x" * 10**6})).reason
    assert (len(reason), reason[-4:]) == (LONGEST_REASON, "x...")
