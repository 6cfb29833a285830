"""Readings in, forecasts and alerts out. The engine does no I/O, and time is an argument.

A reading passes these stages, once and in this order. Each changes only its own part of a `Unit`.

    sensing      makes one level of its signals and conditions, if it has those (`precedents`)
    timing       places it in time: gives it an age, or drops it as old
    screening    says what explains it: wear, noise, a stop, maintenance, a new part
    learning     moves and smooths the level, updates the evidence, and watches for a change of rate
    forecasting  turns evidence into remaining life
    judging      turns remaining life into a status, anomalies and alerts

`tracker` runs screening to learning, which is also how `fit` cleans a table. `intake` runs them
all, and `fleet` is the one door. `planning` puts forecasts on the calendar, and keeps the logbook.
"""
