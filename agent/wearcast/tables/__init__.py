"""The one reader of users' tables. What it skips, merges or assumes, it says in `notes`.

A file becomes a `Grid` of text (`formats`); its header and layout are found (`layouts`); its cells
become numbers and times (`cells`); the rows are sorted into a log for each unit (`paths`); and the
logs of several files are joined and cut into lives (`cutting`), or cut by work orders (`events`).
"""

from wearcast.tables.column import Column, read_column
from wearcast.tables.lives import TrueLives, read_lives
from wearcast.tables.options import EventOptions, TableOptions
from wearcast.tables.reading import read_table
from wearcast.tables.table import Table

__all__ = [
    "Column",
    "EventOptions",
    "Table",
    "TableOptions",
    "TrueLives",
    "read_column",
    "read_lives",
    "read_table",
]
