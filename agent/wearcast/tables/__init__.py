"""The one reader of users' tables. What it skips, merges or assumes, it says in `notes`.

A file becomes a `Grid` of text (`files`, `delimited`, `workbook`); its header and layout are
found (`layouts`, `roles`); cells become numbers and times (`numbers`, `times`); and the readings
are sorted into one path for each unit (`paths`).
"""

from wearcast.tables.column import Column, read_column
from wearcast.tables.lives import Lives, read_lives
from wearcast.tables.options import TableOptions
from wearcast.tables.paths import Table, UnitPath, read_table

__all__ = [
    "Column",
    "Lives",
    "Table",
    "TableOptions",
    "UnitPath",
    "read_column",
    "read_lives",
    "read_table",
]
