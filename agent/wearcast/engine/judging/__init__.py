"""The stage that applies the alert rules, after a reading or as time passes, and raises alerts."""
