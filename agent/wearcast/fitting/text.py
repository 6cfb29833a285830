"""Fits and backtests as text for a terminal."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from wearcast.engine.alerts import figure
from wearcast.fitting.choice import Choice, plainest
from wearcast.fitting.fit import Fit
from wearcast.fitting.population import Population, life_text

_CANDIDATES_SHOWN = 6


def describe_fit(fit: Fit) -> str:
    training, choice, prior = fit.estimate.training, fit.estimate.choice, fit.prior
    method = "MCMC" if fit.options.method == "mcmc" else "maximum likelihood"
    parts = [
        f"Fitted {fit.estimate.problem.recipe} by {method} to the {fit.options.source} of "
        f"{len(training.paths)} units, of which {training.failures} reached {training.threshold:g}."
    ]
    if choice:
        parts += _held_out(choice, fit.options.chooses, fit.options.calibrates)
    parts.append(_parameters(fit))
    if fit.rivals:
        rows = [
            [each.kind, str(each.parameters), f"{each.log_likelihood:.3f}", f"{each.aic:.1f}"]
            + ([] if each.dic is None else [f"{each.dic:.1f}"])
            for each in fit.rivals
        ]
        heads = ["by likelihood", "parameters", "log-likelihood", "AIC", "DIC"]
        parts.append(_table(heads[: len(rows[0])], rows))
    population = Population(prior)
    where = f" at a stress of {prior.stress.use:g}" if prior.stress else ""
    b10, median = (life_text(population.life(share), prior.time_unit) for share in (0.1, 0.5))
    parts.append(f"Life of a new unit{where}: B10 {b10}, median {median}.")
    return "\n\n".join(parts)


def describe_backtest(result: dict[str, Any]) -> str:
    """`result` is what `--json` prints."""
    sides, unit = (result["model"], result["age_alone"]), result["time_unit"]
    folds = ", ".join(f"{name} ({count})" for name, count in Counter(result["folds"]).items())
    measures = [
        ("error of the median, % of life", "error", ".1f"),
        ("bias, % of life", "bias", "+.1f"),
        (f"coverage of the {result['interval']:.0%} interval", "coverage", ".0%"),
        ("its width, % of life", "width", ".1f"),
        ("within 20% of the remaining life", "alpha_lambda", ".0%"),
        ("prognostic horizon, % of life", "prognostic_horizon", ".0f"),
    ]
    rows = [[name, *(format(side[key], form) for side in sides)] for name, key, form in measures]
    if sides[0]["alerts"]:
        for name, key in ("missed failures", "missed"), ("early alarms", "early"):
            rows.append([name, *(str(side["alerts"][key]) for side in sides)])
        for name, key in ("median", "median_lead"), ("shortest", "shortest_lead"):
            rows.append([f"{name} lead time, {unit}", *(figure(s["alerts"][key]) for s in sides)])
    by_share = [
        [f"{ours['share']:.0%} of life"]
        + [
            text
            for at in (ours, theirs)
            for text in (f"{at['error']:.1f}", f"{at['coverage']:.0%}")
        ]
        for ours, theirs in zip(sides[0]["by_share"], sides[1]["by_share"], strict=True)
    ]
    parts = [
        f"{sides[0]['forecasts']} forecasts of the {result['failures']} of {result['units']} units "
        f"that reached {result['threshold']:g}.\nModels of the folds: {folds}.",
        _table(["", "model", "age alone"], rows),
        _table(["forecast at", "error", "coverage", "age alone: error", "coverage"], by_share),
    ]
    if sides[0]["error"] >= sides[1]["error"]:
        parts.append("The model does no better than age alone.")
    return "\n\n".join(parts)


def _held_out(choice: Choice, chooses: bool, calibrates: bool) -> list[str]:
    chosen, parts = choice.chosen, []
    if chooses:
        simplest = plainest(choice.candidates)
        rows = [
            [
                f"{each.recipe}{' *' * (each is chosen)}",
                f"{100 * each.score:.2f}",
                f"{each.error:.1%}",
            ]
            for place, each in enumerate(choice.candidates)
            if place < _CANDIDATES_SHOWN or each is chosen or each is simplest
        ]
        parts += [
            f"Why: {choice.reason}",
            _table(["by held-out forecasts", "score", "error"], rows),
        ]
    lines = [f"Held-out 90% intervals covered {chosen.raw_coverage:.0%}"]
    lines[0] += f", and {chosen.coverage:.0%} once calibrated." if calibrates else "."
    if check := choice.age_check:
        lines.append(
            f"On the {check.units} units that reached {check.level:.4g}, the error was "
            f"{check.error:.1%} of life; by age alone it was {check.age_alone_error:.1%}."
        )
    return [*parts, "\n".join(lines)]


def _parameters(fit: Fit) -> str:
    if fit.options.method == "mle":
        rows = [[name, f"{each.mean:.5g}"] for name, each in fit.summaries.items()]
        return _table(["parameter", "estimate"], rows)
    rows = [
        [
            *(name, f"{each.mean:.4g}", f"{each.sd:.3g}", f"{each.mc_error:.2g}"),
            " to ".join(f"{end:.4g}" for end in each.hpd or ()),
            *(f"{each.r_hat:.3f}", f"{each.ess:.0f}"),
        ]
        for name, each in fit.summaries.items()
    ]
    return _table(["parameter", "mean", "SD", "MC error", "95% HPD", "R-hat", "ESS"], rows)


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in lines
    )
