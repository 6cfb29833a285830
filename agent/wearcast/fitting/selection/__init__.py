"""Which model suits the data: held-out trials, the choice, and its calibration."""
