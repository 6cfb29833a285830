"""How well a fit forecasts units that it has not seen, through the agent's own engine."""
