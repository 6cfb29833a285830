"""`wearcast prior`: a prior from a data sheet or an engineer's guess."""

import math
import shlex
from pathlib import Path

import click

from wearcast.cli import flag_types
from wearcast.cli.outputs import check_output
from wearcast.daemon.logs import printable
from wearcast.engine.judging.alerts import figure
from wearcast.engine.readings import LARGEST_NUMBER
from wearcast.errors import InputError
from wearcast.files import write_text
from wearcast.models.fuzzy import Triangle
from wearcast.models.guess import POINTS, TOLERANCE, Guess, guessed_prior
from wearcast.wording import own_command

_WIDEST = 1000.0  # the longest life over the shortest
_SMALLEST = 1e-12  # life, or way to the threshold
_TIME_POWERS = (0.25, 4)


def _lives(_context: click.Context, _flag: click.Parameter, text: str) -> Guess:
    expected = "three lives without thousands separators, LOW,TYPICAL,HIGH, such as 2000,4000,8000"
    lives = Guess(*flag_types.numbers(text, (3,), expected))
    if min(lives) < _SMALLEST:
        raise click.BadParameter("a life must be over 0; give the age that 95% of units reach")
    if list(lives) != sorted(lives):
        ordered = ",".join(f"{life:.12g}" for life in sorted(lives))
        raise click.BadParameter(f"{text} is out of order; write it as {ordered}")
    if not lives.low < lives.typical < lives.high:
        wide = ",".join(f"{share * lives.typical:.12g}" for share in (0.5, 1, 2))
        raise click.BadParameter(f"the three lives must differ; if you know only one, write {wide}")
    if lives.high > _WIDEST * lives.low:
        raise click.BadParameter(f"{text} is too wide; keep HIGH within {_WIDEST:,.0f} times LOW")
    return lives


@click.command()
@click.option("--initial", type=float, required=True, metavar="LEVEL", help="Level of a new unit.")
@click.option(
    "--threshold",
    required=True,
    metavar="LEVEL",
    callback=flag_types.triangle,
    help="Level at which a unit fails. For 'about 10', write 9,10,11.",
)
@click.option(
    "--life",
    required=True,
    metavar="LOW,TYPICAL,HIGH",
    callback=_lives,
    help="The ages by which 5, 50 and 95% of units have failed.",
)
@click.option(
    "--time-unit",
    required=True,
    metavar="UNIT",
    callback=flag_types.label,
    help="What the ages count: h, d, km, cycles, ...",
)
@click.option(
    "--time-power",
    type=float,
    default=1.0,
    metavar="POWER",
    help="Wear is straight against age to this power: 2 if it speeds up, 0.5 if it slows down.",
)
@flag_types.signal_name_option
@click.option(
    "--signal-unit", metavar="UNIT", callback=flag_types.label, help="Of the level, such as mm."
)
@click.option("-o", "--output", type=Path, required=True, metavar="PRIOR", help="File to write.")
def prior(
    initial: float, threshold: Triangle, life: Guess, time_power: float, output: Path, **names: str
) -> None:
    """Make a prior from a data sheet or a guess, with no data.

    Guess widely: each unit's own readings soon take over. When some parts have been replaced,
    `export` their lives and `fit` a better prior.
    """
    if not abs(initial) < LARGEST_NUMBER:
        raise InputError(f"--initial is {initial:g}; give the level that a new unit reads")
    if threshold.low - _SMALLEST <= initial <= threshold.high + _SMALLEST:
        raise InputError(
            f"--threshold: a new unit, at --initial {initial:g}, would have failed already; give "
            "the level at which a unit is worn out, above or below that of a new one"
        )
    least, most = _TIME_POWERS
    if not least <= time_power <= most:
        raise InputError(f"--time-power is {time_power:g}; give a number from {least} to {most}")
    check_output("-o", output)
    description = "A guess, from no data: lives of {:g}, {:g} and {:g}.".format(*life)
    made = guessed_prior(initial, threshold, life, time_power, description=description, **names)
    write_text(output, made.to_json())

    own = Guess(*made.new_unit().quantiles(POINTS)[:, 0].tolist())
    low, typical, high = (figure(float(f"{each:.3g}")) for each in own)
    lasts = f"A new unit lasts about {typical} {made.time_unit}, and 9 in 10 last {low} to {high}."
    click.echo(printable(lasts))
    if any(abs(math.log(a / b)) > math.log(TOLERANCE) for a, b in zip(own, life, strict=True)):
        click.echo("note: no prior comes nearer to so lopsided or wide a guess", err=True)
    click.echo(f"Wrote {output}. Next: {own_command()} init --prior {shlex.quote(str(output))}")
