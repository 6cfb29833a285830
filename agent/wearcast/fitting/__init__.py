"""The offline half: from a table of past wear to a prior, and how well that prior forecasts.

A table becomes a checked `Training` set, and that the `Steps` between inspections. A `Recipe` (a
process, its scales and its noise) makes of them a `Problem`, whose posterior is climbed (`search`)
or sampled (`sampling`) and then projected onto a prior (`projection`). `choice` picks the recipe by
forecasting held-out units (`trials`, `calibration`). `estimate` runs all that, `fit` adds
summaries and provenance, and `backtest` checks it through the engine.
"""
