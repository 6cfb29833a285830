"""A payload's bytes as records, one module for each format."""
