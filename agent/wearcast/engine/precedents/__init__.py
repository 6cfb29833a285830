"""What the stages do besides under a prior with several signals, conditions or precedents."""
