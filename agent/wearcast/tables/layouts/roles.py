"""Which columns of a header hold the units, times, values and stresses, or why none does."""

from wearcast.errors import InputError
from wearcast.tables import headers
from wearcast.tables.cells.numbers import looks_like_number
from wearcast.tables.grid import Grid, listing, quote
from wearcast.tables.layouts.exports import station_name
from wearcast.tables.layouts.numbering import is_numbered, named_columns
from wearcast.tables.options import NO_COLUMN, TableOptions


def find_roles(header: list[str], options: TableOptions) -> dict[str, list[int]]:
    """The columns that fit each role. One that an option names is not free for another role."""
    given = given_names(options)
    found = {role: headers.matches(header, role, name) for role, name in given.items() if name}
    listed = named_columns(header, options.signals + options.conditions)
    taken = {column for _, columns in (*found.items(), *listed) for column in columns}
    free = ["" if column in taken else cell for column, cell in enumerate(header)]
    roles = ("unit", "time") if options.signals else ("unit", "time", "value")
    found = {role: headers.matches(free, role) for role in roles} | found
    if options.unit_column == NO_COLUMN and not found["unit"]:
        del found["unit"]
    return found


def lacking_lists(header: list[str], options: TableOptions) -> dict[str, list[str]]:
    """By flag, the signals and conditions that must be in the header and are not."""
    signals = named_columns(header, options.signals)
    if options.allow_absent_signals and any(columns for _, columns in signals):
        signals = []
    lists = {"--signals": signals, "--conditions": named_columns(header, options.conditions)}
    if not options.allow_absent_signals:
        lists["--attributes"] = named_columns(header, options.attributes)
    lacking = {flag: [name for name, found in named if not found] for flag, named in lists.items()}
    return {flag: names for flag, names in lacking.items() if names}


def given_names(options: TableOptions) -> dict[str, str | None]:
    return {
        "unit": options.unit_column,
        "time": options.time_column,
        "value": options.value_column,
        "stress": options.stress_column,
        "failed": options.failed_column,
    }


def lacks_given(found: dict[str, list[int]], options: TableOptions) -> bool:
    return any(name and not found.get(role) for role, name in given_names(options).items())


def choose_columns(grid: Grid, row: int, found: dict[str, list[int]]) -> dict[str, int]:
    chosen = {
        role: headers.only_match(
            grid, row, columns, f"{role} column", f"Choose with --{role}-column, or rename one."
        )
        for role, columns in found.items()
        if columns
    }
    if len(set(chosen.values())) < len(chosen):
        raise grid.error("two options name the same column. Give each its own.", row)
    return chosen


def no_header(grid: Grid, options: TableOptions) -> InputError:
    def likeness(entry: tuple[int, list[str]]) -> tuple[int, int]:
        return sum(map(bool, find_roles(entry[1], options).values())), sum(map(bool, entry[1]))

    row, header = max(grid.head(), key=likeness)
    found, given = find_roles(header, options), given_names(options)
    missing = [role for role, columns in found.items() if not columns]
    if options.without_values or options.value_column == NO_COLUMN:
        missing = [role for role in missing if role != "value"]
    missing = [role for role in missing if given[role]] or missing
    if station_name(grid) and len(missing) > 1:
        missing = [role for role in missing if role != "unit"]
    if not found["time"] and sum(map(looks_like_number, header)) > sum(map(bool, header)) / 2:
        return grid.error(
            "there seems to be no header. Start the table with one, such as unit,time,value, give "
            "the columns by number, as in --unit-column 1 --time-column 2 --value-column 3, or "
            "give --layout for a wide table.",
            row,
        )
    for flag, names in lacking_lists(header, options).items():
        remedy = f"Rename the columns, or correct {flag}."
        if all(map(is_numbered, names)):
            remedy = f"Give {flag} numbers from 1 to {grid.widths[row]}, the lower one first."
        return grid.error(
            f"there is no column {listing(names)} among {listing(header, 12)}. {remedy}", row
        )
    if not missing or (options.value_column and options.layout in ("columns", "rows")):
        return grid.error(
            f"the table does not fit --layout {options.layout} with these options. "
            "Only the long layout has a value column.",
        )
    wanted = " or ".join(quote(given[role] or role) for role in missing)
    flags = ", ".join(f"--{role}-column" for role in missing)
    others = ", start the table with the header unit,time,value, or give --layout for a wide table"
    if options.needs_long_layout:
        others = ", in a table with a row for each reading"
    if options.tells_ends and "value" in missing and not options.value_column:
        others += f". If each row is a life, with no value, give --value-column {NO_COLUMN}"
    return grid.error(
        f"there is no column {wanted} among {listing(header, 12)}. Name it with {flags}{others}.",
        row,
    )
