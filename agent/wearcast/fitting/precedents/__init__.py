"""Learning from past failures.

Before the conjugate model is fitted, `levels` gives each reading one level: it takes out the
`conditions`, and joins the signals into a `health` index. Where there is no threshold,
`failure_levels` stand in for one.

Afterwards, `rows` looks at every unit at fixed ages, `growing` makes a forest of that, and
`surveying` finds its limits. `choice` weighs the forest, the conjugate model and age alone by
`scoring` held-out units. `survival` allows for the units that were still working.
"""
