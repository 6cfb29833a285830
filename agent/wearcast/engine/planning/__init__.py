"""From remaining life to the calendar, and from finished lives back to the next fit.

usage    learns each unit's hours or kilometres a day
dates    turns remaining life into dates
plan     says what falls due within a period, and how many spares that takes
logbook  keeps a finished life, and how its forecasts turned out
"""
