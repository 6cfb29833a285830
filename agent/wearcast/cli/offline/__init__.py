"""The commands that take a table in place of live readings."""
