"""The population's parameters as an engineer reads them."""

import numpy as np

from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.projection import file_keys
from wearcast.models.passage import Array
from wearcast.models.scales import stress_term

_MOST_STRESSES = 6  # of more, only the lowest and the highest get their factor


def quantities(posterior: Posterior, points: Array) -> dict[str, Array]:
    """Each named quantity at every point."""
    keys, scales, kind = file_keys(posterior, points), posterior.scales(points), posterior.spec.kind
    named = dict(keys)
    if posterior.spec.is_wiener:
        variance = keys["precision_rate"] / keys["precision_shape"]
        if kind != "wiener":
            named = {"drift_mean": keys["drift_mean"]}
            if kind == "wiener-drift":
                named["drift_sd"] = np.sqrt(keys["drift_variance_ratio"] * variance)
            named["sigma"] = np.sqrt(variance)
        named.pop("noise_ratio", None)
        if posterior.spec.noise == "fit":
            per_level = posterior.noise_gain(scales) * posterior.distance(scales)
            named["noise_sd"] = np.sqrt(keys["noise_ratio"] * variance) / per_level
    for name in ("time_power", "signal_power"):
        if name in posterior.parameters:
            named[name] = getattr(scales, name)

    if stress := posterior.training.stress:
        law = stress.law
        name = "activation_energy_ev" if law == "arrhenius" else "stress_coefficient"
        named[name] = scales.coefficient
        read = [path.stresses for path in posterior.training.paths if path.stresses is not None]
        tested = np.unique(np.concatenate(read))
        for level in tested if len(tested) <= _MOST_STRESSES else tested[[0, -1]]:
            if term := stress_term(law, level) - stress_term(law, stress.use):
                named[f"acceleration_at_{level:g}"] = np.exp(scales.coefficient * term)
        named["excess_scatter"] = posterior.values(points)["excess_scatter"]
    return named
