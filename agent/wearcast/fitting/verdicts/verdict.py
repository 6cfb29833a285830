"""Whether a prior is fit for use, by its forecasts of held-out units."""

from wearcast.fitting.selection.weighing import LEAST_SKILL
from wearcast.models.verdict import Kept, Verdict, Word
from wearcast.survival.scoring import Score, skill

_SURE = 1.645  # standard errors, by which luck alone does that well one time in twenty
_MOST_LOSS = 0.1  # against age alone
_LEAST_COVERAGE = 0.65  # of the 90% interval
_MOST_MISCOUNT = 2.0  # the factor between failures forecast and those that came


def verdict(score: Score, by_age: Score, kept: Kept | None, is_age_alone: bool = False) -> Verdict:
    found, ratio = skill(score, by_age), score.forecast_per_failure
    figure = f"on held-out units, its forecasts had {compared(found.gain)} error than age alone"
    if kept and kept.lacks_most_failures:
        word, reason = Word.DO_NOT_USE, "most failures were left out, so lives come out too long"
    elif is_age_alone:
        word = Word.NO_BETTER_THAN_AGE
        reason = (
            "no reading tells more of failure than a unit's age, so forecasts are from age alone"
        )
    elif score.coverage < _LEAST_COVERAGE:
        word = Word.DO_NOT_USE
        reason = f"{figure}, and its 90% intervals held only {score.coverage:.0%} of the lives"
    elif ratio > _MOST_MISCOUNT or ratio < 1.0 / _MOST_MISCOUNT:
        word = Word.DO_NOT_USE
        reason = f"{figure}, and it forecast {ratio:.2g} failures for each that came"
    elif -found.gain > max(_SURE * found.error, _MOST_LOSS):
        word, reason = Word.DO_NOT_USE, figure
    elif found.exceeds(_SURE, LEAST_SKILL):
        word, reason = Word.FIT_FOR_USE, figure
    else:
        word, reason = Word.NO_BETTER_THAN_AGE, f"{figure}, which may be chance"
    return Verdict(word=word, reason=reason, skill=round(found.gain, 4), kept=kept)


def untested(reason: str, kept: Kept | None = None) -> Verdict:
    return Verdict(word=Word.NOT_TESTED, reason=reason, kept=kept)


def compared(gain: float) -> str:
    return f"{abs(gain):.0%} {'less' if gain >= 0.0 else 'more'}"
