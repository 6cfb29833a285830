"""Where the header is, and whether a row is a reading, a time or a unit."""

from wearcast.tables.grid import Grid
from wearcast.tables.layouts.long import arrange_long, is_long_header
from wearcast.tables.layouts.numbering import add_missing_header
from wearcast.tables.layouts.roles import Arrangement, no_header
from wearcast.tables.layouts.wide import arrange_wide, wide_headers, wide_layout
from wearcast.tables.options import Layout, TableOptions


def arrange(grid: Grid, options: TableOptions) -> Arrangement:
    if options.layout in ("auto", "long"):
        first = add_missing_header(grid, options)
        for row, header in grid.head():
            if row >= first and is_long_header(header, options):
                return arrange_long(grid, row, header, options)
    if options.layout != "long" and options.value_column is None and not options.needs_long_layout:
        for row, header in wide_headers(grid):
            layout: Layout = options.layout
            if layout == "auto":
                layout = wide_layout(grid, row, header, options)
            if layout != "auto":
                return arrange_wide(grid, row, header, layout, options)
    raise no_header(grid, options)
