"""The offline half: from a table of past wear to a prior, and how well that prior forecasts.

`training` makes clean lives of a table. `selection` picks a `ModelSpec` (a process, its scales and
its noise) by forecasting held-out units. `inference` finds that model's posterior, and projects it
onto a prior. `estimate` runs those three, and `fit` adds summaries and provenance. `backtest`
checks the result through the engine, and `report` puts it into words and charts.
"""
