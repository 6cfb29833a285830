import click
from click.testing import CliRunner

from wearcast.cli.table_options import load_table, table_options


@click.command()
@click.argument("path")
@table_options
@click.option("--scale", default=1)
def show(path, scale, table_options):
    click.echo(load_table(path, table_options).paths[0].values[0] * scale)


def test_flags_reach_the_reader_and_notes_go_to_standard_error(save):
    path = save("unit;time;vib\nA;0;1,234\nA;1;\n")
    flags = ["--value-column", "vib", "--decimal", "comma", "--scale", "2"]
    result = CliRunner().invoke(show, [str(path), *flags])
    assert result.stdout == "2.468\n"
    assert result.stderr == f"note: {path}: skipped 1 row without a value, on line 3\n"
