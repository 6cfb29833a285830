"""Learning from what became of earlier units.

Before any model is fitted, `levels` gives each reading one level. It asks `sensors` what the
readings can be, takes out the `conditions`, keeps the `useful` signals, and joins them into a
`health` index. Where there is no threshold, `failure_levels` stand in for one.

Afterwards, `examples` are what was known of the units at fixed ages. `growing` makes a forest of
them, and `domain` finds its limits.
"""
