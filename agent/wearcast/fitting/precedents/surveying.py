"""Marking out the territory of the training rows, and how far beyond it a new unit may well be."""

import numpy as np

from wearcast.fitting.inference.projection import rounded
from wearcast.fitting.precedents.rows import Rows
from wearcast.models.passage import Array
from wearcast.models.precedents.features import squared_distances
from wearcast.models.precedents.packing import pack
from wearcast.models.precedents.territory import FRONT_AGES, Territory

_POSITIONS = 400
_FAMILIAR = 0.99  # of held-out rows lie within reach, and behind the lead
_LEAST_REACH, _LEAST_LEAD = 0.2, 1.1


def survey(rows: Rows, splits: list[np.ndarray], life: float) -> tuple[Territory, Array]:
    """And the trust that each row had while its split was held out."""
    distances, ahead = np.empty((2, len(rows.age)))
    for own in splits:
        known = _territory(rows, ~own, life)
        distances[own] = known.distance(rows.position[own])
        ahead[own] = known.ahead(rows.progress[own], rows.age[own] / life)
    margins = {
        "reach": rounded(max(float(np.quantile(distances, _FAMILIAR)), _LEAST_REACH), 3),
        "lead": rounded(max(float(np.quantile(ahead, _FAMILIAR)), _LEAST_LEAD), 3),
    }
    whole = _territory(rows, np.ones(len(ahead), dtype=bool), life).model_copy(update=margins)
    return whole, whole.judge(distances, ahead).trust


def _territory(rows: Rows, chosen: np.ndarray, life: float) -> Territory:
    """Each position that is taken is the furthest from those before it."""
    positions = rows.position[chosen]
    taken, distances = [0], np.full(len(positions), np.inf)
    for _ in range(min(_POSITIONS, len(positions)) - 1):
        distances = np.minimum(distances, squared_distances(positions, positions[taken[-1:]])[:, 0])
        taken.append(int(distances.argmax()))
    order = np.flatnonzero(chosen)[rows.age[chosen].argsort()]
    reached = np.maximum.accumulate(rows.progress[order])
    front = reached[np.searchsorted(rows.age[order], FRONT_AGES * life, "right").clip(1) - 1]
    return Territory(positions=pack(positions[taken]), front=pack(front.T))
