"""From a reading to three quantiles, without MQTT, beside the other tools."""

import gc
import json
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import rig
import wearcast
from wearcast.daemon.service import GC_THRESHOLDS
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy, Rule
from wearcast.engine.readings import TIMELESS, Reading

_TURNS = 4
AGES = [250.0 * step for step in range(1, 13)]
POLICY = Policy(
    horizon=500, warning=Rule(rul_below=1500), critical=Rule(rul_below=500, reliability_below=0.9)
)


def _levels(units):
    random = np.random.default_rng(0)
    rises = random.normal(random.normal(0.5, 0.08, units), 0.15, (len(AGES), units))
    return np.cumsum(rises, axis=0).tolist()


def in_a_batch(prior, units=10_000):
    """Seconds a unit in each round, through the engine with its screening and its alerts."""
    fleet, names, rounds = Fleet("f", prior, POLICY), [str(unit) for unit in range(units)], []
    for age, levels in zip(AGES, _levels(units), strict=True):
        start = time.perf_counter()
        for name, level in zip(names, levels, strict=True):
            fleet.feed(Reading(name, level, age), TIMELESS)
        fleet.settle()
        snapshots = [fleet.snapshot(unit, TIMELESS) for unit in fleet.units.values()]
        fleet.forecaster.life(snapshots).quantiles([0.05, 0.5, 0.95])
        rounds.append((time.perf_counter() - start) / units)
    return rounds[1:]


def alone(prior):
    """Seconds a reading in each life, through the Python API."""
    lives = []
    for levels in zip(*_levels(40), strict=True):
        unit, start = wearcast.Unit(prior), time.perf_counter()
        for age, level in zip(AGES, levels, strict=True):
            unit.feed(age, level)
            unit.forecast()
        lives.append((time.perf_counter() - start) / len(AGES))
    return lives


def measure(rivals_python):
    """The tools take turns, since a shared machine's speed may halve within a minute."""
    gc.set_threshold(*GC_THRESHOLDS)
    rivals, ours = defaultdict(list), defaultdict(list)
    for _ in range(_TURNS):
        printed = subprocess.check_output([rivals_python, Path(__file__).with_name("rivals.py")])
        for name, seconds in json.loads(printed).items():
            rivals[name].append(seconds)
        for what, task in ("10,000 units a batch", in_a_batch), ("one unit alone", alone):
            for kind in "wiener", "gamma":
                prior = wearcast.load_prior(rig.PRIORS / f"laser-{kind}.json")
                ours[f"{kind}, {what}"] += task(prior)

    for name, seconds in rivals.items():
        yield f"{name}, one reading", f"best {min(seconds) * 1e6:,.0f} µs"
    fastest = min(min(each) for name, each in rivals.items() if name.startswith("SurPyval"))
    for name, seconds in ours.items():
        best, usual = (
            f"{each * 1e6:.1f} µs, {fastest / each:.1f} times faster"
            for each in (min(seconds), np.median(seconds))
        )
        yield name, f"best {best}; median {usual}"
