"""From files to grids of text."""
