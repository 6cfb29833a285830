"""Pictures: the HTML report of a fit and its backtest (`page`), and one unit's forecast."""
