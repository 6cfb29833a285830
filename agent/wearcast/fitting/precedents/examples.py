"""What a forest learns from: all that was known of a unit at a check, and what followed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearcast.models.passage import Array
from wearcast.models.precedents import features, trends
from wearcast.models.precedents.features import Places
from wearcast.models.precedents.packing import pack
from wearcast.models.precedents.view import View
from wearcast.survival.checks import Checks, at_readings
from wearcast.survival.life import Life

_LATE_STARTS = (0.1, 0.85)  # shares of its readings that a unit may have had before it was watched
_LONG_RECORD = 20  # readings; a shorter one is not seen as from a later start
_FIRST_READINGS = np.array([0, 2])
_BATCH = 2000  # examples whose trends are in memory together


class Examples(NamedTuple):
    """The given checks come first, in their order. The others are for training alone."""

    checks: Checks
    features: Array
    places: Places
    view: View  # the given one, with what is usual among them


def examples_of(lives: Sequence[Life], checks: Checks, view: View, seed: int) -> Examples:
    """The agent meets some units in mid-life, and a line through a first few readings is wild.

    The forest must have seen both, so long records are also seen as if they began later.
    """
    random, counts = np.random.default_rng(seed), np.array([len(life.ages) for life in lives])
    late_starts = (counts * random.uniform(*_LATE_STARTS, len(lives))).astype(int)
    is_long = counts >= _LONG_RECORD
    is_later = is_long[checks.life] & (checks.reading > late_starts[checks.life])
    later = checks.of(np.flatnonzero(is_later)[::2])
    parts = [(checks, np.zeros_like(counts)), (later, late_starts)]
    for starts in np.zeros_like(counts), late_starts:
        firsts = [
            start + _FIRST_READINGS[: 2 * own] for start, own in zip(starts, is_long, strict=True)
        ]
        parts.append((at_readings(lives, firsts), starts))

    signals = _columns(lives[0], view).shape[1] - 1
    long, recent, places = [], [], []
    for part, starts in parts:
        for at in range(0, len(part.age), _BATCH):
            states = _trends(lives, part.of(slice(at, at + _BATCH)), starts, view)
            seen = view.see(states, signals)
            long.append(features.of_trends(seen.lines, view.life))
            recent.append(view.recent(seen))
            places.append(features.places(seen.lines, view.life))
    every = Checks.joined(part for part, _ in parts)
    lately, weights = np.concatenate(recent), every.weight / every.weight.sum()
    centres = np.tensordot(weights, lately, 1)
    spreads = np.sqrt(np.tensordot(weights, (lately - centres) ** 2, 1))
    usual = pack(np.vstack((centres, np.where(spreads > 1e-30, spreads, 1.0))).T)
    view = View.model_validate(view.model_dump() | {"usual": usual})
    joined = Places(*map(np.concatenate, zip(*places, strict=True)))
    return Examples(every, view.features(np.vstack(long), lately), joined, view)


def _columns(life: Life, view: View) -> Array:
    """The level, and then the signals if it is made of several."""
    signals = (life.signals,) if view.watched and life.signals is not None else ()
    return np.column_stack((life.values, *signals))


def _trends(lives: Sequence[Life], checks: Checks, starts: np.ndarray, view: View) -> Array:
    """As the agent would have them, had it met each life at the reading in `starts`."""
    assert view.gap
    states, current = [], -1
    for place, reading in zip(checks.life.tolist(), checks.reading.tolist(), strict=True):
        if place != current:
            current, life, state, done = place, lives[place], trends.NONE, starts[place]
            columns = _columns(life, view)
        new = slice(done, reading + 1)
        state = trends.extended(state, life.ages[new], columns[new], view.life, view.gap)
        states.append(state)
        done = new.stop
    return np.array(states)
