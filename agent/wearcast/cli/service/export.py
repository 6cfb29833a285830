"""`wearcast export`"""

import functools
import itertools
import math
import shlex
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import click

from wearcast.cli.outputs import check_output
from wearcast.cli.service.agent_client import fleet_option, note, one_of
from wearcast.daemon.config.settings import FleetSettings, load_config
from wearcast.daemon.logs import printable
from wearcast.daemon.store import Store
from wearcast.daemon.store.database import back_up
from wearcast.engine.unit.logbook import Logbook, LoggedLife
from wearcast.engine.unit.record import STRESS, VALUE, in_columns
from wearcast.errors import InputError
from wearcast.files import load_prior, write_text
from wearcast.models.attributes import Attributes
from wearcast.models.prior import Prior
from wearcast.spreadsheet import Cell, csv_text
from wearcast.tables.headers import same_unit
from wearcast.wording import own_command, plural

_MOST_KINDS = 100_000


@click.command()
@click.argument("config", type=Path)
@click.option(
    "-o", "--output", type=Path, required=True, metavar="TABLE", help="The CSV file to write."
)
@fleet_option
def export(config: Path, output: Path, fleet_name: str | None) -> None:
    """Write every finished and running life as a table that `fit` reads.

    It reads the state file, so the agent may be running or not.
    """
    whole = load_config(config)
    fleets = {fleet.name: fleet for fleet in whole.fleet}
    settings = fleets[one_of(list(fleets), fleet_name)]
    state, prior_file = config.parent / whole.state, config.parent / settings.prior
    check_output("-o", output, configuration=config, state=state, prior=prior_file)
    if output.suffix.lower() in (".xlsx", ".xls", ".parquet", ".gz", ".zip"):
        raise InputError(f"{output}: the table is plain CSV; give -o a name that ends in .csv")
    prior = load_prior(prior_file)
    logbook = Logbook(prior)
    finished, running = _stored_lives(state, settings.name, logbook, prior.time_unit)
    if not finished and not running:
        raise InputError(f"fleet {settings.name!r} has no life to export yet; send it readings")
    header = _header(logbook.columns, prior, settings)
    rows: Iterable[list[Cell]] = _rows([*finished, *running], logbook.columns)
    if attributes := prior.attributes:  # the logbook holds their factor, as the stress
        header[-2:-1], kinds = attributes.names, _Kinds(attributes)
        rows = ([*row[:-2], *kinds.of(row[-2]), row[-1]] for row in rows)
    write_text(output, csv_text([header, *rows]))
    failed = sum(life.failed for life in (*finished, *running))
    click.echo(
        f"Wrote {output}, with {len(finished):,} finished and {len(running):,} running lives "
        f"and {plural(failed, 'failure')}. To refit:"
    )
    fit = ["fit", str(output), *_fit_flags(prior, settings), "-o", "refitted.json"]
    click.echo(printable(f"{own_command()} {shlex.join(fit)}"))


def _stored_lives(
    state: Path, fleet: str, logbook: Logbook, time_unit: str
) -> tuple[list[LoggedLife], list[LoggedLife]]:
    """From a copy, since a running agent holds the file itself."""
    with tempfile.TemporaryDirectory() as folder:
        back_up(state, Path(folder, "copy.db"))
        with closing(Store(Path(folder, "copy.db"))) as store:
            logged = list(store.lives(fleet))
            running = [life for unit in store.load.units(fleet) if (life := logbook.life(unit))]
    finished = [
        life
        for counted_in, life in logged
        if same_unit(counted_in, time_unit) and logbook.has_readings_in(life)
    ]
    if count := len(logged) - len(finished):
        note(f"Left out, as they are of other signals or another time unit: {count:,} lives.")
    return finished, [life for life in running if logbook.has_readings_in(life)]


def _header(columns: tuple[str, ...], prior: Prior, settings: FleetSettings) -> list[Cell]:
    measure = settings.signal_unit or prior.signal_unit
    names = [f"{name} ({measure})" if name == VALUE and measure else name for name in columns]
    time = "time" if prior.time_unit == "h" else f"time ({prior.time_unit})"  # as `fit` assumes
    return ["unit", time, *names, "failed"]


def _rows(lives: list[LoggedLife], columns: tuple[str, ...]) -> Iterator[list[Cell]]:
    numbers: Counter[str] = Counter()
    for life in lives:
        numbers[life.unit] += 1
        name = f"{life.unit}#{numbers[life.unit]}"
        digits = 12 if life.columns == (VALUE,) else 7  # a record holds no more
        for age, *cells in in_columns(life.table, life.columns, columns).tolist():
            values = (None if math.isnan(cell) else float(f"{cell:.{digits}g}") for cell in cells)
            yield [name, float(f"{age:.12g}"), *values, int(life.failed)]


class _Kinds:
    """The values of the attributes, as far as a factor tells them."""

    def __init__(self, attributes: Attributes) -> None:
        words = ({} if column.edges else column.factors for column in attributes.columns)
        kinds = itertools.islice(itertools.product(*(["", *own] for own in words)), _MOST_KINDS)
        self._blank = [""] * len(attributes.columns)
        self._factors = [(attributes.factor(kind) or 1.0, [*kind]) for kind in kinds]
        self.of = functools.cache(self._of)

    def _of(self, factor: Cell) -> list[str]:
        if not isinstance(factor, float):
            return self._blank
        alike = [kind for own, kind in self._factors if math.isclose(own, factor, rel_tol=1e-6)]
        return alike[0] if len(alike) == 1 else self._blank


def _fit_flags(prior: Prior, settings: FleetSettings) -> list[str]:
    flags = ["--failed-column", "failed"]
    if prior.known_threshold is not None:
        corners = prior.threshold[:1] if prior.threshold.is_crisp else prior.threshold
        flags += ["--threshold", _listed(corners)]
    for flag, names in ("--signals", prior.signal_names), ("--conditions", prior.condition_names):
        flags += [flag, ",".join(names)] * bool(names)
    if valid := settings.valid or prior.valid:
        flags += ["--valid", _listed(valid)]
    if prior.attributes:
        flags += ["--attributes", ",".join(prior.attribute_names)]
    elif stress := prior.stress:
        flags += ["--stress-column", STRESS, "--stress-law", stress.law]
        flags += ["--use-stress", f"{stress.use:g}"]
    name = settings.signal_name or prior.signal_name
    return [*flags, "--signal-name", name] if name else flags


def _listed(numbers: Iterable[float]) -> str:
    return ",".join(f"{number:.12g}" for number in numbers)
