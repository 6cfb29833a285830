"""Wearcast: streaming remaining-life forecasts for wearing equipment."""
