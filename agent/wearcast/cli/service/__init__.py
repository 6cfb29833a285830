"""The commands for a fleet in service: they ask, or tell, an agent that is running."""
