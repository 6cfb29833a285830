"""From remaining lives to a plan, and from finished lives back to the forecasts.

plan    says what falls due within a period, and how many spares that takes
review  says how the forecasts of a finished life turned out
"""
