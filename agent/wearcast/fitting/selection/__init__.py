"""What suits the data, by forecasts of units that were held out.

`choice` picks a model of wear by quick `trials`, and `comparison` adds the papers' own figures.
`held_out` then forecasts whole lives as the agent would, so that `weighing` can set that model
against precedents and age alone.
"""
