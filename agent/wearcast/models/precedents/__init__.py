"""Forecasts from what became of earlier units that looked like this one.

A unit keeps its `trends`, which a `view` turns into a row of `features`. The `trees` of a `forest`
find the training rows that are like it, and how those lives went on gives its `hazards`. `domain`
knows when a unit is unlike any in training, and `model` joins these. `format2` runs the
precedents of older prior files.
"""
