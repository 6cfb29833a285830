"""Marking out the domain of the training rows, and how far beyond it a new unit may well be."""

import numpy as np

from wearcast.models.passage import Array
from wearcast.models.precedents.domain import FRONT_AGES, Domain
from wearcast.models.precedents.features import Places, squared_distances
from wearcast.models.precedents.packing import pack
from wearcast.wording import rounded

_POSITIONS = 400
_FAMILIAR = 0.99  # of held-out rows lie within reach, and behind the lead
_YOUNG, _START_MARGIN = 0.2, 0.8  # a share of the rows, and their SDs
_LEAST_REACH, _LEAST_LEAD = 0.2, 1.1


def domain_of(places: Places, folds: np.ndarray) -> tuple[Domain, Array]:
    """And the trust that each row had while its fold was held out."""
    distances, ahead = np.empty((2, len(places.age)))
    for own in (folds == fold for fold in np.unique(folds)):
        distances[own], ahead[own] = _domain(places.of(~own)).beyond(places.of(own))
    margins = {
        "reach": rounded(max(float(np.quantile(distances, _FAMILIAR)), _LEAST_REACH), 3),
        "lead": rounded(max(float(np.quantile(ahead, _FAMILIAR)), _LEAST_LEAD), 3),
    }
    whole = _domain(places).model_copy(update=margins)
    return whole, whole.judge(distances, ahead).trust


def _domain(places: Places) -> Domain:
    """Each position that is taken is the furthest from those before it."""
    positions = places.position
    taken, distances = [0], np.full(len(positions), np.inf)
    for _ in range(min(_POSITIONS, len(positions)) - 1):
        distances = np.minimum(distances, squared_distances(positions, positions[taken[-1:]])[:, 0])
        taken.append(int(distances.argmax()))
    order = places.age.argsort()
    reached = np.maximum.accumulate(places.progress[order])
    front = reached[np.searchsorted(places.age[order], FRONT_AGES, "right").clip(1) - 1]
    # The front is nearly flat at first, where a unit that merely starts high would seem far ahead.
    young = order[: max(int(_YOUNG * len(order)), 2)]
    front += _START_MARGIN * places.progress[young].std(axis=0)
    return Domain(positions=pack(positions[taken]), front=pack(front.T))
