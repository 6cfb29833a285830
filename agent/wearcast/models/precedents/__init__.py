"""Forecasts from what became of earlier units that looked like this one.

A unit keeps its `trends`, which `features` turns into a row of numbers. A `forest` finds the
training rows that are like it, and what was left of their lives is its forecast, a `ladder` of
quantiles. `lives` is the forecast from age alone. `territory` knows when a unit is unlike any in
training, and `model` joins these.
"""
