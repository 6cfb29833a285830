"""The `wearcast` command."""
