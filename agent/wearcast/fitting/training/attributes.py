"""Finding how much faster the units of each kind age: an accelerated failure-time model.

Each attribute in turn is held against the fleet's Weibull lives, with the others allowed for. It
matters if its classes fail more unevenly than chance explains. A small class stays near the fleet.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from wearcast.errors import InputError
from wearcast.fitting.options import LEAST_FAILURES, FitOptions
from wearcast.fitting.training.endings import as_watched, lives_of
from wearcast.fitting.training.training_set import prepare
from wearcast.models.attributes import MOST_ATTRIBUTES, Attribute, Attributes, plain
from wearcast.models.passage import Array
from wearcast.survival.age_alone import fit_age_alone, relative_risks
from wearcast.survival.life import Life, count_failed, spans_of
from wearcast.tables import Table
from wearcast.wording import rounded

_ROUNDS = 8
_BY_CHANCE = 0.02  # that an attribute which does not matter is taken to
_MOST_NUMBERS = 12  # of an attribute; with more it is a measure, which is cut into quarters
_FAILURES_SUFFICE = 20  # with fewer, lives are carried on along their wear to the threshold


def fit_attributes(table: Table, options: FitOptions) -> Attributes:
    """The table's values are levels."""
    if len(table.attributes) > MOST_ATTRIBUTES:
        raise InputError(f"--attributes names too many columns; choose at most {MOST_ATTRIBUTES}")
    if table.paths[0].stresses is not None:
        raise InputError("--attributes does not go with --stress-column; leave one of them out")
    lives = _lives(table, options)
    values = list(zip(*(life.kind for life in lives), strict=True))
    columns = [*map(_classed, table.attributes, values)]
    logs = np.zeros((len(columns), len(lives)))  # of each life's factors
    for _ in range(_ROUNDS * (count_failed(lives) >= LEAST_FAILURES)):
        for own, column, written in zip(logs, columns, values, strict=True):
            aged = [*map(Life.with_ages, lives, np.exp(logs.sum(axis=0)))]
            own += _excess(aged, [*map(column.class_of, written)], is_proven=bool(own.any()))
            own -= own.mean()
    fitted = []
    for own, column, written in zip(logs, columns, values, strict=True):
        pairs = zip(map(column.class_of, written), np.exp(own).tolist(), strict=True)
        factors = {name: rounded(factor, 5) for name, factor in pairs if name and own.any()}
        fitted.append(column.model_copy(update={"factors": factors}))
    return Attributes(columns=tuple(fitted), spread=rounded(float(logs.sum(axis=0).std()), 3))


def _lives(table: Table, options: FitOptions) -> list[Life]:
    if not options.fails_at_threshold:
        return [life for life in map(as_watched, table.paths) if life.end > life.entry]
    training = prepare(table, options)
    lives = lives_of(training, None, training.threshold)
    if count_failed(lives) >= _FAILURES_SUFFICE:
        return lives
    ends = dict(zip((path.unit for path in training.paths), training.pseudo_lives(), strict=True))
    return [
        life
        if life.failed or not life.end < ends[life.unit] < np.inf
        else replace(life, failed=True, until=ends[life.unit])
        for life in lives
    ]


def _classed(name: str, values: tuple[str, ...]) -> Attribute:
    with suppress(ValueError):
        numbers = [float(text) for text in map(plain, values) if text]
        if len(set(numbers)) > _MOST_NUMBERS:
            edges = np.unique(np.quantile(numbers, [0.25, 0.5, 0.75], method="higher"))
            return Attribute(name=name, edges=tuple(edges.tolist()))
    return Attribute(name=name)


def _excess(lives: list[Life], classes: list[str], is_proven: bool) -> Array:
    """For each life, the log of how much faster than the fleet its class still ages."""
    by_age, (entries, ends, failed) = fit_age_alone(lives, with_knots=False), spans_of(lives)
    assert by_age
    names, which = np.unique(classes, return_inverse=True)
    hazards = by_age.cumulative_hazard(ends) - by_age.cumulative_hazard(entries)
    observed, expected = (
        np.bincount(which, own).astype(float) for own in (failed, hazards + 1e-12)
    )
    deviance = 2.0 * np.sum(observed * np.log(np.maximum(observed, 1) / expected))
    is_uneven = len(names) > 1 and chdtrc(len(names) - 1, max(deviance, 0.0)) < _BY_CHANCE
    risks = relative_risks(observed, expected) if is_uneven or is_proven else np.ones(len(names))
    excess: Array = np.log(risks)[which] / by_age.shape
    return excess


def describe(attributes: Attributes, lives: list[Life]) -> list[str]:
    """A note for each attribute."""
    notes = []
    for at, column in enumerate(attributes.columns):
        sizes = Counter(column.class_of(life.kind[at]) for life in lives)
        ranked = sorted(column.factors.items(), key=lambda item: item[1])
        shown = [
            f"{_named(column, name)} {1.0 / factor:.2g} times ({sizes[name]:,} lives)"
            for name, factor in (ranked if len(ranked) <= 4 else [*ranked[:2], *ranked[-2:]])
        ]
        lasts = f"matters: against the whole fleet, units last with {'; '.join(shown)}"
        notes.append(f"{column.name!r} {lasts if shown else 'was not seen to matter'}")
    return notes


def _named(column: Attribute, name: str) -> str:
    if not column.edges:
        return f"{name!r:.40}"
    return f"under {column.edges[0]:g}" if name == "-inf" else f"{name} and up"
