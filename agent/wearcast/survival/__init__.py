"""Lives, of which some began before their records and some have not ended.

`life` is the one type for them, and `kaplan_meier` the one estimator. `age_alone` is the forecast
to beat. `checks` looks at lives at chosen ages, `scoring` judges the forecasts made there, and
`calibration` corrects them. `fit`, `backtest` and the agent's own review all use these.
"""
