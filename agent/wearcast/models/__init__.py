"""Mathematics only: wear processes, time and signal scales, lifetime distributions."""
