"""`wearcast population`: the reliability and life of a new unit."""

import json
from pathlib import Path
from typing import Any

import click

from wearcast.engine.readings import LARGEST_NUMBER
from wearcast.errors import InputError
from wearcast.files import load_prior
from wearcast.models.prior import Prior


@click.command()
@click.argument("prior_file", metavar="PRIOR", type=click.Path(path_type=Path))
@click.option("--at", type=float, required=True, metavar="AGE", help="In the prior's time unit.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def population(prior_file: Path, at: float, as_json: bool) -> None:
    """Give a new unit's reliability at an age, and its B10 and median life.

    If the prior has fuzzy numbers, also give the bounds on the chance of failure at each alpha-cut.
    """
    if not 0.0 <= at <= LARGEST_NUMBER:
        raise InputError(f"--at is {at:g}; give an age of 0 or more")
    prior = load_prior(prior_file)
    try:
        result = _measure(prior, at)
    except InputError as error:
        raise InputError(f"{prior_file}: {error}") from None
    click.echo(json.dumps(result, allow_nan=False) if as_json else _describe(result, prior))


def _measure(prior: Prior, at: float) -> dict[str, Any]:
    from wearcast.fitting.population.alpha_cuts import alpha_cuts
    from wearcast.fitting.population.life import Population

    units = Population(prior)
    interval = units.interval(at)
    result = {
        "at": at,
        "reliability": float(units.reliability(at)),
        "interval": None if interval is None else interval.tolist(),
        "life": {"b10": units.life(0.1), "median": units.life(0.5)},
    }
    cuts = [{"alpha": alpha, "failure_probability": ends} for alpha, *ends in alpha_cuts(prior, at)]
    return result | {"alpha_cuts": cuts} if cuts else result


def _describe(result: dict[str, Any], prior: Prior) -> str:
    from wearcast.fitting.population.alpha_cuts import AlphaCut
    from wearcast.fitting.report.blocks import for_terminal
    from wearcast.fitting.report.life_text import at_use, cut_bounds, life_text

    unit = prior.time_unit
    where = at_use(prior).replace(" at a", " and a")
    first = f"Reliability at {result['at']:,.10g} {unit}{where}: {result['reliability']:.4f}"
    if result["interval"]:
        first += " (95% credible interval {:.4f} to {:.4f})".format(*result["interval"])
    b10, median = (life_text(life, unit) for life in result["life"].values())
    text = f"{first}\nB10 life: {b10}\nMedian life: {median}"
    cuts = [AlphaCut(c["alpha"], *c["failure_probability"]) for c in result.get("alpha_cuts", ())]
    return for_terminal([text, cut_bounds(cuts)]) if cuts else text
