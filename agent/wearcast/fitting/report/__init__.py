"""Fits and backtests for people to read: as text in a terminal, and as an HTML page."""
