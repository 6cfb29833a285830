"""How well a fit forecasts units that it has not seen, through the agent's own engine.

`cases` are the lives of a table. `cross_validation` fits a prior without each of them, and
`forecasts` follows it; `holdout` does so for a second table. `measures`, `alarms` and `worth` sum
that up.
"""
