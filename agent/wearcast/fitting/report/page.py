"""What the report says, from the answer that a manager wants down to the evidence for it."""

from typing import Any

import numpy as np

from wearcast.engine.judging.alerts import figure
from wearcast.fitting.backtest.cross_validation import Backtest
from wearcast.fitting.fit import AnyFit, Fit
from wearcast.fitting.fit_maxent import MaxentFit
from wearcast.fitting.population.alpha_cuts import alpha_cuts
from wearcast.fitting.population.life import Population
from wearcast.fitting.report import precedents_text, text, worth_text
from wearcast.fitting.report.backtest_text import describe_failed, describe_working
from wearcast.fitting.report.blocks import Listing
from wearcast.fitting.report.charts import backtest_charts, event_chart, life_charts, model_charts
from wearcast.fitting.report.charts.drawing import styled
from wearcast.fitting.report.html import Chart, Facts, Part, Points, Section, document
from wearcast.fitting.report.life_text import at_use, cut_bounds, life_text
from wearcast.fitting.report.lives_text import describe_lives
from wearcast.fitting.report.residuals import step_scores
from wearcast.fitting.verdicts.verdict import compared
from wearcast.models.passage import Array
from wearcast.models.verdict import verdict_of
from wearcast.survival.life import spans_of
from wearcast.tables import Column, Table
from wearcast.wording import rounded


def report(fit: AnyFit, backtest: Backtest | str, table: Table | Column) -> str:
    """One self-contained HTML page. In place of a backtest, give the reason why there is none."""
    record, population = fit.prior.fit or {}, Population(fit.prior)
    with styled():
        sections: list[Section] = [
            ("In short", _in_short(fit, population, backtest)),
            ("The lives found", _lives(table) if isinstance(table, Table) else []),
            ("What was measured", _paths(fit)),
            ("The life of a new unit", _life(fit, population)),
            ("What the fuzzy inputs allow", _fuzziness(population)),
            ("How well it forecasts", _backtest(backtest)),
            ("The models compared", _comparison(fit) if isinstance(fit, Fit) else []),
            ("The model's parameters", _parameters(fit)),
            ("Does the model suit the data?", _suitability(fit)),
            ("Source", [_source(record), Points("notes", table.notes + fit.notes)]),
        ]
        return document(f"Wear and life: {record['data']['file']}", sections)


def _in_short(fit: AnyFit, population: Population, backtest: Backtest | str) -> list[Part]:
    prior, warnings = fit.prior, list(fit.warnings)
    lives = (population.life(share) for share in (0.1, 0.5))
    b10, median = (life_text(life and rounded(life, 3), prior.time_unit) for life in lives)
    verdict = verdict_of(prior)
    assert verdict
    facts: list[tuple[str, str, str]] = []
    worth: list[Part] = []
    if verdict.skill is not None and prior.kind != "age alone":
        facts.append(("Forecast error", compared(verdict.skill), "than by age alone"))
    if isinstance(backtest, Backtest) and (cost := backtest.cost):
        worth += worth_text.describe_worth(cost, prior.time_unit)
        for name, way in ("running to failure", "run_to_failure"), ("a fixed age", "fixed_age"):
            facts.append(("Cost", worth_text.compared(cost, way), f"than {name}"))
    if isinstance(backtest, str):
        warnings.append("its forecasts have not been backtested against true lives")
    facts.append(("Median life", median, f"B10 life: {b10}"))
    where = f" Lives are those of a unit{at_use(prior)}." if prior.stress else ""
    limit = f"{text.fuzzy_text(prior.threshold)} {prior.signal_unit or ''}".rstrip()
    fails = f"A unit fails when its {prior.signal_name or 'level'} reaches {limit}."
    if prior.known_threshold is None:
        fails = "No level is known to mean failure."
    about = f"{fails}{where} {text.headline(fit)}"
    judged = Points(
        "verdict warnings" if verdict.word.is_bad else "verdict",
        text.describe_verdict(verdict).splitlines(),
    )
    return [judged, Facts(facts), Points("warnings", warnings), *worth, about]


def _lives(table: Table) -> list[Part]:
    if not table.events:
        return []
    caption = (
        "Each unit's readings, cut into lives at its events. Check that a new life begins wherever "
        "the signal steps back. A grey line is a life whose age no event gives."
    )
    return [*describe_lives(table), Chart(event_chart.lives_and_events(table), caption)]


def _paths(fit: AnyFit) -> list[Part]:
    lives = fit.training.paths if fit.training else []
    if isinstance(fit, Fit) and fit.prior.known_threshold is None:
        lives = [life.kept for life in fit.training.lives] if fit.training else fit.estimate.lives
    if not lives or not fit.prior.has_signal:
        return []
    caption = "Each line is the path of one unit."
    if len(lives) > life_charts.MOST_PATHS:
        caption += f" A sample of the {len(lives):,} is drawn, with up to half of it failures."
    return [
        Chart(life_charts.paths(lives, fit.prior), caption),
        *precedents_text.signals(fit.prior),
    ]


def _life(fit: AnyFit, population: Population) -> list[Part]:
    prior = fit.prior
    caption = (
        "The share of new units that still work at each age. The steps are the units in the data. "
        "One that had not failed has a pseudo-life: its path, carried on to the threshold."
    )
    if isinstance(fit, MaxentFit):
        spans = _whole(fit.lives)
    elif fit.training and not (prior.lives or prior.sudden):
        spans = _whole(life_charts.pseudo_lives(fit.training, prior))
    else:
        spans = spans_of(fit.estimate.lives)
        caption = (
            "The share of new units that still work at each age. The steps are the units in the "
            "data, of which one that had not failed counts for as long as it was watched."
        )
    rows = []
    ages = (population.life(share) for share in (0.01, 0.1, 0.25, 0.5, 0.75, 0.9))
    for age in (rounded(age, 3) for age in ages if age):
        band = population.interval(age)
        doubt = [] if band is None else ["{:.1%} to {:.1%}".format(*band)]
        rows.append([figure(age), f"{population.reliability(age):.1%}", *doubt])
    heads = [f"age, {prior.time_unit}", "still working", "95% credible interval"]
    chart = Chart(life_charts.reliability(population, *spans), caption)
    return [chart, Listing(heads[: len(rows[0])], rows)] if rows else [chart]


def _whole(lives: Array) -> tuple[Array, Array, np.ndarray]:
    """As `spans_of` gives them. An infinite one never fails."""
    return np.zeros(len(lives)), lives, np.isfinite(lives)


def _fuzziness(population: Population) -> list[Part]:
    prior = population.prior
    age = rounded(population.life(0.1) or prior.typical_life, 2)
    if not (cuts := alpha_cuts(prior, age)):
        return []
    caption = (
        f"The membership function of the chance to fail by {life_text(age, prior.time_unit)}. At "
        "alpha 1 each fuzzy input has its likeliest value, and at 0 any value in its range."
    )
    return [Chart(life_charts.membership(cuts), caption), cut_bounds(cuts)]


def _backtest(backtest: Backtest | str) -> list[Part]:
    if isinstance(backtest, str):
        return [f"There is no backtest: {backtest}."]
    over_life = (
        "Error and coverage as the units age. Age alone is the forecast to beat: it knows the "
        "lives of the other units, but none of this one's readings."
    )
    units = "Forecasts of the units with the shortest, the median and the longest life."
    chances = (
        "Forecast chances to fail within the horizon, against the failures that came. Each point "
        "is a group of forecasts with a like risk. Above the dotted line, more units failed."
    )
    parts: list[Part] = [
        "Each unit was forecast by a model that was chosen and fitted without it.",
        *describe_working(backtest.summary),
        Chart(backtest_charts.calibration(backtest), chances),
    ]
    if failed := describe_failed(backtest.summary):
        parts += [*failed, Chart(backtest_charts.over_life(backtest), over_life)]
        parts.append(Chart(backtest_charts.three_units(backtest), units))
    return parts


def _comparison(fit: Fit) -> list[Part]:
    parts: list[Part] = [*precedents_text.weighed(fit.estimate.weighing), *text.held_out(fit)]
    lower = "Each process, on the same steps and scales. A lower AIC or DIC is better."
    return [*parts, lower, *text.comparison(fit)] if fit.comparison else parts


def _parameters(fit: AnyFit) -> list[Part]:
    if isinstance(fit, Fit) and not fit.summaries:
        return []
    if isinstance(fit, MaxentFit):
        caption = "The maximum-entropy density, which assumes nothing but the moments and support."
        return [Chart(model_charts.density(fit), caption), *text.density(fit)]
    if fit.options.method == "mle":
        return [*text.parameters(fit)]
    caption = (
        "The posterior of each parameter of the population. The line is its median, and the dark "
        "part its 95% highest-density (HPD) interval."
    )
    if fit.prior.precedents:
        caption += " These are of the model that a unit with no precedent falls back on."
    return [Chart(model_charts.posteriors(fit), caption), *text.parameters(fit)]


def _suitability(fit: AnyFit) -> list[Part]:
    if fit.prior.precedents:  # they take wear of any shape
        return []
    if fit.training is None or len(scores := step_scores(fit.training, fit.prior)) < 3:
        return []
    caption = (
        "A probability plot of the steps of wear, each against the model's prediction from the "
        "steps before it. Points near the line mean that steps scatter as the model says; ends "
        "that bend away steeply mean that it underrates large steps."
    )
    return [Chart(model_charts.probability_plot(scores), caption)]


def _source(record: dict[str, Any]) -> str:
    data = record["data"]
    seed = f", with the seed {record['seed']}" if record.get("method") == "mcmc" else ""
    return (
        f"Made by Wearcast {record['version']}{seed}, from {data['file']} "
        f"(SHA-256 {data['sha256']})."
    )
