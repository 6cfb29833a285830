"""Which cells of a grid hold what."""
