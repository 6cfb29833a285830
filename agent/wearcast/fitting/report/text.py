"""Fits in words and figures."""

import math

import numpy as np

from wearcast.fitting.fit import AnyFit, Fit
from wearcast.fitting.fit_maxent import MaxentFit
from wearcast.fitting.population.life import Population
from wearcast.fitting.report import precedents_text
from wearcast.fitting.report.blocks import Block, Listing
from wearcast.fitting.report.life_text import at_use, life_text
from wearcast.fitting.report.precedents_text import SCORE, relative
from wearcast.fitting.selection.choice import simplest_of
from wearcast.models.fuzzy import Triangle
from wearcast.models.verdict import Verdict
from wearcast.survival.life import count_failures
from wearcast.wording import plural

_CANDIDATES_SHOWN = 6


def describe_fit(fit: AnyFit) -> list[Block]:
    prior, population = fit.prior, Population(fit.prior)
    where = at_use(prior)
    b10, median = (life_text(population.life(share), prior.time_unit) for share in (0.1, 0.5))
    details = precedents_text.signals(prior)
    if isinstance(fit, MaxentFit):
        details += density(fit)
    elif prior.precedents:
        details += precedents_text.weighed(fit.estimate.weighing)
    else:
        weighing = fit.estimate.weighing
        weighed = [weighing.reason] if weighing and weighing.reason else []
        details += [*held_out(fit), *weighed, *parameters(fit), *comparison(fit)]
    return [
        headline(fit),
        *details,
        f"Life of a new unit{where}: B10 {b10}, median {median}.{_guessed(fit)}",
    ]


def _guessed(fit: AnyFit) -> str:
    if not isinstance(fit, Fit) or not fit.prior.lives:
        return ""
    oldest = max(life.end for life in fit.estimate.lives)
    text = f" No unit was older than {life_text(oldest, fit.prior.time_unit)}, so that is a guess."
    return text * (fit.prior.lives.median > oldest)


def describe_verdict(verdict: Verdict) -> str:
    text = f"Verdict: {verdict.word}. {verdict.reason[:1].upper()}{verdict.reason[1:]}."
    shares = verdict.kept.model_dump(exclude_none=True) if verdict.kept else {}
    # Rounded down, so that 100% means all.
    kept = [f"{math.floor(100 * share + 1e-6)}% of the {what}" for what, share in shares.items()]
    return f"{text}\nThe fit kept {', '.join(kept[:-1])} and {kept[-1]}." if kept[1:] else text


def headline(fit: AnyFit) -> str:
    model = fit.estimate.model if isinstance(fit, Fit) else None
    if isinstance(fit, Fit) and fit.prior.lives:
        lives = fit.estimate.lives
        text = f"Fitted {fit.estimate.name} to {plural(len(lives), 'unit')}, of which "
        text += f"{count_failures(lives):,} failed."
        if model and fit.prior.precedents and fit.prior.precedents.domain:
            text += f" A unit with no precedent is forecast by {model.posterior.spec}."
        return text
    if model:
        method = "MCMC" if fit.options.method == "mcmc" else "maximum likelihood"
        what = f"{model.posterior.spec} by {method}"
    else:
        what = f"maxent, on the {fit.options.curve} curve,"
    if fit.training is None:
        return f"Fitted {what} to a list of rates."
    return (
        f"Fitted {what} to the {fit.options.source} of {plural(len(fit.training.paths), 'unit')}, "
        f"of which {fit.training.failures:,} reached {fit.training.threshold:g}."
    )


def held_out(fit: Fit) -> list[Block]:
    """These scores served to choose the model, so they are no measure of its accuracy."""
    choice = fit.estimate.model.choice if fit.estimate.model else None
    if not choice or not fit.options.chooses:
        return []
    chosen, simplest = choice.chosen, simplest_of(choice.candidates)
    rows = [
        [f"{each.spec}{' (chosen)' * (each is chosen)}", relative(each.score, chosen.score)]
        for place, each in enumerate(choice.candidates)
        if place < _CANDIDATES_SHOWN or each is chosen or each is simplest
    ]
    return [f"Why: {choice.reason}", Listing(["by held-out forecasts", SCORE], rows)]


def parameters(fit: Fit) -> list[Block]:
    """The summaries, and the scales in which they are to be read."""
    clock, signal, scales = fit.prior.time_scale, fit.prior.signal_scale, []
    if clock.power != 1.0:
        scales.append(f"time is (age / {clock.unit:g}) ^ {clock.power:.4g}")
    if signal.power != 1.0:
        moved = f"(level {'-' if signal.origin > 0 else '+'} {abs(signal.origin):.4g})"
        level = moved if signal.origin else "level"
        scales.append(
            f"wear is the Box-Cox power {signal.power:.4g} of {level} / {signal.unit:.4g}"
        )
    return [_summaries(fit), *([f"In these, {' and '.join(scales)}."] if scales else [])]


def _summaries(fit: Fit) -> Listing:
    if fit.options.method == "mle":
        rows = [[name, f"{each.mean:.5g}"] for name, each in fit.summaries.items()]
        return Listing(["parameter", "estimate"], rows)
    rows = [
        [
            name,
            f"{each.mean:.4g}",
            f"{each.median:.4g}",
            f"{each.sd:.3g}",
            f"{each.mc_error:.2g}",
            " to ".join(f"{end:.4g}" for end in each.hpd or ()),
            f"{each.r_hat:.3f}",
            f"{each.ess:.0f}",
        ]
        for name, each in fit.summaries.items()
    ]
    heads = ["parameter", "mean", "median", "SD", "MC error", "95% HPD", "R-hat", "ESS"]
    return Listing(heads, rows)


def comparison(fit: Fit) -> list[Block]:
    rows = [
        [each.kind, str(each.parameters), f"{each.log_likelihood:.3f}", f"{each.aic:.1f}"]
        + ([] if each.dic is None else [f"{each.dic:.1f}"])
        for each in fit.comparison
    ]
    heads = ["by likelihood", "parameters", "log-likelihood", "AIC", "DIC"]
    return [Listing(heads[: len(rows[0])], rows)] if rows else []


def density(fit: MaxentFit) -> list[Block]:
    model, sample, axis = fit.model, fit.sample, fit.options.maxent.axis
    scores = (sample - sample.mean()) / sample.std()
    moments = {"mean": sample.mean(), "SD": sample.std(), "skewness": np.mean(scores**3)}
    if len(model.multipliers) > 3:
        moments["kurtosis"] = np.mean(scores**4)
    low, high = model.support
    text = f"The density has these {len(moments)} moments, on a support of {low:g} to {high:g}."
    if model.belief:
        given = (f"{name} {fuzzy_text(n)}" for name, n in model.belief if isinstance(n, Triangle))
        text += f"\nIt is multiplied by a {model.belief.family} prior with {' and '.join(given)}."
    if fit.options.curve == "power":
        text += f"\nThe curve's power of age is {fit.prior.time_scale.power:.4g}."
    rows = [[name, f"{value:.4g}"] for name, value in moments.items()]
    return [Listing([f"of the {len(sample)} {axis}", "value"], rows), text]


def fuzzy_text(number: Triangle) -> str:
    return f"{number.mode:g}" if number.is_crisp else "({:g}, {:g}, {:g})".format(*number)
