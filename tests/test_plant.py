"""The scenarios of docs/accuracy.md, for one seed and in one process."""

import functools
import importlib
import sys

import pytest

from shared_data import shared_file
from simulated_fleets import table_of
from simulation import feed, state
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.fitting.estimate import estimate
from wearcast.fitting.options import FitOptions

# Scenarios with the same training units are together, so that they share one fit.
GROUPS = [
    "steady fault-code stuck rate-doubles runaway five-times-faster light-cleaning",
    "off-past-threshold",
    "off-in-training",
    "heavy-tails",
    "coarse-sensor",
    "fast-and-sparse",
    "cleaned-in-training",
    "swapped-in-training",
    "machine-hours",
]


def states(priors, scenario, train, histories):
    """In place of the scorer's own, which runs `fit` and `predict` on files."""
    if not priors:
        paths = train.values()
        priors.append(estimate(table_of(paths), FitOptions(scenario.threshold, seed=1)).prior)
    fleet, sent, seen = Fleet("f", priors[0], Policy(warning={"rul_below": 200})), {}, {}
    for name, (ages, values) in sorted(histories.items(), key=lambda item: len(item[1][0])):
        unit = name.partition("-")[0]
        start, sent[unit] = sent.get(unit, 0), len(ages)
        feed(fleet, ages[start:], values[start:], unit)
        seen[name] = state(fleet, unit)
    return seen


@pytest.mark.parametrize("names", GROUPS)
def test_scenarios_meet_their_limits(names, monkeypatch):
    monkeypatch.syspath_prepend(shared_file("plant"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    score = importlib.import_module("score")
    monkeypatch.setattr(score, "states", functools.partial(states, []))
    assert score.score({name: score.SCENARIOS[name] for name in names.split()}, seed=0) == []
