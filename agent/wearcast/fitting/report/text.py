"""Fits in words and figures."""

import numpy as np

from wearcast.fitting.fit import AnyFit, Fit
from wearcast.fitting.fit_age import AgeFit
from wearcast.fitting.fit_maxent import MaxentFit
from wearcast.fitting.population.life import Population
from wearcast.fitting.report import precedents_text
from wearcast.fitting.report.blocks import Block, Listing
from wearcast.fitting.report.life_text import life_text
from wearcast.fitting.selection.choice import simplest_of
from wearcast.models.fuzzy import Triangle
from wearcast.wording import plural

_CANDIDATES_SHOWN = 6


def describe_fit(fit: AnyFit) -> list[Block]:
    prior, population = fit.prior, Population(fit.prior)
    where = f" at a stress of {prior.stress.use:g}" if prior.stress else ""
    b10, median = (life_text(population.life(share), prior.time_unit) for share in (0.1, 0.5))
    details = precedents_text.signals(prior)
    if isinstance(fit, MaxentFit):
        details += density(fit)
    elif isinstance(fit, Fit) and prior.precedents:
        details += precedents_text.weighed(fit.estimate.weighing)
    elif isinstance(fit, Fit):
        weighed = [fit.estimate.weighing.reason] if fit.estimate.weighing else []
        details += [*held_out(fit), *weighed, *parameters(fit), *comparison(fit)]
    return [headline(fit), *details, f"Life of a new unit{where}: B10 {b10}, median {median}."]


def headline(fit: AnyFit) -> str:
    if isinstance(fit, AgeFit):
        failed = [record.failed for record in fit.records]
        units = plural(len(failed), "unit")
        return f"Fitted the lives of {units}, of which {sum(failed):,} failed."
    if isinstance(fit, Fit) and fit.prior.lives:
        records, precedents = fit.estimate.records, fit.prior.precedents
        text = f"Fitted {fit.estimate.name} to {plural(len(records), 'unit')}, of which "
        text += f"{sum(record.failed for record in records):,} failed."
        if precedents:
            text += f" A unit with no precedent is forecast by {fit.estimate.posterior.spec}."
        return text
    if isinstance(fit, Fit):
        method = "MCMC" if fit.options.method == "mcmc" else "maximum likelihood"
        what = f"{fit.estimate.posterior.spec} by {method}"
    else:
        what = f"maxent, on the {fit.options.curve} curve,"
    if fit.training is None:
        return f"Fitted {what} to a list of rates."
    return (
        f"Fitted {what} to the {fit.options.source} of {plural(len(fit.training.paths), 'unit')}, "
        f"of which {fit.training.failures:,} reached {fit.training.threshold:g}."
    )


def held_out(fit: Fit, with_errors: bool = True) -> list[Block]:
    """These errors served to choose the model, so a backtest's is the one to give, if any."""
    choice = fit.estimate.choice
    if not choice:
        return []
    chosen, simplest = choice.chosen, simplest_of(choice.candidates)
    rows = [
        [
            f"{each.spec}{' (chosen)' * (each is chosen)}",
            f"{100 * each.score:.2f}",
            *[f"{each.error:.1%}"] * with_errors,
        ]
        for place, each in enumerate(choice.candidates)
        if place < _CANDIDATES_SHOWN or each is chosen or each is simplest
    ]
    heads = ["by held-out forecasts", "score", *["error"] * with_errors]
    why: list[Block] = [f"Why: {choice.reason}", Listing(heads, rows)]
    if not with_errors:
        return why if fit.options.chooses else []
    text = f"From 5 to 90% of life, held-out 90% intervals covered {chosen.raw_coverage:.0%}"
    text += f", and {chosen.coverage:.0%} once calibrated." if fit.options.calibrates else "."
    if check := choice.age_check:
        text += (
            f"\nOn the {plural(check.units, 'unit')} that reached {check.level:.4g}, the error was "
            f"{check.error:.1%} of life; by age alone it was {check.age_alone_error:.1%}."
        )
    return [*why, text] if fit.options.chooses else [text]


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
