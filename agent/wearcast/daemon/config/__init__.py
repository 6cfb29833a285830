"""The configuration file: its keys, and the commented sample that is their reference."""
