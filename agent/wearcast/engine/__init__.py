"""Readings in, unit states and alert events out. No I/O, and time is an argument."""
