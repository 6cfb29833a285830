"""A new unit's life in words and figures. This needs nothing of the `fit` extra."""

from wearcast.engine.judging.alerts import figure
from wearcast.fitting.population.alpha_cuts import AlphaCut
from wearcast.fitting.report.blocks import Listing
from wearcast.models.prior import Prior


def life_text(life: float | None, time_unit: str) -> str:
    return "never reached" if life is None else f"{figure(life)} {time_unit}"


def at_use(prior: Prior) -> str:
    """Which unit the prior's own lives are for, if that needs saying."""
    if prior.attributes:
        return " of the fleet's average kind"
    return f" at a stress of {prior.stress.use:g}" if prior.stress else ""


def cut_bounds(cuts: list[AlphaCut]) -> Listing:
    rows = [[f"{cut.alpha:.1f}", f"{cut.low:.4f}", f"{cut.high:.4f}"] for cut in cuts]
    return Listing(["alpha", "least chance of failure", "greatest"], rows)
