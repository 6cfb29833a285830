"""Where the header is, and whether a row is a reading, a time or a unit."""

from wearcast.tables.grid import Grid
from wearcast.tables.layouts.arrangement import Arrangement
from wearcast.tables.layouts.exports import options_for_export, station_name
from wearcast.tables.layouts.long import arrange_long, has_spare_columns, is_long_header
from wearcast.tables.layouts.numbering import add_missing_header
from wearcast.tables.layouts.pairs import arrange_pairs, find_pairs
from wearcast.tables.layouts.roles import no_header
from wearcast.tables.layouts.stacked import unstack
from wearcast.tables.layouts.valueless import arrange_valueless
from wearcast.tables.layouts.wide import arrange_wide, wide_headers, wide_layout
from wearcast.tables.options import NO_COLUMN, Layout, TableOptions


def arrange(grid: Grid, options: TableOptions) -> Arrangement:
    """The layouts are tried from the one with the surest signs to the one with the least."""
    options = options_for_export(grid, options)
    unstack(grid, options)
    long_headers = []
    if options.layout in ("auto", "long"):
        first = add_missing_header(grid, options)
        for row, header in () if options.without_values else grid.head():
            if row >= first and is_long_header(header, options):
                if not has_spare_columns(header, options):
                    return arrange_long(grid, row, header, options)
                long_headers.append((row, header))
        if not long_headers and (valueless := arrange_valueless(grid, first, options)):
            return valueless
    one_unit = options.unit_column == NO_COLUMN or station_name(grid)
    must_be_long = options.layout == "long" or options.needs_long_layout or one_unit
    if not must_be_long and (wide := _arrange_wide(grid, options)):
        return wide
    if long_headers:  # a title may also have a date and a level, but is no wider than the header
        return arrange_long(grid, *max(reversed(long_headers), key=_filled), options)
    raise no_header(grid, options)


def _arrange_wide(grid: Grid, options: TableOptions) -> Arrangement | None:
    if options.layout != "rows" and not options.unit_column and not options.stress_column:
        for row, header in grid.head():
            if pairs := find_pairs(grid, row, header, options):
                return arrange_pairs(grid, row, pairs, options)
    if options.value_column is None:
        for row, header in wide_headers(grid):
            layout: Layout = options.layout
            if layout == "auto":
                layout = wide_layout(grid, row, header, options)
            if layout != "auto":
                return arrange_wide(grid, row, header, layout, options)
    return None


def _filled(entry: tuple[int, list[str]]) -> int:
    return sum(map(bool, entry[1]))
