"""The frame of a prior that has no model of wear. Its level only wanders, and fails nowhere."""

import numpy as np

from wearcast.fitting.precedents.levels import Levels
from wearcast.fitting.training.rough_prior import INSPECTIONS
from wearcast.models.prior import FORMAT, Prior
from wearcast.models.processes.wiener import Wiener
from wearcast.wording import rounded

_NOISE_SHAPE = 5.0  # of the precision: a loose hold on the noise
_FAR_OFF = 20.0  # SDs of the level


def stand_in(levels: Levels, life: float) -> Prior:
    """Its `threshold` sets the scale on which precedents see the level."""
    values = np.concatenate([each.values for each in levels.running])
    new = rounded(float(np.median([each.values[0] for each in levels.running])), 9)
    sd = float(values.std()) or 0.01 * max(abs(new), 1.0)
    typical = levels.failure_levels.typical if levels.failure_levels else new
    threshold = rounded(new + _FAR_OFF * sd, 9) if typical == new else typical
    return Prior(
        format=FORMAT,
        time_unit=levels.table.time_unit,
        initial=new,
        initial_sd=rounded(sd, 6),
        threshold=threshold,
        failure_levels=levels.failure_levels.levels
        if typical != new and levels.failure_levels
        else (threshold,),
        spacing=rounded(life / INSPECTIONS, 6),
        valid=levels.options.valid,
        stops=levels.stops,
        believed=levels.usual_range,
        has_signal=levels.table.has_values,
        model=Wiener(
            kind="wiener-fixed",
            drift_mean=0.0,
            drift_variance_ratio=0.0,
            precision_shape=_NOISE_SHAPE,
            precision_rate=rounded(_NOISE_SHAPE * sd * sd / life, 6),
            noise_ratio=rounded(life, 6),
        ),
    )
