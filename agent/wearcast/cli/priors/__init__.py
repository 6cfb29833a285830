"""The commands that make a prior, and say how good it is."""
